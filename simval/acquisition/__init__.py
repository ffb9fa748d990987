"""Protocols, their shells, and noise."""
