"""One PyMC model factory per model."""
