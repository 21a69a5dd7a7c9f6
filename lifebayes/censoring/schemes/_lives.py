"""What simulation needs of a distribution, and lives drawn through the cumulative hazard.

H = −log S(T) is a unit exponential in every continuous family, so tests are run on that scale
and only the failures that are seen are turned into times.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.errors import LifebayesError

type Counts = NDArray[np.int64]

# Failure times that one call may hold: about 2 GB as life data.
MOST_ROWS = 50_000_000


class Distribution(Protocol):
    """The part of `lb.Family` that this layer uses."""

    discrete: ClassVar[bool]
    support: ClassVar[tuple[float, float]]

    @property
    def batch_shape(self) -> tuple[int, ...]: ...

    def logsf(self, t: Any) -> Any: ...

    def inverse_logsf(self, logsf: Any) -> Any: ...

    def _map(self, function: Callable[[Any], Any]) -> Self: ...

    def _tail_index(self) -> Any: ...


def check_distribution(dist: Any) -> None:
    """Refuse a family, a name or a fit where a distribution is needed."""
    if isinstance(dist, type) or not hasattr(dist, "inverse_logsf"):
        raise LifebayesError(
            "Expected a distribution with values for its parameters, such as "
            f"lb.Weibull(shape=2, scale=10), not {getattr(dist, '__name__', repr(dist))}."
        )
    if getattr(dist, "_is_symbolic", False):
        raise LifebayesError(f"The parameters of {dist!r} must be numbers, not PyMC variables.")


def check_rows(rows: int) -> None:
    """Refuse a simulation whose result would not fit in memory."""
    if rows > MOST_ROWS:
        raise LifebayesError(
            f"This simulation would hold {rows:,} rows at once, and the limit is {MOST_ROWS:,}. "
            "Ask for fewer replicates at a time."
        )


def members(dist: Distribution, shape: tuple[int, ...], index: Any) -> Distribution:
    """The members at `index` of a batch of the given shape."""
    return dist._map(lambda v: np.broadcast_to(v, shape)[index] if np.ndim(v) else v)


def lives(dist: Distribution, hazard: Array) -> Array:
    """The lives at which the cumulative hazard reaches `hazard`; ``inf`` for never."""
    time = np.asarray(dist.inverse_logsf(-hazard))
    if dist.discrete:
        return time
    # Rounding can put a life on the edge of the support, where it has no density.
    low, high = dist.support
    if low == 0:
        time = np.maximum(time, np.finfo(float).tiny)
    return np.where(time == high, np.nextafter(high, low), time) if high < np.inf else time


def window(dist: Distribution, entry: Any, cutoff: Any) -> tuple[Array, Array]:
    """The cumulative hazards that bound the lives which truncation lets through."""
    start = np.where(entry > 0, -dist.logsf(entry), 0.0)
    stop = np.where(cutoff < np.inf, -dist.logsf(cutoff), np.inf)
    empty = ~(stop > start)
    if empty.any():
        low, high = (np.broadcast_to(t, empty.shape)[empty][0] for t in (entry, cutoff))
        raise LifebayesError(
            f"{dist!r} gives no chance of a life between the entry {low:g} and the cutoff "
            f"{high:g}, so no such unit can be simulated."
        )
    return start, stop


def chance(start: Any, middle: Any, stop: Any = np.inf) -> Array:
    """P(H ≤ middle | start < H ≤ stop) for a unit exponential H; 0 for an empty range."""
    with np.errstate(all="ignore"):
        share = np.expm1(start - middle) / np.expm1(start - stop)
    return np.where(middle > start, np.minimum(share, 1.0), 0.0)


def hazard_between(start: Any, stop: Any, share: Any) -> Array:
    """The quantile `share` of a unit exponential that is known to lie in (start, stop]."""
    with np.errstate(all="ignore"):
        return start - np.log1p(share * np.expm1(start - stop))


def failures_between(
    dist: Distribution, count: Counts, start: Any, stop: Any, rng: np.random.Generator
) -> Array:
    """`count` sorted lives for each replicate, with hazards in (start, stop], padded with inf."""
    most = int(count.max())
    check_rows(most * count.size)
    wanted = np.arange(most)[:, None] < count
    if not most:
        return np.empty(wanted.shape)
    hazard = np.where(wanted, hazard_between(start, stop, rng.random(wanted.shape)), 1.0)
    return np.sort(np.where(wanted, lives(dist, hazard), np.inf), axis=0)


def refuse_negative(times: Array) -> None:
    """Life data cannot hold the negative lives that a normal distribution can give."""
    if times.size and times.min() < 0:
        raise LifebayesError(
            f"A simulated life is {times.min():g}, but a time cannot be negative. Use a family "
            "of positive lives, such as the lognormal, or one whose mass lies well above 0."
        )
