"""Criteria and resampling, to choose between models."""
