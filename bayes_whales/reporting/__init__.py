"""Words, figures and pages, from results."""
