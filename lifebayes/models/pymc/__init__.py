"""Families, priors and censored data as parts of a PyMC model. Importing any of it loads PyMC."""
