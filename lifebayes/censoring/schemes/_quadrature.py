"""Expected durations as the area under a survival curve."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifebayes._nodes import gauss_legendre
from lifebayes._types import Array
from lifebayes.censoring.schemes._lives import Counts

_NODES, _WEIGHTS = gauss_legendre(16)
_SPREADS = np.concatenate([np.arange(-8.0, 8.0), np.geomspace(8, 600, 24)])
_FRACTIONS = np.geomspace(1e-16, 1, 33)
_LATEST = 1e290


def landmarks(at_risk: Counts) -> Array:
    """Cumulative hazards that span the last of the failures with these numbers `at_risk`."""
    gaps = 1.0 / at_risk
    mean, sd = gaps.sum(), np.sqrt(gaps @ gaps)
    marks = np.concatenate([mean * _FRACTIONS, mean + sd * _SPREADS])
    return np.unique(marks[marks > 0])


def area(
    survival: Callable[[Array], Array],
    marks: Array,
    start: float = 0.0,
    stop: float = np.inf,
    tail: float = np.inf,
) -> float:
    """∫ survival(t) dt from `start` to `stop`, by Gauss-Legendre panels in log time.

    The curve must be smooth between the `marks`, level before the first of them, and past the
    last either negligible or falling like t**−tail.
    """
    if np.any(marks < 0):  # lives can be negative, so the curve is already falling at 0
        marks = np.append(marks, 1e-9 * marks[marks > 0][:1])
    marks = np.append(marks[marks > 0], stop if stop < np.inf else [])
    if stop <= start or not marks.size:
        return 0.0
    marks = np.clip(marks, max(start, 1 / _LATEST), min(stop, _LATEST))
    first, last = marks.min(), marks.max()
    filling = np.arange(np.log(first), np.log(last), 1.0)
    edges = np.unique(np.concatenate([np.log(marks), filling]))
    width = np.diff(edges)[:, None]
    times = np.exp(edges[:-1, None] + width * _NODES)
    values = survival(np.append(times, [first, last]))
    total = (width * _WEIGHTS * times).ravel() @ values[:-2] + (first - start) * values[-2]
    return total + (last * values[-1] / (tail - 1) if stop == np.inf else 0.0)


def fewer_than(rank: Any, n: int, logsf: Any) -> Array:
    """The chance that fewer than `rank` of `n` units have failed, given their log-survival."""
    from scipy import special

    share = special.betainc(n - rank + 1, rank, np.exp(logsf))
    if n < 100_000:
        return share
    # With this many units the early failures come while the survival still rounds towards 1.
    return np.where(logsf > -0.5, special.betaincc(rank, n - rank + 1, -np.expm1(logsf)), share)


def rank_weights(at_risk: Counts, n: int) -> Array:
    """P(failure j of a progressive test is the i-th shortest of all `n` lives), at [j, i].

    Withdrawn units are imagined to run on. Whichever unit fails next is still on test with
    probability at_risk/(units alive), so no term is negative and nothing cancels, as it does in
    the usual alternating sum.
    """
    weights = np.zeros((at_risk.size, n))
    waiting = np.zeros(at_risk.size)
    waiting[0] = 1.0
    for i in range(n):
        weights[:, i] = waiting * np.minimum(at_risk / (n - i), 1.0)
        waiting -= weights[:, i]
        waiting[1:] += weights[:-1, i]
    return weights
