"""What is assumed: families, the censored likelihood, priors and structured models."""
