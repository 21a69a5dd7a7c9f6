"""Integration of a smooth density in one or two dimensions, to six digits or better.

Each axis is the trapezoid rule in x, where u = centre + scale·sinh(a·x)/a: nodes are even near
the mode and spread out geometrically in the tails, and the error falls exponentially as the step
shrinks. In two dimensions the inner axis is centred and scaled anew at each outer node, so it
follows a curved ridge. Axes grow until the density has vanished at their ends, and are refined
until every second node gives the same integral.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lifebayes._nodes import sinh_nodes
from lifebayes._types import Array
from lifebayes.inference.methods.optimize import FARTHEST

type LogDensity = Callable[[Array], Array]

_STRETCH = 0.4
_NEGLIGIBLE = -27.0
# The rule on every second node may differ by this; the full rule's error is about its square.
_COARSE_ERROR = 1e-4
_MOST_NODES = 800
_FLOOR = -60.0
_HOPELESS = 80.0
_SCORES = np.linspace(-6, 6, 97)
_SCORE_PROBABILITIES = special.ndtr(_SCORES)


@dataclass(frozen=True)
class _Axis:
    """Nodes at `step` apart from x = −`below` to `above`, which are whole numbers."""

    below: int = 6
    above: int = 6
    step: float = 0.5

    @property
    def size(self) -> int:
        return round((self.below + self.above) / self.step) + 1

    def x(self, times: int = 1) -> Array:
        return np.linspace(-self.below, self.above, (self.size - 1) * times + 1)

    def adapted(self, heights: Array, error: float, limits: tuple[bool, bool]) -> "_Axis":
        """A longer axis if the log `heights` are not negligible at an end, else a finer one."""
        short = [bool(heights[end] > _NEGLIGIBLE) and not limits[end] for end in (0, -1)]
        if any(short):
            return replace(self, below=self.below + 2 * short[0], above=self.above + 2 * short[1])
        return replace(self, step=self.step / 2) if error > _COARSE_ERROR else self


def _stretch(x: Array) -> Array:
    return sinh_nodes(x, _STRETCH)[0]


class Quadrature:
    """The integral, marginal quantiles and independent draws of a density.

    Parameters
    ----------
    log_density : callable
        From points of shape (..., size) to their log density.
    centre, covariance : ndarray
        A normal approximation, which only sets where the nodes start.
    step : float
        The starting step in standard deviations, a power of two.
    reach : ndarray, optional
        Further points, such as other modes, that the nodes must cover.

    Attributes
    ----------
    points : ndarray of shape (outer nodes, inner nodes, size)
    weights : ndarray of shape (outer nodes, inner nodes), which sum to 1
    log_integral : float
    resolved : bool
        False if the limit on nodes, or the range of a float, was met first.
    """

    def __init__(
        self,
        log_density: LogDensity,
        centre: Array,
        covariance: Array,
        step: float = 0.5,
        reach: Array | None = None,
    ) -> None:
        self._log_density, self._centre, self._covariance = log_density, centre, covariance
        self._scale = float(np.sqrt(covariance[0, 0]))
        self._options = (step, reach)
        outer = inner = _Axis(step=step if centre.size > 1 else min(step, 1 / 8))
        if reach is not None and len(reach):
            gap = np.abs(np.linalg.solve(np.linalg.cholesky(covariance), (reach - centre).T)).max()
            length = 6 + int(np.arcsinh(_STRETCH * gap) / _STRETCH)
            outer = inner = _Axis(length, length, 1 / 16)
        ridge_for = None
        self._ridge: tuple[Array, Array]
        while True:
            first = centre[0] + self._scale * _stretch(outer.x())
            if centre.size > 1 and ridge_for != outer:
                ridge_for, self._ridge = outer, self._find_ridge(first)
            heights = self._evaluate(first, outer, inner)
            far = (abs(first[0] - centre[0]) > FARTHEST, abs(first[-1] - centre[0]) > FARTHEST)
            far = far if self._scale < 50 else (False, False)
            errors = [
                np.abs(2 * self.weights[::2].sum() - 1),
                np.abs(2 * self.weights[:, ::2].sum(axis=1) - self.weights.sum(axis=1)).sum(),
            ]
            better = (
                outer.adapted(heights.max(axis=1), errors[0], far),
                inner.adapted(heights.max(axis=0), errors[1], (False, False))
                if centre.size > 1
                else inner,
            )
            self.resolved = better == (outer, inner)
            if self.resolved or max(axis.size for axis in better) > _MOST_NODES:
                break
            outer, inner = better
        self.resolved &= bool(heights[[0, -1]].max() < _NEGLIGIBLE / 2)
        self._outer, self._inner, self._heights = outer, inner, heights

    def _evaluate(self, first: Array, outer: _Axis, inner: _Axis) -> Array:
        """Set the points and weights; give the log weights relative to the largest."""
        log_cell = np.log(self._scale * outer.step * sinh_nodes(outer.x(), _STRETCH)[1])[:, None]
        if self._centre.size == 1:
            self.points = first[:, None, None]
        else:
            middle, width = (part[:, None] for part in self._ridge)
            x = inner.x()
            self.points = _pairs(first, middle + width * _stretch(x))
            log_cell = log_cell + np.log(width * inner.step * sinh_nodes(x, _STRETCH)[1])
        heights = self._log_density(self.points) + log_cell
        top = heights.max()
        weights = np.exp(heights - top)
        total = weights.sum()
        self.weights, self.log_integral = weights / total, float(top + np.log(total))
        return heights - top

    def _find_ridge(self, first: Array) -> tuple[Array, Array]:
        """Roughly, the conditional mode and spread of the inner coordinate at each outer node."""
        (var, cov), (_, inner_var) = self._covariance
        spread = np.sqrt(max(inner_var - cov**2 / var, 1e-14 * inner_var))
        middle = self._centre[1] + cov / var * (first - self._centre[0])
        fallback, width = np.full(first.size, self._centre[1]), np.full(first.size, spread)
        middle, width, best = self._climb(first, middle, width, fallback)
        # A search that was lost, as in the neck of a funnel, starts again from the next node's end.
        beside = (np.arange(first.size)[:, None] + (-1, 1)).clip(0, first.size - 1)
        for _ in range(first.size):
            values = self._log_density(_pairs(first, middle[beside]))
            lost = values.max(axis=1) > np.maximum(best + 3, best.max() - _HOPELESS)
            if not lost.any():
                break
            source = beside[lost, values[lost].argmax(axis=1)]
            middle[lost], width[lost], best[lost] = self._climb(
                first[lost], middle[source], width[source] / 2, middle[source]
            )
        return middle, np.minimum(width, 50 * max(spread, np.sqrt(inner_var)))

    def _climb(
        self, first: Array, middle: Array, width: Array, fallback: Array
    ) -> tuple[Array, Array, Array]:
        """Newton's method at all nodes at once: where each ends, its spread and its log density."""
        reach, best, active = 4 * width, np.full(first.size, -np.inf), np.arange(first.size)
        with np.errstate(all="ignore"):
            for _ in range(60):
                here, h = middle[active], width[active]
                trio = here[:, None] + h[:, None] * (-0.25, 0, 0.25)
                low, value, high = self._log_density(_pairs(first[active], trio)).T
                slope, bend = 2 * (high - low), 16 * (2 * value - low - high)
                worse = ~(value >= best[active]) | ~np.isfinite(bend)
                peaked = (bend > 0) & ~worse
                newton = np.where(peaked, slope / bend, np.sign(slope) * np.inf) * h
                # On an exponential wall Newton crawls, so a steep slope takes the longest step.
                newton = np.where(slope**2 > 25 * bend, 3 * newton, newton)
                limit = reach[active]
                step = np.where(worse, 0.5 * (fallback[active] - here), newton.clip(-limit, limit))
                step = np.nan_to_num(step, copy=False)
                fallback[active] = np.where(worse, fallback[active], here)
                best[active] = np.where(worse, best[active], value)
                reach[active] = np.where(worse, np.abs(step), 2 * limit)
                width[active] = h = np.where(peaked, (h / np.sqrt(bend)).clip(h / 8, 3 * h), h)
                middle[active] = here + step
                settled = (peaked & (np.abs(step) < 0.7 * h) & (np.abs(bend - 1.2) < 0.9)) | (
                    np.abs(step) < 1e-3 * h
                )
                # A node that is far below the top, even after its next step, cannot matter.
                hopeless = peaked & (value + 2 * slope**2 / bend < best.max() - _HOPELESS)
                active = active[~(settled | hopeless)]
                if not active.size:
                    break
        return middle, width, best

    @cached_property
    def _outer_cdf(self) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            heights = np.log(self.weights.sum(axis=1))
        times = 64 if self._outer.size < 200 else 8
        return _cdf(heights[None], times)[0], self._outer.x(times)

    def quantile(self, index: int, p: Array) -> Array:
        """Quantiles of the marginal of one coordinate."""
        if index == 0:
            return self._centre[0] + self._scale * _stretch(np.interp(p, *self._outer_cdf))
        if self._swapped.resolved and abs(self._swapped.log_integral - self.log_integral) < 1e-6:
            return self._swapped.quantile(0, p)
        # A funnel is smooth in one order of integration only. A Fibonacci lattice through the
        # sampling map gives its other marginal to about four digits.
        lattice = (np.outer([1, 196_418], np.arange(317_811)) % 317_811 + 0.5) / 317_811
        return np.quantile(self._map(lattice[0], special.ndtri(lattice[1]))[:, 1], p)

    @cached_property
    def _swapped(self) -> "Quadrature":
        step, reach = self._options
        return Quadrature(
            lambda points: self._log_density(points[..., ::-1]),
            self._centre[::-1],
            self._covariance[::-1, ::-1],
            step,
            None if reach is None else reach[:, ::-1],
        )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Independent draws of shape (size, coordinates), by inverting the interpolated CDFs."""
        return self._map(rng.random(size), rng.standard_normal(size))

    def _map(self, uniform: Array, normal: Array) -> Array:
        x = np.interp(uniform, *self._outer_cdf)
        first = self._centre[0] + self._scale * _stretch(x)
        if self._centre.size == 1:
            return first[:, None]
        # Each outer node's conditional quantiles at fixed normal scores, interpolated both ways.
        fine = _stretch(self._inner.x(8))
        table = np.array([np.interp(_SCORE_PROBABILITIES, c, fine) for c in _cdf(self._heights, 8)])
        table = _refine((self._ridge[0][:, None] + self._ridge[1][:, None] * table).T, 8)
        i, along = _cell((x + self._outer.below) * (8 / self._outer.step), table.shape[1])
        j, across = _cell((normal + 6) * 8, _SCORES.size)
        flat, corner = table.ravel(), j * table.shape[1] + i
        low, high = (
            flat[k] + along * (flat[k + 1] - flat[k]) for k in (corner, corner + table.shape[1])
        )
        return np.stack([first, low + across * (high - low)], axis=-1)


def _pairs(first: Array, second: Array) -> Array:
    points = np.empty((*second.shape, 2))
    points[..., 0], points[..., 1] = first[:, None], second
    return points


def _cell(position: Array, length: int) -> tuple[Array, Array]:
    index = position.astype(np.intp).clip(0, length - 2)
    return index, position - index


def _cdf(heights: Array, times: int) -> Array:
    """For each row of log densities on an even grid, the CDF on a grid `times` as fine."""
    heights = np.maximum(heights, -1e300)
    relative = np.maximum(heights - heights.max(axis=1, keepdims=True), _FLOOR)
    # Beside a cliff a polynomial overshoots; a true peak is never this far above its nodes.
    ceiling = np.repeat(np.maximum(relative[:, :-1], relative[:, 1:]), times, axis=1) + 0.2
    density = np.exp(np.minimum(_refine(relative, times), np.hstack([ceiling, relative[:, -1:]])))
    cdf = np.cumsum(density, axis=1) - 0.5 * (density + density[:, :1])
    return cdf / cdf[:, -1:]


def _refine(values: Array, times: int) -> Array:
    """Interpolate each row onto a grid `times` as fine, by local quintics."""
    nodes, weights = _quintic(values.shape[1], times)
    fine = np.einsum("rcn,cnt->rct", values[:, nodes], weights).reshape(len(values), -1)
    return np.hstack([fine, values[:, -1:]])


@lru_cache(maxsize=32)
def _quintic(length: int, times: int) -> tuple[NDArray[np.intp], Array]:
    """For each cell, its six nearest nodes and their Lagrange weights at `times` points in it."""
    cells = np.arange(length - 1)
    start = (cells - 2).clip(0, length - 6)
    position = (cells - start)[:, None] + np.arange(times) / times
    weights = [
        np.prod([(position - m) / (k - m) for m in range(6) if m != k], axis=0) for k in range(6)
    ]
    return start[:, None] + np.arange(6), np.stack(weights, axis=1)
