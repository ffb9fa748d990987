"""Result tables, records and baselines."""
