"""Hindsight intervals: a method's own error, plus one that is learnt from the stock's past revisions."""
