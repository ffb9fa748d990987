"""The parts of `Model`, each built on the last: its quantities, their limits, and its symmetries."""
