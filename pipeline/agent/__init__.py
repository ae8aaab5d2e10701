"""The digital agent: labels, the surrogate's features, placement and its baselines."""
