"""Scores any model or tool on tissue whose truth is known: a population's trust cards, and phantoms."""
