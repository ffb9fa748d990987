"""Data with several echo times."""
