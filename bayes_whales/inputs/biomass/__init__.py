"""The model file of a biomass model, and its data."""
