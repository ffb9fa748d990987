"""Tissues, their walked signals and their true values."""
