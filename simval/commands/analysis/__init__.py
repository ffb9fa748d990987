"""The commands that fit models to data."""
