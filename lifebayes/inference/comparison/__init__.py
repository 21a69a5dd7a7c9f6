"""The classical methods, kept for comparison with the posterior."""
