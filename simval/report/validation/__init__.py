"""The reports of a phantom and of its scores."""
