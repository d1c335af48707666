"""Compiled arithmetic of age-structured fish stocks."""
