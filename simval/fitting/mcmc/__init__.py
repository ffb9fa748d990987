"""Posteriors and model evidence, by Markov chain Monte Carlo."""
