"""Substrate descriptions, lists of radii and objects, and built substrates."""
