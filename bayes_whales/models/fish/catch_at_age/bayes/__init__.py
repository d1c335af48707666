"""The catch-at-age model in PyMC."""
