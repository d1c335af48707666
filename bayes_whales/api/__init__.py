"""The public functions, which `bayes_whales` exports."""
