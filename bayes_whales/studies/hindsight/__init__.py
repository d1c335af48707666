"""How past assessments of a stock have fared, and which of today's intervals that speaks for."""
