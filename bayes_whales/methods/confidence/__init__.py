"""The methods that build on refits or on the likelihood surface."""
