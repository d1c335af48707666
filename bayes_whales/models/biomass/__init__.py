"""A surplus production model with process error."""
