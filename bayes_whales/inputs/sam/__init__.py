"""The configuration and the observation weights of an assessment made with SAM."""
