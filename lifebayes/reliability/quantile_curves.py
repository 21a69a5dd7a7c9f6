"""Reliability functions of the share failed, and total time on test."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes._types import Array
from lifebayes.errors import unknown
from lifebayes.models.family import Family
from lifebayes.reliability._answers import Curve, as_curve, shares
from lifebayes.reliability._inputs import COSTLY, Inputs
from lifebayes.reliability._profile import Profile, cells, integrals
from lifebayes.reliability.systems import NO_MEAN

# Each curve's title, and why it may diverge.
_CURVES = {
    "hazard": ("Hazard quantile function", None),
    "mean-residual-life": ("Mean residual life", NO_MEAN),
    "residual-variance": ("Residual variance", "the tail is too heavy for a variance"),
}


def quantile_curve(
    dist: Any,
    curve: str,
    u: ArrayLike | None = None,
    *,
    prob: float = 0.95,
    kind: str | None = None,
    draws: int | None = None,
) -> Curve:
    """The hazard, or the mean or variance of the remaining life, once a share u has failed.

    With Q the quantile function, these are H(u) = 1/((1 − u)·Q′(u)), M(u) = E[T − Q(u) | T > Q(u)]
    and V(u) = ∫ᵤ¹ M² / (1 − u).

    Parameters
    ----------
    dist : distribution, fit or system
    curve : {"hazard", "mean-residual-life", "residual-variance"}
    u : array_like, optional
        Shares failed, strictly between 0 and 1; by default, steps of 0.01.
    prob, kind, draws : optional
        For a fit: the interval, and the number of draws used.

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.InverseLinearMRL(a=1, b=2)
    >>> lb.reliability.quantile_curve(dist, "mean-residual-life", 0.5)["estimate"].round(6).item()
    0.5
    """
    if curve not in _CURVES:
        raise unknown("curve", curve, _CURVES)
    at, inputs = shares(u, "u", ends=False), Inputs([dist], COSTLY, draws, prob, kind)

    def calculation(life: Family) -> Array:
        if curve == "hazard":
            time = life.quantile(at[:, None])
            return np.where(np.isinf(time), 0.0, life.hazard(time))
        profile = Profile(life, -np.log1p(-at))
        return profile.residual_mean if curve == "mean-residual-life" else profile.residual_variance

    title, diverges = _CURVES[curve]
    values = inputs.evaluate(calculation, cells(at.size))
    answer = inputs.answer(values, pd.Index(at, name="u"), title, diverges=diverges, bounded=False)
    return as_curve(answer, "Share failed")


def total_time_on_test(
    dist: Any,
    u: ArrayLike | None = None,
    *,
    scaled: bool = True,
    prob: float = 0.95,
    kind: str | None = None,
    draws: int | None = None,
) -> Curve:
    """The total time on test (TTT) transform: ∫ S(t) dt from 0 to Q(u), over the mean life.

    The scaled curve is the diagonal for a constant hazard, concave for a rising one and convex
    for a falling one. For a complete sample, u = i/n gives the points of the classical TTT plot.

    Parameters
    ----------
    dist : distribution, fit, system or LifeData
        Data must identify the mean, so the longest time must be a failure.
    u : array_like, optional
        Shares failed; by default, steps of 0.01.
    scaled : bool
        False leaves the curve in units of time. It then exists without a mean, for u < 1.
    prob, kind, draws : optional
        For a fit or data: the interval, and the number of draws used.

    Examples
    --------
    >>> import lifebayes as lb
    >>> curve = lb.reliability.total_time_on_test(lb.LifeData([1, 2, 3, 6]), [0.25, 0.5, 0.75])
    >>> curve["estimate"].round(4).tolist()  # 4/12, 7/12, 9/12
    [0.3333, 0.5833, 0.75]
    """
    at, inputs = shares(u, "u", ends=True), Inputs([dist], COSTLY, draws, prob, kind, data=True)

    def calculation(life: Any) -> Array:
        time, below, above = integrals(life, at)
        total = below + np.where(at[:, None] < 1, time * (1 - at[:, None]), 0.0)
        mean = below + above
        return np.where(np.isfinite(mean), total / mean, np.nan) if scaled else total

    title = "Scaled total time on test" if scaled else "Total time on test"
    values = inputs.evaluate(calculation, cells(at.size))
    answer = inputs.answer(values, pd.Index(at, name="u"), title, diverges=NO_MEAN, bounded=scaled)
    return as_curve(answer, "Share failed", diagonal=bool(scaled))
