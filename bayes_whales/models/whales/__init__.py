"""BALEEN II and the production model, which share their data, outputs and backwards method."""
