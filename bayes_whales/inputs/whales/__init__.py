"""A whale stock's settings and data."""
