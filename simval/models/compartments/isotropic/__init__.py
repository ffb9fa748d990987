"""Compartments with no axis: cells, trapped water and free water."""
