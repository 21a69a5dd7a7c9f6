"""Predictive checks: the test run again on the model, beside the test as it was."""

from lifebayes.inference.checks.predictive.check import (
    PredictiveCheck,
    predictive_check,
    prior_check,
)
from lifebayes.inference.checks.predictive.lives import Curves

__all__ = ["Curves", "PredictiveCheck", "predictive_check", "prior_check"]
