"""Sentences and tables for both the terminal and the pages. They need no matplotlib."""
