"""Whale and fish stock assessment on PyMC."""
