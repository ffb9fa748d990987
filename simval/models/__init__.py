"""Analytic compartment models."""
