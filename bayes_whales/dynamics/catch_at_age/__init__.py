"""Kernels of the state-space catch-at-age model."""
