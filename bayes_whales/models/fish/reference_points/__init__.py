"""The reference points of fish by age: each draw's own in `msy`, and ICES's by simulation in `sequence`."""
