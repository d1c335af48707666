"""The model files of the small examples."""
