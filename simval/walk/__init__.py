"""The Monte Carlo random walk."""
