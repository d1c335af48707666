"""A state-space catch-at-age model (Nielsen and Berg 2014)."""
