"""The distributions that a model file states."""
