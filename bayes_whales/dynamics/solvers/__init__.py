"""One solver for each kind of problem, shared by the models that have it."""
