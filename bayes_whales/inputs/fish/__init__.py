"""A fish stock's settings and data."""
