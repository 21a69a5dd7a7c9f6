"""R = P(X < Y) for independent X and Y, batched over their parameters."""

from collections.abc import Collection
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import special

from lifebayes._nodes import sinh_nodes
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.likelihood import chunks
from lifebayes.models.limited_failure import LimitedFailure

# The parameter θ for which F = G**θ.
_CDF_POWERS = {
    "exponentiated-weibull": "power",
    "exponentiated-rayleigh": "shape",
    "generalized-exponential": "shape",
}
# Nodes are at log odds 2·sinh(v/2) for |v| up to this, which reaches probabilities of 1e-289.
_REACH = 13
_HALVINGS = 9
# Successive rules may differ by this share; the finer one's error is about its square.
_AGREEMENT = 2e-5
_MOST_TERMS = 1_000_000


def closed_form(x: Family, y: Family, equal: Collection[str]) -> Any:
    """R on any backend, given the parameters known to be `equal` in the two; else None."""
    if type(x) is not type(y):
        return None
    name, differing = vars(type(x)).get("name"), set(x.parameters) - set(equal)
    first, second = x.values, y.values
    if (power := x.survival_power) and differing <= {power} and not x.discrete:
        return first[power] / (first[power] + second[power])
    if (power := _CDF_POWERS.get(name or "")) and differing <= {power}:
        return second[power] / (first[power] + second[power])
    if name in ("exponential", "weibull", "inverse-weibull") and differing <= {"scale"}:
        gap = xp.log(second["scale"]) - xp.log(first["scale"])
        return xp.sigmoid(first.get("shape", 1.0) * gap)
    if name in ("normal", "lognormal"):
        spread = xp.sqrt(first["sigma"] ** 2 + second["sigma"] ** 2)
        return xp.exp(xp.log_ndtr((second["mu"] - first["mu"]) / spread))
    if name == "gamma" and not (x._is_symbolic or y._is_symbolic):
        share = first["rate"] / (first["rate"] + second["rate"])
        return special.betainc(first["shape"], second["shape"], share)
    return None


def probability_not_below(x: Family, y: Family, equal: Collection[str] = ()) -> Any:
    """1 − R = P(X ≥ Y), from its own tail, so that it keeps its digits below 1e-16."""
    if isinstance(x, LimitedFailure):
        return 1 - x.fraction + x.fraction * probability_not_below(x._susceptible, y, equal)
    if isinstance(y, LimitedFailure):
        return y.fraction * probability_not_below(x, y._susceptible, equal)
    return probability_below(y, x, equal, ties=x.discrete and y.discrete)


def probability_below(
    x: Family, y: Family, equal: Collection[str] = (), *, ties: bool = False
) -> Any:
    """P(X < Y). A small R, or a small 1 − R, keeps about eight digits. `ties` count as below."""
    if (known := closed_form(x, y, equal)) is not None:
        return known
    if isinstance(x, LimitedFailure):
        return x.fraction * probability_below(x._susceptible, y, equal)
    if isinstance(y, LimitedFailure):
        return 1 - y.fraction + y.fraction * probability_below(x, y._susceptible, equal)
    if x._is_symbolic or y._is_symbolic:
        raise TypeError("R has no closed form for this pair, so it cannot be traced.")
    shape = np.broadcast_shapes(x.batch_shape, y.batch_shape)
    x, y = (d._map(lambda value: np.broadcast_to(value, shape).reshape(-1, 1)) for d in (x, y))
    with np.errstate(all="ignore"):
        result = _by_sum(x, y, ties) if x.discrete or y.discrete else _by_quadrature(x, y)
    return result.clip(0, 1).reshape(shape)[()]


def _by_quadrature(x: Family, y: Family) -> Array:
    """The smaller of R and 1 − R, as the mean of one tail over the narrower distribution."""
    (x1, x2, x3), (y1, y2, y3) = (d.quantile([0.1, 0.5, 0.9]).T for d in (x, y))
    # The end of a support puts a kink in its tail, so that distribution is the one to average over.
    handicap = 20.0 ** (_covers(x, y) - _covers(y, x))
    over_x, large = handicap * (x3 - x1) <= y3 - y1, x2 < y2
    result = np.empty(over_x.size)
    for first in (True, False):
        for flipped in (True, False):
            if (rows := np.flatnonzero((over_x == first) & (large == flipped))).size:
                pair = [d._map(itemgetter(rows)) for d in ((x, y) if first else (y, x))]
                small = _mean_tail(pair[0], pair[1], "logsf" if first != flipped else "logcdf")
                result[rows] = 1 - small if flipped else small
    return result


def _covers(outer: Family, inner: Family) -> int:
    return int(outer.support[0] <= inner.support[0] and inner.support[1] <= outer.support[1])


def _mean_tail(over: Family, other: Family, tail: str) -> Array:
    """E[other's `tail` at T] for T ~ `over`, by the trapezoid rule on the log odds of T."""

    def total(v: Array, rows: Any) -> Array:
        odds, cells = sinh_nodes(v, 0.5)
        logsf = -np.logaddexp(0, odds)
        weights = np.exp(odds + 2 * logsf) * cells
        sums = np.empty(rows.size)
        for part in chunks(rows.size, 8 * v.size):
            take = itemgetter(rows[part])
            values = np.exp(getattr(other._map(take), tail)(over._map(take).inverse_logsf(logsf)))
            # Formulas may overflow where the weight is negligible.
            sums[part] = np.where(np.isnan(values) & (weights < 1e-30), 0, values) @ weights
        return sums

    active, step = np.arange(over.batch_shape[0]), 1.0
    result = total(np.arange(-_REACH, _REACH + step), active)
    for _ in range(_HALVINGS):
        coarse = result[active]
        midpoints = np.arange(step / 2 - _REACH, _REACH, step)
        step /= 2
        result[active] = fine = coarse / 2 + step * total(midpoints, active)
        active = active[np.abs(fine - coarse) > _AGREEMENT * fine]
        if not active.size:
            break
    return result


def _by_sum(x: Family, y: Family, ties: bool) -> Array:
    """A sum over the values of the discrete one, until the rest of it cannot matter."""
    over = x if x.discrete else y
    start = over.inverse_logsf(-1e-40)
    result, active, done = np.zeros(len(start)), np.arange(len(start)), 0
    while active.size:
        if done > _MOST_TERMS:
            raise LifebayesError(
                f"R needs a sum of over {_MOST_TERMS:,} values of {over._label()}. For lives this "
                "long, use a continuous family."
            )
        width = max(32, min(done, _MOST_TERMS // active.size))
        k = start[active] + np.arange(done, done + width)
        a, b = (d._map(itemgetter(active)) for d in (x, y))
        terms = a.logpdf(k) + b.logsf(k - ties) if x.discrete else b.logpdf(k) + a.logcdf(k)
        result[active] += np.exp(terms).sum(axis=1)
        last = k[:, -1:]
        rest = a.logsf(last) + b.logsf(last) if x.discrete else b.logsf(last)
        active, done = active[np.exp(rest[:, 0]) > 1e-16 * result[active]], done + width
    return result
