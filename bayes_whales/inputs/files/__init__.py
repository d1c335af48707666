"""Bytes into sheets, numbers and tables. Nothing here knows of animals."""
