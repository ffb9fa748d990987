"""From walkers' paths to signals with standard errors."""
