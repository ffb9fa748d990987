"""The report on where approximations fail."""
