"""Moments of any family by quadrature, vectorised over its parameters.

With s = −log S(T), which is a unit exponential, E[g(T)] = ∫ g(T(s))·exp(−s) ds. A fixed
double-exponential rule integrates this for all parameter values at once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.errors import LifebayesError

if TYPE_CHECKING:
    from lifebayes.models.family import Family

_STEP = 1 / 16
_X = np.arange(-3.75, 18.0, _STEP)
_NODES = np.exp(_X - np.exp(-_X))
_LOG_WEIGHTS = np.log(_STEP * _NODES * (1 + np.exp(-_X))) - _NODES
# Past this many times its typical size, a heavy-tailed life is continued as a power law.
_FAR = 1e60
_MOST_TERMS = 10_000_000


def estimate_tail_index(dist: Family) -> Any:
    """The slope of −log S against log t far out, or ``inf`` if it is still growing there."""
    with np.errstate(all="ignore"):
        typical = np.maximum(dist.inverse_logsf(-2.0), 1.0 if dist.discrete else 0.0)
        a, b, c = (dist.logsf(typical * _FAR**k) for k in (1, 2, 3))
        first, second = (a - b) / np.log(_FAR), (b - c) / np.log(_FAR)
        index = np.where(second < first * (1 + 1e-6), second * (1 - 1e-12), np.inf)
        return np.where(np.isinf(typical), 0.0, index)


def expectation(dist: Family, shift: Callable[[Any], Any], order: float, after: Any = None) -> Any:
    """E[shift(T)**order | T > after], where `shift` adds a constant to its argument."""
    with np.errstate(all="ignore"):
        start = 0.0 if after is None else dist.logsf(after)
        shape = np.broadcast_shapes(dist.batch_shape, np.shape(start))
        if dist.discrete:
            return _series(dist, shift, order, after, shape)
        index = dist._tail_index()
        # Light tails need no nodes beyond the point where exp(−s) underflows.
        count = _NODES.size if np.any(index < 2 * order) else int(np.searchsorted(_NODES, 1500))
        column = (slice(count), *(None,) * len(shape))
        s, log_weights = _NODES[column], _LOG_WEIGHTS[column]
        time = dist.inverse_logsf(start - s)
        value = shift(time)
        log_value = np.log(np.abs(value))
        if np.any(np.isfinite(index)):
            edge = dist.inverse_logsf(start - 2.0) * _FAR
            power_law = np.log(edge) + (s - start + dist.logsf(edge)) / index
            log_value = np.where(np.isfinite(index) & ~(time < edge), power_law, log_value)
        terms = np.exp(order * log_value + log_weights)
        # An overflow of the time counts only where its weight has not already underflowed.
        terms = np.where(np.isinf(terms) & np.isinf(time) & (s > 700), 0.0, terms)
        return np.sum(np.where(value < 0, np.float64(-1.0) ** order, 1.0) * terms, axis=0)[()]


def _series(
    dist: Family, shift: Callable[[Any], Any], order: float, after: Any, shape: tuple[int, ...]
) -> Any:
    start = 0.0 if after is None else dist.logsf(after)
    last = np.max(dist.inverse_logsf(start - 60.0))
    if not last < _MOST_TERMS:
        raise LifebayesError(f"The series for this moment of {dist!r} is too long to sum.")
    total = np.zeros(shape)
    block = max(1, 1_000_000 // max(1, total.size))
    for first in range(0, int(last) + 1, block):
        values = np.arange(first, min(first + block, last + 1)).reshape(-1, *(1,) * len(shape))
        terms = shift(values) ** order * np.exp(dist.logpdf(values) - start)
        total += np.sum(terms if after is None else np.where(values > after, terms, 0.0), axis=0)
    return total[()]


def variance(dist: Family) -> Any:
    """The variance, integrated about the mean so that nothing cancels."""
    mean = dist.mean()
    spread = expectation(dist, lambda t: t - mean, 2)
    return np.where(dist._tail_index() > 2, spread, np.inf)[()]


def mean_residual_life(dist: Family, t: Any) -> Any:
    """E[T − t | T > t]; ``inf`` where the mean does not exist."""
    age = np.asarray(t, dtype=float)
    life = expectation(dist, lambda time: time - age, 1, after=age)
    return np.where(dist._tail_index() > 1, life, np.inf)[()]
