"""The life of a cold standby block: a sum of independent lives.

With s = H_X(x), P(X + Y > t) = S_X(t) + ∫ exp(−s)·S_Y(t − x) ds, and P(X + Y ≤ t) is the same
integral of F_Y. Neither needs a density, so infinite densities do no harm, and both tails keep
their relative accuracy. The first is summed in logs. Longer sums are built one term at a time on a
table of the sum so far.
"""

import math
from collections.abc import Sequence
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np

from lifebayes._nodes import tanh_sinh
from lifebayes._types import Array
from lifebayes.models.family import Family
from lifebayes.models.likelihood import chunks
from lifebayes.reliability._lives import Composite, Transformed, kinks, roughly, tail_index
from lifebayes.reliability._quadrature import HUGE, TINY, panels

# The integrand is negligible once H_X exceeds minus its log at any other point by this much.
_REACH = 36.0
# Below this log survival, lives that wear out make the integrand a peak that has to be sought.
_PEAKED = -8.0
# The cumulative hazard at which the table of a light tail ends.
_FARTHEST = 1e8
_ORDER = 6
# About how many values one time and one draw hold at once.
_CELLS = 1000


def cold_standby(lives: Sequence[Family], exact: bool) -> Family:
    """The sum of `lives`."""
    total, *rest = sorted(lives, key=_has_quantile)
    for life in rest:
        first = life if _has_quantile(life) else Tabulated(life, exact, inverse=True)
        total = Sum(first, Tabulated(total, exact) if convolves(total) else total, exact)
    return total


def with_quick_quantiles(life: Family) -> Family:
    """`life`, as a table if each of its quantiles would be a search over convolutions."""
    if isinstance(life, Composite) and convolves(life):
        return Tabulated(life, life.exact, inverse=True)
    return life


def _has_quantile(life: Family) -> bool:
    return not isinstance(life, Composite) or (
        isinstance(life, Transformed) and _has_quantile(life.parts[0])
    )


def convolves(life: Family) -> bool:
    """Whether `life` has a cold standby block in it."""
    return isinstance(life, Sum) or any(map(convolves, getattr(life, "parts", ())))


