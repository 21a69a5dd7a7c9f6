"""Moments of any family by quadrature, vectorised over its parameters.

With s = −log S(T), which is a unit exponential, E[g(T)] = ∫ g(T(s))·exp(−s) ds. A fixed
double-exponential rule integrates this for all parameter values at once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lifebayes.errors import LifebayesError

# A `Family`, whose methods call these functions.
type Distribution = Any

_STEP = 1 / 16
_X = np.arange(-3.75, 18.0, _STEP)
_NODES = np.exp(_X - np.exp(-_X))
_LOG_WEIGHTS = np.log(_STEP * _NODES * (1 + np.exp(-_X))) - _NODES
# Past this many times its typical size, a heavy-tailed life is continued as a power law.
_FAR = 1e60
_MOST_TERMS = 10_000_000
_LAGUERRE = np.polynomial.laguerre.laggauss(8)


def estimate_tail_index(dist: Distribution) -> Any:
    """The slope of −log S against log t far out, or ``inf`` if it is still growing there."""
    with np.errstate(all="ignore"):
        typical = np.maximum(dist.inverse_logsf(-2.0), 1.0 if dist.discrete else 0.0)
        a, b, c = (dist.logsf(typical * _FAR**k) for k in (1, 2, 3))
        first, second = (a - b) / np.log(_FAR), (b - c) / np.log(_FAR)
        index = np.where(second < first * (1 + 1e-6), second * (1 - 1e-12), np.inf)
        return np.where(np.isinf(typical), 0.0, index)


def expectation(
    dist: Distribution, shift: Callable[[Any], Any], order: float, after: Any = None
) -> Any:
    """E[shift(T)**order | T > after], where `shift` adds a constant to its argument."""
    with np.errstate(all="ignore"):
        start = 0.0 if after is None else dist.logsf(after)
        shape = np.broadcast_shapes(dist.batch_shape, np.shape(start))
        index = dist._tail_index()
        if dist.discrete:
            return _series(dist, lambda t: shift(t) ** order, index > order, after, shape)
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
    dist: Distribution,
    function: Callable[[Any], Any],
    exists: Any,
    after: Any,
    shape: tuple[int, ...],
) -> Any:
    """E[function(T) | T > after] for whole-number lives, summed where the mass is."""
    start, first = 0.0, dist.inverse_logsf(-1e-30)
    if after is not None:
        start, first = dist.logsf(after), np.maximum(first, np.floor(after) + 1)
    spans = np.where(exists, dist.inverse_logsf(start - 60.0) - first, 0.0)
    count = np.max(np.where(np.isnan(spans), 0.0, spans), initial=0.0) + 1
    if count > _MOST_TERMS:
        raise LifebayesError(
            f"The series for this moment of {dist!r} has over {_MOST_TERMS:,} terms. "
            "Lives this long are better described by a continuous family."
        )
    total, mass = np.zeros(shape), np.zeros(shape)
    block = max(1, 1_000_000 // max(1, total.size))
    for offset in range(0, int(count), block):
        steps = np.arange(offset, min(offset + block, count)).reshape(-1, *(1,) * len(shape))
        weights = np.exp(dist.logpdf(first + steps) - start)
        total += np.sum(function(first + steps) * weights, axis=0)
        mass += np.sum(weights, axis=0)
    return (total / mass)[()]


def variance(dist: Distribution) -> Any:
    """The variance, integrated about the mean so that nothing cancels."""
    mean = dist.mean()
    spread = expectation(dist, lambda t: t - mean, 2)
    return np.where(dist._tail_index() > 2, spread, np.inf)[()]


def mean_residual_life(dist: Distribution, t: Any) -> Any:
    """E[T − t | T > t]; ``inf`` where the mean does not exist."""
    age = np.asarray(t, dtype=float)
    life = expectation(dist, lambda time: time - age, 1, after=age)
    if not dist.discrete:
        # At a great age T − t is lost in rounding, but it has the same mean as 1/hazard(T).
        start = dist.logsf(age)
        old = (start < -100.0) & ~(life > 1e-3 * np.abs(age))
        if old.any():
            nodes, weights = (v.reshape(-1, *(1,) * np.ndim(life)) for v in _LAGUERRE)
            times = np.where(start < -1e15, age, dist.inverse_logsf(start - nodes))
            with np.errstate(divide="ignore"):
                life = np.where(old, np.sum(weights / dist.hazard(times), axis=0), life)
    return np.where(dist._tail_index() > 1, life, np.inf)[()]
