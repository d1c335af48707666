"""The sections of an assessment report."""
