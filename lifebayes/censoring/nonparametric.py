"""The survival curve that assumes no family: Kaplan-Meier, or Turnbull where that cannot serve."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes._scalars import probability
from lifebayes._types import Array
from lifebayes.censoring import _validation as check
from lifebayes.censoring._turnbull import Support, fit_hazards, innermost
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import warn

__all__ = ["nonparametric_survival"]


def nonparametric_survival(
    data: LifeData, times: ArrayLike | None = None, *, prob: float = 0.95
) -> pd.DataFrame:
    """The nonparametric maximum-likelihood estimate of P(T > t), for any life data.

    With failures, right censoring and left truncation this is Kaplan-Meier: S = Π(1 − d/r) over
    d failures among r at risk, with Greenwood's variance S²·Σ d/(r(r − d)) and pointwise
    intervals on the log(−log S) scale. Left-censored, interval-censored or right-truncated rows
    call for Turnbull's estimate. It has the same intervals if all units share their inspection
    times and have no cutoff, and otherwise none (NaN).

    With truncation the curve is conditional on a life between the first entry and the last
    cutoff.

    Parameters
    ----------
    data : LifeData
    times : array_like, optional
        Give the curve at these times and not at its steps. Each drop is placed at the end of its
        interval, and the curve stays level after the last.
    prob : float, default 0.95
        The probability of the pointwise intervals.

    Returns
    -------
    DataFrame
        One row for each step: the curve falls to `estimate` somewhere in (`start`, `time`], or
        at `time` if the two are equal, and `sd`, `lower` and `upper` describe it there. It is 1
        before the first row. With `times` there is no `start`. ``attrs`` holds the `method`, and
        the `kind` and `prob` of the intervals.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])
    >>> lb.censoring.nonparametric_survival(data).round(3)
       start  time  estimate     sd  lower  upper
    0    1.0   1.0       0.9  0.095  0.473  0.985
    1    2.0   2.0       0.8  0.126  0.409  0.946
    2    3.0   3.0       0.7  0.145  0.329  0.892
    """
    prob = probability("prob", prob)
    data = as_life_data(data).merged()
    timed = np.all((data.exact | data.right_censored) & np.isinf(data.cutoff))
    support = innermost(data)
    if (stranded := support.stranded()).any():
        warn(
            f"The nonparametric curve stays at 1 up to {data.cutoff[stranded].max():g}, since no "
            "unit watched beyond that time had failed by it. So it ignores the "
            f"{data.count[stranded].sum():,} cut off by then; estimate their curve separately."
        )
        data = data.select(~stranded)
        support = innermost(data)
    banded = support.is_product_limit
    if banded:
        hazard, greenwood = _product_limit(support)
    else:
        hazard = fit_hazards(support)
        greenwood = np.full(hazard.size, np.nan)
    cumulative = np.cumsum(hazard)
    _warn_of_gap(data, support.end[cumulative > 20])

    drops = (hazard > 0) & (np.append(0.0, cumulative[:-1]) < np.inf) & (support.end < np.inf)
    columns = {"start": support.start[drops], "time": support.end[drops]}
    cumulative, variance = cumulative[drops], np.cumsum(greenwood)[drops]
    if times is not None:
        at = check.times(times, "time", allow_infinite=True)
        step = np.searchsorted(columns["time"], at, side="right")
        columns = {"time": at}
        cumulative = np.append(0.0, cumulative)[step]
        variance = np.append(0.0 if banded else np.nan, variance)[step]
    table = pd.DataFrame(columns | _with_intervals(cumulative, variance, prob))
    kind = "pointwise Greenwood (log-log)" if banded else None
    table.attrs.update(method="Kaplan-Meier" if timed else "Turnbull", kind=kind, prob=prob)
    return table


def _product_limit(support: Support) -> tuple[Array, Array]:
    """Each step's −log(1 − d/r), and its term in Greenwood's sum."""
    failing = support.last < support.size
    failures = np.bincount(support.first[failing], support.count[failing], support.size)
    at_risk = support.total(support.entry, support.first, support.count) + failures
    with np.errstate(all="ignore"):
        share = np.where(failures > 0, failures / at_risk, 0.0)
        return -np.log1p(-share), np.where(failures > 0, share / (at_risk - failures), 0.0)


def _with_intervals(cumulative: Array, variance: Array, prob: float) -> dict[str, Array]:
    """Survival with its sd and interval, from −log S and the variance of that."""
    survival, spread = np.exp(-cumulative), np.sqrt(np.where(np.isinf(variance), 0.0, variance))
    relative = spread / np.where(cumulative > 0, cumulative, 1.0)
    factor = np.exp(NormalDist().inv_cdf(0.5 + prob / 2) * relative)
    return {
        "estimate": survival,
        "sd": survival * spread,
        "lower": np.exp(-cumulative * factor),
        "upper": np.exp(-cumulative / factor),
    }


def _warn_of_gap(data: LifeData, spent: Array) -> None:
    """Say so if the curve reaches 0 before all the units have entered."""
    end = spent[0] if spent.size else np.inf
    if late := data.count[(data.entry >= end) & (data.upper > end)].sum():
        warn(
            f"The nonparametric curve falls to 0 at {end:g}, where every unit then under watch "
            f"had failed, so it ignores the {late:,} that entered later. Estimate it from the "
            "rows that outlived that time, which conditions on surviving it."
        )
