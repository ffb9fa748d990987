"""Measured and walked signals: tables, images, stored walks and phantoms."""
