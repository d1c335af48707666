"""Model files and data files, read into validated, immutable values."""
