"""Gradient files and protocol descriptions."""
