"""Choosing among any fits of the same data."""

from lifebayes.inference.checks.choice.fits import compare_fits
from lifebayes.inference.checks.choice.result import ModelChoice

__all__ = ["ModelChoice", "compare_fits"]
