"""Likelihoods, least squares and MCMC."""
