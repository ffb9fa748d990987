"""The packers, which place objects in a periodic box without overlap."""
