"""Threads, progress and Ctrl-C, for every method."""
