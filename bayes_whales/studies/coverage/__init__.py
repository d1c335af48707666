"""Coverage experiments: simulate from a known truth, refit, and see where the truth fell."""
