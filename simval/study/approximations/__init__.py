"""The study of where common approximations fail."""
