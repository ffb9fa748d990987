"""The compiled evaluator, and the loops that several compartments share."""
