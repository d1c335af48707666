"""Endings that adjust another method's intervals."""
