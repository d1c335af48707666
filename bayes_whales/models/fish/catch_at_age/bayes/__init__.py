"""The posterior of the catch-at-age model: its priors, its PyMC graph, and its density from the kernels."""
