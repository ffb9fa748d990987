"""The reports of `fit` and `rank`."""
