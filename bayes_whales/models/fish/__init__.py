"""Fish stocks assessed by virtual population analysis: ADAPT and XSA."""
