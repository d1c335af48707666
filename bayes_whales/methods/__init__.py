"""Ways to get an interval, each blind to the model that it runs."""
