"""Noticing where a fish stock's files do not mean what they seem to."""
