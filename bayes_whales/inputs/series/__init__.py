"""Series by year alone: catches, abundance estimates and indices, for the models without ages."""
