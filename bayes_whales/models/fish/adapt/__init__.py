"""ADAPT: its formulation, its fit and its PyMC model."""
