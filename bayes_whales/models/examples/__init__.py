"""The small examples of the papers."""
