"""Phantoms of known tissue, on which any tool can be scored."""
