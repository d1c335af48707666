"""A stock from nothing but a PyMC model factory."""
