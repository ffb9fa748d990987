"""Baselines and published claims, held against a study's measures."""
