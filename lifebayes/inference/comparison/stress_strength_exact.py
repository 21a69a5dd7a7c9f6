"""Exact confidence sets for two gie samples with one scale λ, under progressive Type-II."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._scalars import probability, whole
from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, warn
from lifebayes.inference.comparison.stress_strength_known import check_type_ii, share_quantile
from lifebayes.inference.results.display import Table
from lifebayes.models import xp
from lifebayes.models.two_samples.model import Pair, TwoSamples

EMPTY = "No scale suits both samples at this level, which is evidence that they do not share one."
# A log scale this far from the first failure's log time counts as infinite.
_FARTHEST = 600.0


def _log_exposure(data: LifeData, log_scale: Any) -> Array:
    """log U(λ), where U = −Σ log(1 − exp(−λ/t)) over all units."""
    terms = xp.cloglog(-np.exp(np.subtract.outer(log_scale, np.log(data.lower))))
    return np.logaddexp.reduce(terms + np.log(data.count), axis=-1)


def scale_pivot(data: LifeData, log_scale: float) -> float:
    """log(1 + (n − 1)·T(λ)), which increases in λ; T has the F(2n − 2, 2) law."""
    first = xp.cloglog(-np.exp(log_scale - np.log(data.lower.min())))
    return float(_log_exposure(data, log_scale) - first - np.log(data.n_units))


def _scale_ends(data: LifeData, side: str, prob: float) -> list[float]:
    from scipy.optimize import brentq

    check_type_ii(data, side)
    if np.ptp(data.lower) == 0:
        raise LifebayesError(f"The exact interval needs two different failure times in {side}.")
    n, centre, ends = data.n_failures, np.log(data.lower.min()), []
    for quantile in special.fdtri(2 * n - 2, 2, [(1 - prob) / 2, (1 + prob) / 2]):

        def excess(offset: float, level: float = np.log1p((n - 1) * quantile)) -> float:
            return scale_pivot(data, centre + offset) - level

        low = -3.0 if excess(-3.0) < 0 else -_FARTHEST
        high = 6.0 if excess(6.0) > 0 else 40.0
        ends.append(0.0 if excess(low) >= 0 else float(np.exp(centre + brentq(excess, low, high))))
    return ends


def scale_intervals(pair: Pair, prob: float) -> Array:
    """Rows for x, y and their intersection, which is (NaN, NaN) if it is empty."""
    each = np.array([_scale_ends(d, side, prob**0.5) for side, d in zip("xy", pair, strict=True)])
    low, high = each[:, 0].max(), each[:, 1].min()
    return np.vstack([each, (low, high) if low <= high else (np.nan, np.nan)])


def region(pair: Pair, prob: float, points: int) -> dict[str, Array]:
    """The band for R at evenly spaced scales; no scales if their interval is empty."""
    low, high = scale_intervals(pair, prob**0.5)[2]
    scale = np.empty(0) if np.isnan(low) else np.linspace(max(low, 1e-250 * high), high, points)
    n, m = (data.n_failures for data in pair)
    log_ratio = _log_exposure(pair[1], np.log(scale)) - _log_exposure(pair[0], np.log(scale))
    return {
        "scale": scale,
        "estimate": special.expit(np.log(n / m) + log_ratio),
        "lower": share_quantile(n, m, log_ratio, (1 - prob**0.5) / 2),
        "upper": share_quantile(n, m, log_ratio, (1 + prob**0.5) / 2),
    }


def _checked(x: LifeData, y: LifeData) -> Pair:
    spec = TwoSamples.of(x, y, "gie")
    return spec.data, spec.data_y


def exact_scale_interval(x: LifeData, y: LifeData, *, prob: float = 0.95) -> pd.DataFrame:
    """An exact confidence interval for the scale λ that two gie samples share.

    For n failures among N units, R_i of them withdrawn at failure i, and
    w_i = log(1 − exp(−λ/x_i)), the pivot T(λ) = [Σ(R_i + 1)·w_i/(N·w_1) − 1]/(n − 1) increases in λ
    and has the F(2n − 2, 2) law. Each sample gives an interval of probability √prob.

    Returns
    -------
    DataFrame
        The rows ``x``, ``y`` and ``both``, their intersection. That can be empty: it is then NaN,
        with a warning.

    Examples
    --------
    >>> import lifebayes as lb
    >>> table = lb.comparison.exact_scale_interval([1.0, 1.5, 2.5, 6.0], [2.0, 3.0, 5.0, 9.0])
    >>> table.loc["both", ["lower", "upper"]].astype(float).round(2).tolist()
    [0.22, 7.86]
    """
    prob = probability("prob", prob)
    ends = scale_intervals(_checked(x, y), prob)
    if np.isnan(ends[2, 0]):
        warn(f"The exact interval is empty. {EMPTY}")
    labels = [f"{100 * p:.4g}% exact" for p in (prob**0.5, prob**0.5, prob)]
    return Table(
        {"lower": ends[:, 0], "upper": ends[:, 1], "interval": labels},
        index=pd.Index(["x", "y", "both"], name="scale from"),
    )


def exact_joint_region(
    x: LifeData, y: LifeData, *, prob: float = 0.95, points: int = 50
) -> pd.DataFrame:
    """An exact confidence region for the shared gie scale λ and R = P(X < Y) together.

    λ lies in its `exact_scale_interval` of probability √prob. At each λ, R lies in the interval of
    the same probability from R(1 − R̂)/((1 − R)R̂) ~ F(2n, 2m), where R̂ is the MLE at that λ.

    Returns
    -------
    DataFrame
        R̂ and the band for R at `points` scales. It has no rows, with a warning, if no scale suits
        both samples.

    Examples
    --------
    >>> import lifebayes as lb
    >>> band = lb.comparison.exact_joint_region([1.0, 1.5, 2.5, 6.0], [2.0, 3.0, 5.0, 9.0])
    >>> bool((band["lower"] < band["estimate"]).all())
    True
    """
    prob = probability("prob", prob)
    columns = region(_checked(x, y), prob, whole("points", points, 2))
    index = pd.Index(columns.pop("scale"), name="scale")
    if index.empty:
        warn(f"The exact region is empty. {EMPTY}")
    return Table({**columns, "interval": f"{100 * prob:g}% exact joint"}, index=index)
