"""Diagnostics, predictive checks, prior sensitivity, model choice and calibration."""
