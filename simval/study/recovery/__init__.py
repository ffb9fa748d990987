"""The study that fits and ranks models on known tissue."""