class Sum(Composite):
    """X + Y, from the quantiles of X and the survival of Y."""

    def __init__(self, x: Family, y: Family, exact: bool) -> None:
        super().__init__(x, y, exact=exact)
        self.kinks = {a + b for a in {0.0, *kinks(x)} for b in {0.0, *kinks(y)}} - {0.0}
        self._end_at(x.support[1] + y.support[1])
        self.arrays["middle"] = roughly(y, np.log1p(-0.5 * np.exp(y._final_tails()[0])))

    def _logsf(self, t: Any) -> Any:
        shape = np.broadcast_shapes(np.shape(t), self.batch_shape)
        times = np.broadcast_to(t, shape).reshape(-1, shape[-1])
        logsf = np.empty(times.shape)
        for draws in chunks(shape[-1], _CELLS):
            life, some = self._map(itemgetter(draws)), times[:, draws]
            for rows in chunks(len(some), _CELLS * some.shape[1]):
                logsf[rows, draws] = life._convolve(some[rows])
        return logsf.reshape(shape)

    def _convolve(self, t: Array) -> Array:
        logsf = self._integrate(t, [])
        # The two rules are blended, since the hazard is a difference and would magnify a jump.
        share = np.clip(logsf / _PEAKED - 1, 0.0, 1.0)
        if (late := share > 0).any():
            life, times = self._map(itemgetter(np.nonzero(late)[1])), t[late]
            finer, share = life._integrate(times, [life._likeliest(times)]), share[late]
            logsf[late] = np.where(share < 1, logsf[late] + share * (finer - logsf[late]), finer)
        return logsf

    def _likeliest(self, t: Array) -> Array:
        """The life of Y at which S_X(t − y)·S_Y(y) peaks, from ever narrower grids."""
        x, y = self.parts
        best, reach = 0.5 * t, 0.5 * t
        for _ in range(12 if self.exact else 6):
            grid = np.clip(best + reach * np.linspace(-1, 1, 9)[:, None], 0.0, t)
            top = np.argmax(x.logsf(t - grid) + y.logsf(grid), axis=0)
            best, reach = grid[top, np.arange(t.size)], reach / 4
        return best

    def _integrate(self, t: Array, peaks: list[Array]) -> Array:
        """log S(t), with further panels that meet at the lives of Y in `peaks`."""
        x, y = self.parts
        whole = -x.logsf(t)
        floor = np.max([y.logsf(t), *(x.logsf(t - peak) + y.logsf(peak) for peak in peaks)], axis=0)
        last = np.minimum(whole, np.minimum(_REACH - floor, HUGE if peaks else 700.0))
        steps = [-x.logsf(t - time) for time in (self.arrays["middle"], *kinks(y), *peaks)]
        edges = np.sort([np.zeros_like(last), *np.minimum(steps, last), last], axis=0)
        s, weights = panels(edges, tanh_sinh(16 if self.exact else 5))
        logsf = y.logsf(np.minimum(t - x.inverse_logsf(-s), t))
        cdf = -np.sum(weights * np.exp(-s) * np.expm1(logsf), axis=(0, 1))
        terms = np.where(weights > 0, logsf - s, -np.inf)
        top = np.maximum(terms.max(axis=(0, 1)), -np.finfo(float).max)
        inner = top + np.log(np.sum(weights * np.exp(terms - top), axis=(0, 1)))
        return np.where(cdf < 0.5, np.log1p(-cdf), np.logaddexp(-whole, inner))

    def _moment(self, order: float) -> Any:
        if order == 1:
            return sum(part.mean() for part in self.parts)
        return super()._moment(order)

    def _tail_index(self) -> Any:
        return np.minimum(*map(tail_index, self.parts))

    def _never_fails(self) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(-np.expm1(sum(part._final_tails()[0] for part in self.parts)))


