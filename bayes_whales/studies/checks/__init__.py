"""Checks of fit: whether a model could have given its own data."""
