"""Compiled recursions of the biomass model."""
