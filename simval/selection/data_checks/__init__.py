"""Checks of the data against what it claims, made before any model is fitted."""
