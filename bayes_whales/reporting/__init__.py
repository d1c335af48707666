"""Summaries, figures, the report and the result folder."""
