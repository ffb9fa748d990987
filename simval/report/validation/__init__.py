"""The reports of trust cards, of a phantom and of its scores."""
