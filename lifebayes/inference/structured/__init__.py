"""Regression, mixtures, competing risks and other models with structure.

Each function returns the same kind of `Fit` as `lb.fit`, and each model has a simulator.
Importing this package defines every model class, which `lb.load` relies on.
"""

from lifebayes.inference.structured.contours import JointContours, joint_contours
from lifebayes.inference.structured.covariates import (
    acceleration_factor,
    group_effects,
    partially_accelerated,
    regression,
)
from lifebayes.inference.structured.failure_modes import (
    competing_risks,
    cumulative_incidence,
    mixture,
    mode_probabilities,
)
from lifebayes.inference.structured.paired import bivariate, joint_distribution
from lifebayes.models.structured.bivariate.fgm_exponential_beta import FGMExponentialBeta
from lifebayes.models.structured.bivariate.rayleigh_geometric import BivariateRayleighGeometric
from lifebayes.models.structured.bivariate.simulate import simulate_bivariate
from lifebayes.models.structured.simulate import (
    simulate_competing_risks,
    simulate_mixture,
    simulate_partially_accelerated,
    simulate_regression,
)

__all__ = [
    "BivariateRayleighGeometric",
    "FGMExponentialBeta",
    "JointContours",
    "acceleration_factor",
    "bivariate",
    "competing_risks",
    "cumulative_incidence",
    "group_effects",
    "joint_contours",
    "joint_distribution",
    "mixture",
    "mode_probabilities",
    "partially_accelerated",
    "regression",
    "simulate_bivariate",
    "simulate_competing_risks",
    "simulate_mixture",
    "simulate_partially_accelerated",
    "simulate_regression",
]
