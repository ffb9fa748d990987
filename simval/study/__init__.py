"""Studies: sweeps of tissue and protocol, scores against truth, and baselines."""
