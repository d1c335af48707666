"""Reference points as ICES finds them: by fishing a stock for centuries at each F, in a random future."""
