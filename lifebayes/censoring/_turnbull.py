"""Turnbull's estimate: where it can put mass, and the hazards that maximise the likelihood."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.errors import warn

type Index = NDArray[np.intp]

# A hazard this large leaves nothing of the curve; below the floor, logarithms are continued
# along their tangent so that the optimiser never meets an infinity.
_CERTAIN = 40.0
_FLOOR = 1e-12
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Support:
    """The steps (start, end] that can hold mass, and each row in terms of them.

    A row's life is in steps ``first:last`` and its truncation window in ``entry:cutoff``. The
    final step lies beyond all the data, so ``last == size`` means right-censored.
    """

    start: Array
    end: Array
    first: Index
    last: Index
    entry: Index
    cutoff: Index
    count: Array
    is_product_limit: bool

    @property
    def size(self) -> int:
        return self.end.size

    def total(self, first: Index, last: Index, weight: Array) -> Array:
        """For each step, the sum of the weights whose range ``first:last`` holds it."""
        change = np.bincount(first, weight, self.size + 1) - np.bincount(
            last, weight, self.size + 1
        )
        return np.cumsum(change)[:-1]


def innermost(data: LifeData) -> Support:
    """The intervals from a left end to the next right end.

    Mass gains by moving right past a lower bound or a cutoff, and left past an upper bound or an
    entry, so truncation times count as ends too.
    """
    closed = data.exact | data.left_censored  # these may fail at `lower` itself
    lower = np.where(closed, np.nextafter(data.lower, -np.inf), data.lower)
    entry = np.where(data.entry > 0, data.entry, -np.inf)
    entry = np.where(data.exact, np.minimum(entry, lower), entry)
    lower, upper = np.maximum(lower, entry), np.minimum(data.upper, data.cutoff)
    truncated = np.isfinite(data.cutoff)

    lefts = np.unique(np.concatenate([lower, data.cutoff[truncated]]))
    rights = np.unique(np.concatenate([upper, entry, [np.inf]]))
    following = rights[np.searchsorted(rights, lefts, side="right")]
    nearest = np.append(following[:-1] < following[1:], True)
    start, end = lefts[nearest], following[nearest]
    if end[-1] < np.inf:
        start, end = np.append(start, end[-1]), np.append(end, np.inf)

    first, last, opens, closes = (
        np.searchsorted(end, bound, side="right") for bound in (lower, upper, entry, data.cutoff)
    )
    simple = not truncated.any() and np.all((last == first + 1) | (last == end.size))
    start = np.where(start == np.nextafter(end, -np.inf), end, np.maximum(start, 0.0))
    return Support(start, end, first, last, opens, closes, data.count.astype(float), bool(simple))


class _Likelihood:
    """The log-likelihood in each step's hazard λ = −log P(outlives it | reaches it).

    A row adds −Σλ over the steps it outlived and log(1 − exp(−Σλ)) over those it failed in, and
    its window takes the latter term away again. Without right truncation this is concave.
    """

    def __init__(self, support: Support) -> None:
        self.support = support
        self.outlived = support.total(support.entry, support.first, support.count)
        failed, windowed = support.last < support.size, support.cutoff < support.size
        self.first = np.append(support.first[failed], support.entry[windowed])
        self.last = np.append(support.last[failed], support.cutoff[windowed])
        self.weight = np.append(support.count[failed], -support.count[windowed])

    def _spans(self, hazard: Array) -> Array:
        cumulative = np.append(0.0, np.cumsum(hazard))
        return cumulative[self.last] - cumulative[self.first]

    def value_and_slope(self, hazard: Array) -> tuple[float, Array]:
        spans = self._spans(hazard)
        floored = np.clip(spans, _FLOOR, 600.0)
        odds = 1 / np.expm1(floored)
        terms = -np.log1p(odds) + odds * (spans - floored)
        slope = self.support.total(self.first, self.last, self.weight * odds) - self.outlived
        return self.weight @ terms - self.outlived @ hazard, slope

    def curvature(self, hazard: Array) -> Array:
        odds = 1 / np.expm1(np.clip(self._spans(hazard), _FLOOR, 600.0))
        bend = np.maximum(self.weight, 0.0) * odds * (1 + odds)
        return np.maximum(self.support.total(self.first, self.last, bend), 1e-3)

    def start(self) -> Array:
        """The hazards if each row's failures were spread evenly over its steps."""
        share = np.maximum(self.weight, 0.0) / (self.last - self.first)
        failures = np.maximum(self.support.total(self.first, self.last, share), 0.0)
        return np.log1p(failures / (self.outlived + 1))


def fit_hazards(support: Support) -> Array:
    """The maximum-likelihood hazard of each step; ``inf`` where the curve falls to 0."""
    from scipy.optimize import Bounds, minimize

    likelihood = _Likelihood(support)
    hazard = likelihood.start()
    # Nothing is lost by ending the curve at a step which no unit is known to have outlived.
    certain = (likelihood.outlived == 0) & (hazard > 1e-9)
    least = np.where(certain, _CERTAIN, 0.0)
    hazard = np.maximum(hazard, least)
    for _ in range(50):
        scale = likelihood.curvature(hazard) ** -0.5
        slope = likelihood.value_and_slope(hazard)[1]
        move = np.clip(hazard + slope * scale**2, least, _CERTAIN) - hazard
        if np.max(np.abs(move) / scale) < _TOLERANCE * np.sqrt(support.count.sum()):
            break

        def loss(x: Array, scale: Array = scale) -> tuple[float, Array]:
            value, slope = likelihood.value_and_slope(x * scale)
            return -value, -slope * scale

        bounds = Bounds(least / scale, _CERTAIN / scale)
        options = {"maxiter": 200, "maxls": 60, "ftol": 0.0, "gtol": 1e-9}
        found = minimize(
            loss, hazard / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        hazard = found.x * scale
    else:
        warn("Turnbull's estimate did not converge, so the nonparametric curve is approximate.")
    return np.where(hazard > _CERTAIN / 2, np.inf, np.where(hazard < _FLOOR, 0.0, hazard))
