"""Populations of tissues: their files, their walks, and samples of their signals and truths."""
