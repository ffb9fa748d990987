"""Compartments for the water inside axons."""
