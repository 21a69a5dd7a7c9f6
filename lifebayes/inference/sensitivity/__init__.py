"""`fit.sensitivity`: how far the answer depends on the prior."""

from lifebayes.inference.sensitivity.analysis import sensitivity
from lifebayes.inference.sensitivity.result import Sensitivity

__all__ = ["Sensitivity", "sensitivity"]