class Tabulated(Composite):
    """A costly life, interpolated as z = log H against the coordinate of time.

    The nodes are evenly spaced in asinh of the coordinate about its centre, so they are densest
    where the failures are. Beyond them z is continued as a line, or as a heavy tail. A light tail
    has a second table, which is made only if it is needed.
    """

    def __init__(self, life: Family, exact: bool, inverse: bool = False) -> None:
        super().__init__(life, exact=exact)
        share = np.broadcast_to(np.exp(life._final_tails()[0]), life.batch_shape)
        levels = np.log1p(-share * np.array([1e-18, 0.25, 0.75, 1 - 1e-12])[:, None])
        levels[-1, share == 1] = -50.0
        low, first, third, high = self._coordinate(roughly(life, levels))
        high = np.minimum(high, 25.0) if life.support[1] < math.inf else high
        centre, width = 0.5 * (first + third), np.maximum(third - first, 1e-9)
        size = 1025 if exact else 65
        self._forward = _Grid(low, high, centre, width, size)
        cumulative = -life.logsf(self._time_at(self._forward.nodes))
        z = self._forward.values = np.log(cumulative.clip(TINY, HUGE))
        self.arrays |= {"draw": np.arange(share.size), "index": tail_index(life)}
        # These stay bound to the whole batch, so that every selection of draws shares them.
        self._far, self._far_inverse = cache(self._tabulate_tail), cache(self._invert_tail)
        self._backward = None
        if inverse and np.all(share == 1):
            backward = _Grid(z[0], z[-1], np.zeros_like(low), np.ones_like(low), size)
            backward.values = self._coordinate(super()._invlogsf(-np.exp(backward.nodes)))
            self._backward = backward

    def _tabulate_tail(self) -> "_Grid":
        life, near = self.parts[0], self._forward
        end = self._coordinate(roughly(life, np.full(life.batch_shape, -_FARTHEST)))
        end = np.maximum(end, near.high + near.width)
        grid = _Grid(near.high, end, near.centre, near.width, len(near.nodes) // 2)
        grid.values = np.log((-life.logsf(self._time_at(grid.nodes))).clip(TINY, HUGE))
        return grid

    def _invert_tail(self) -> "_Grid":
        low, high = self._far().values[[0, -1]]
        high = np.maximum(high, low + 1)
        grid = _Grid(low, high, np.zeros_like(low), np.ones_like(low), len(self._far().nodes))
        grid.values = self._coordinate(super()._invlogsf(-np.exp(grid.nodes)))
        return grid

    def _in_light_tail(self, beyond: Array) -> Any:
        return (beyond > 0) & np.isinf(self.arrays["index"]) & math.isinf(self.support[1])

    def _logsf(self, t: Any) -> Any:
        grid, draw, index = self._forward, self.arrays["draw"], self.arrays["index"]
        x = self._coordinate(t)
        cumulative, beyond = np.exp(grid(x, draw)), x - grid.high[draw]
        if (far := self._in_light_tail(beyond)).any():
            cumulative[far] = np.exp(self._far()(*_where(far, x, draw)))
        if np.isinf(index).all():
            return -cumulative
        power_law = np.exp(grid.values[-1, draw]) + index * beyond
        return -np.where((beyond > 0) & np.isfinite(index), power_law, cumulative)

    def _invlogsf(self, logsf: Any, tolerance: float = 1e-10) -> Any:
        if self._backward is None:
            return super()._invlogsf(logsf, tolerance)
        draw, index = self.arrays["draw"], self.arrays["index"]
        beyond = -logsf - np.exp(self._backward.high[draw])
        power_law = self._forward.high[draw] + beyond / index
        x = self._backward(np.log(-logsf), draw)
        if (far := self._in_light_tail(beyond)).any():
            x[far] = self._far_inverse()(*_where(far, np.log(-logsf), draw))
        return self._time_at(np.where((beyond > 0) & np.isfinite(index), power_law, x))

    def _bound(self, cumulative: Any, upper: bool) -> Any:
        return (2.0 if upper else 0.5) * super()._bound(cumulative, upper)

    def _moment(self, order: float) -> Any:
        return self.parts[0]._moment(order)

    def _tail_index(self) -> Any:
        return self.arrays["index"]


def _where(mask: Any, *arrays: Any) -> list[Array]:
    return [np.broadcast_to(array, mask.shape)[mask] for array in arrays]


class _Grid:
    """An increasing function for each draw, by Lagrange interpolation of its `values`."""

    values: Array

    def __init__(self, low: Array, high: Array, centre: Array, width: Array, size: int) -> None:
        self.low, self.high, self.centre, self.width = low, high, centre, width
        self.start = np.arcsinh((low - centre) / width)
        self.step = (np.arcsinh((high - centre) / width) - self.start) / (size - 1)
        self.nodes = centre + width * np.sinh(self.start + self.step * np.arange(size)[:, None])

    def __call__(self, x: Array, draw: Any) -> Array:
        size, stride = self.values.shape
        inside = np.clip(x, self.low[draw], self.high[draw])
        mapped = np.arcsinh((inside - self.centre[draw]) / self.width[draw])
        position = np.nan_to_num((mapped - self.start[draw]) / self.step[draw])
        first = (position.astype(np.intp) - _ORDER // 2 + 1).clip(0, size - _ORDER)
        offset, cell = position - first, first * stride + draw
        # Newton's forward formula, by Horner's rule.
        differences = [np.diff(self.values, k, axis=0).ravel() for k in range(_ORDER)]
        value = differences[-1][cell]
        for k in reversed(range(_ORDER - 1)):
            value = differences[k][cell] + value * (offset - k) / (k + 1)
        ends = [1, -1], [0, -2]
        below, above = (self.values[ends[0]] - self.values[ends[1]]) / (
            self.nodes[ends[0]] - self.nodes[ends[1]]
        )
        return value + (x - inside) * np.where(x < inside, below[draw], above[draw])
