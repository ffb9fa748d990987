"""Substrates: their description, their packing and their measured truth."""
