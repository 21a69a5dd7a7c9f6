"""Regression, with or without groups."""
