"""The strength and the form of the dependence within pairs, for predictive checks."""

from collections.abc import Sequence

import numpy as np

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.models.bivariate.pairs import Pair
from lifebayes.models.contract.features import Feature, correlation

_MEANINGS = {
    "rank correlation": (
        "the two lives are less positively dependent",
        "the two lives are more positively dependent",
    ),
    "late less early": (
        "the dependence lies more among the early failures",
        "the dependence lies more among the long lives",
    ),
}


def dependence_features(tests: Sequence[Pair]) -> list[Feature]:
    """The statistics of `tests`, of which the first is the data."""
    table = np.array([_statistics(*pair) for pair in tests]).T
    advice = "try the other bivariate family, and rely on no figure that needs both lives"
    return [
        Feature(part="pairs", statistic=name, values=values, meanings=meanings, advice=advice)
        for (name, meanings), values in zip(_MEANINGS.items(), table, strict=True)
    ]


def _statistics(x: LifeData, y: LifeData) -> list[float]:
    u, v = _ranks(x), _ranks(y)
    late, early = correlation(u**3, v**3), correlation((1 - u) ** 3, (1 - v) ** 3)
    return [correlation(u, v), late - early]


def _ranks(data: LifeData) -> Array:
    """Each unit's expected rank from 0 to 1, by Kaplan-Meier. An interval counts at its middle."""
    failed = ~data.right_censored
    time = np.where(failed, 0.5 * (data.lower + data.upper), data.lower)
    place = np.unique(time, return_inverse=True)[1]
    at_risk = np.cumsum(np.bincount(place, data.count)[::-1])[::-1]
    after = np.cumprod(1 - np.bincount(place, data.count * failed) / at_risk)
    before = np.append(1.0, after[:-1])
    return np.repeat(1 - 0.5 * (after[place] + failed * before[place]), data.count)
