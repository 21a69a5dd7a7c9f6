"""`fit.sensitivity`: how far the answer depends on the prior."""

from lifebayes.inference.checks.sensitivity.analysis import sensitivity
from lifebayes.inference.checks.sensitivity.result import Sensitivity

__all__ = ["Sensitivity", "sensitivity"]
