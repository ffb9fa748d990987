"""Compartments for the hindered water between axons and cells."""
