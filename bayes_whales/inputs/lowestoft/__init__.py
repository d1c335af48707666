"""The Lowestoft VPA file formats."""
