"""The study that designs protocols and compares them."""
