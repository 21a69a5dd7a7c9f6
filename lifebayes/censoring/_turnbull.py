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
_WINDOW_FLOOR = 1e-7  # higher, so that emptying a truncation window never pays
_TOLERANCE = 1e-7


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

    def stranded(self) -> NDArray[np.bool_]:
        """Rows whose cutoff comes before any failure of the units watched across it.

        The likelihood then grows without a maximum as the mass before that cutoff shrinks to 0.
        """
        across = self.total(self.entry + 1, self.cutoff, self.count)
        earlier = self.total(self.first + 1, self.cutoff, self.count)
        gaps = np.flatnonzero((across > 0) & (earlier == 0))
        return self.cutoff <= gaps.max(initial=0)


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
        self.floor = np.where(self.weight > 0, _FLOOR, _WINDOW_FLOOR)

    def spans(self, hazard: Array) -> Array:
        cumulative = np.append(0.0, np.cumsum(hazard))
        return cumulative[self.last] - cumulative[self.first]

    def value_and_slope(self, hazard: Array) -> tuple[float, Array]:
        spans = self.spans(hazard)
        floored = np.clip(spans, self.floor, 600.0)
        odds = 1 / np.expm1(floored)
        terms = -np.log1p(odds) + odds * (spans - floored)
        slope = self.support.total(self.first, self.last, self.weight * odds) - self.outlived
        return float(self.weight @ terms - self.outlived @ hazard), slope

    def _bends(self, hazard: Array) -> Array:
        odds = 1 / np.expm1(np.clip(self.spans(hazard), _FLOOR, 600.0))
        return np.maximum(self.weight, 0.0) * odds * (1 + odds)

    def curvature(self, hazard: Array) -> Array:
        return np.maximum(self.support.total(self.first, self.last, self._bends(hazard)), 1e-3)

    def minorant_step(self, hazard: Array, least: Array) -> Array:
        """A diagonal Newton step in the cumulative hazard, kept increasing."""
        from scipy.optimize import isotonic_regression

        value, slope = self.value_and_slope(hazard)
        ends = np.append(self.first, self.last)
        bend = np.bincount(ends, np.tile(self._bends(hazard), 2), hazard.size + 1)[1:] + 1e-3
        target = np.cumsum(hazard) - np.diff(slope, append=0.0) / bend
        cumulative = np.maximum(isotonic_regression(target, weights=bend).x, 0.0)
        move = np.clip(np.diff(cumulative, prepend=0.0), least, _CERTAIN) - hazard
        for length in 0.5 ** np.arange(12):
            if self.value_and_slope(hazard + length * move)[0] > value:
                return hazard + length * move
        return hazard

    def final_steps(self) -> NDArray[np.bool_]:
        """Steps at which nothing is lost by ending the curve.

        Either no unit under watch can have outlived the step, or none is known to have and no
        cutoff rewards keeping mass for later.
        """
        support = self.support
        may_outlive = support.total(support.entry, support.last - 1, support.count) > 0
        in_window = support.total(self.first, self.last, np.maximum(-self.weight, 0.0)) > 0
        return ~may_outlive | ((self.outlived == 0) & ~in_window)

    def start(self) -> Array:
        """The hazards if each row's failures were spread evenly over its steps."""
        share = np.maximum(self.weight, 0.0) / (self.last - self.first)
        failures = np.maximum(self.support.total(self.first, self.last, share), 0.0)
        return np.log1p(failures / (self.outlived + 1))


def fit_hazards(support: Support) -> Array:
    """The maximum-likelihood hazard of each step; ``inf`` where the curve falls to 0.

    Two methods take turns: convex minorant steps are quick for wide intervals, and quasi-Newton
    steps in the hazards for timed failures.
    """
    from scipy.optimize import Bounds, minimize

    likelihood = _Likelihood(support)
    hazard = likelihood.start()
    certain = likelihood.final_steps() & (hazard > 1e-9)
    least = np.where(certain, _CERTAIN, 0.0)
    hazard = np.maximum(hazard, least)
    for _ in range(100):
        for _ in range(8):
            hazard = likelihood.minorant_step(hazard, least)
        scale = likelihood.curvature(hazard) ** -0.5
        slope = likelihood.value_and_slope(hazard)[1]
        move = np.clip(hazard + slope * scale**2, least, _CERTAIN) - hazard
        if np.max(np.abs(move) / scale) < _TOLERANCE * np.sqrt(support.count.sum()):
            break

        def loss(x: Array, scale: Array = scale) -> tuple[float, Array]:
            value, slope = likelihood.value_and_slope(x * scale)
            return -value, -slope * scale

        bounds = Bounds(least / scale, _CERTAIN / scale)
        options = {"maxiter": 25, "maxls": 60, "ftol": 0.0, "gtol": 1e-9}
        found = minimize(
            loss, hazard / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        hazard = found.x * scale
    else:
        warn("Turnbull's estimate did not converge, so the nonparametric curve is approximate.")
    if np.any(likelihood.spans(hazard)[likelihood.weight < 0] < 10 * _WINDOW_FLOOR):
        warn(
            "The nonparametric curve gives almost no chance of failing before some units' "
            "cutoffs, so it ignores those units; estimate their curve separately."
        )
    return np.where(hazard > _CERTAIN / 2, np.inf, np.where(hazard < _FLOOR, 0.0, hazard))
