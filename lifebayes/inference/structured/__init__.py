"""Regression, mixtures, competing risks and other models with structure."""
