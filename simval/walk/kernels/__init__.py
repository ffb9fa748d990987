"""The compiled loops that move walkers."""
