"""BALEEN II and the production model."""
