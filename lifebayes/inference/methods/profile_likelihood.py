"""Profile likelihood intervals, of a coordinate or of any function of the coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.engines.base import Target
from lifebayes.inference.methods.optimize import profile

# In standard errors of the figure: the slack of the tie that holds it, the step of differences,
# and the distance from which an end is taken to be open (which for a log or logit is absolute).
_SLACK, _STEP, _OPEN = 0.3, 1e-3, 100.0
# This far along a log or a logit, it is overflow and not the data that would close an interval.
_FARTHEST = 200.0
# With no more coordinates than this, the ends of them all guide the search for a figure's.
_MOST_OUTLINED = 8


@dataclass(frozen=True)
class ProfileLikelihood:
    """The points at which the log-likelihood is within z²/2 of its `maximum`, at `point`.

    ``factor @ factor.T`` is the covariance there, with zeros for a coordinate on a boundary.
    """

    target: Target
    point: Array
    factor: Array
    maximum: float
    z: float

    @property
    def _level(self) -> float:
        return self.maximum - self.z**2 / 2

    @cached_property
    def _held(self) -> Any:
        return ~self.factor.any(axis=1)

    def _inside(self, point: Array) -> Array:
        """`point` moved off the boundary, which a search on a log or logit scale cannot leave."""
        coordinates = self.target.coordinates
        is_log = [axis.is_log for axis in coordinates.axes]
        inside = np.where(is_log, np.maximum(point, coordinates.guesses[0] - 2), point.clip(-3, 3))
        return np.where(self._held, inside, point)

    def coordinate_end(self, index: int, side: int) -> float:
        """The least (`side` −1) or the most (1) that a coordinate is among the points, or ±inf."""
        return self._coordinate_end(index, side)[0]

    def _coordinate_end(self, index: int, side: int) -> tuple[float, Array]:
        """That end, and the point nearest to it that the search found."""
        from scipy.optimize import brentq

        density, covariance = self.target.likelihood, self.factor @ self.factor.T
        variance = covariance[index, index]
        heading = covariance[index] / variance if variance else np.eye(self.point.size)[index]
        path, within = [self.point], [self.point]

        def excess(u: float) -> float:
            nearest = min(path, key=lambda point: abs(point[index] - u))
            starts = nearest + np.outer([1, 0], heading * (u - nearest[index]))
            starts = np.vstack([starts, self._inside(starts[0])])
            starts[:, index] = u
            starts = starts[
                [int(density.value(starts[:2]).argmax()), 2][: 1 + int(self._held.any())]
            ]
            best = max((profile(density, s, index) for s in starts), key=lambda m: m.value)
            path.append(best.point)
            if best.value > self._level - 1e-6:
                within.append(best.point)
            return max(best.value - self._level, -1e6)

        start, sd, end = self.point[index], np.sqrt(variance), side * np.inf
        reach = 300 * max(1.0, sd) if self.target.coordinates.axes[index].is_real else _FARTHEST
        inside, step = start, 0.7 * self.z * sd or 1.0
        while abs(inside - start) < 0.999 * reach:
            outside = np.clip(inside + side * step, start - reach, start + reach)
            if excess(outside) < 0:
                end = float(brentq(excess, inside, outside, xtol=1e-9 * step))
                break
            inside, step = outside, 1.4 * step
        return end, max(within, key=lambda point: side * point[index])

    @cached_property
    def _outline(self) -> tuple[Array, Any, Any]:
        """The maximum and the points at the coordinates' ends, with two masks of them.

        One marks the open ends, and the other those that lead off a boundary. They show the
        ridges and second peaks that a search which only follows a figure would miss.
        """
        rows = [(self.point, False, False)]
        heading = np.sign(self._inside(self.point) - self.point)
        for index, held in enumerate(self._held):
            if held or self.point.size <= _MOST_OUTLINED:
                for side in (-1, 1):
                    end, point = self._coordinate_end(index, side)
                    rows.append((point, bool(np.isinf(end)), side == heading[index]))
        points, is_open, inward = map(np.array, zip(*rows, strict=True))
        return points, is_open, inward

    def figure_end(self, figure: Callable[[Array], Array], side: int, in_logs: bool) -> float:
        """The same for a function of points of shape (n, size), which is finite at the maximum.

        The figure is tied by a spring to a goal. Wherever the likelihood and the spring balance,
        the likelihood is the highest for that value of the figure, so the goal is moved out until
        it has fallen far enough. Nothing has to be solved for a parameter.
        """
        from scipy.optimize import brentq, minimize

        # Searches run in units of these columns, where the likelihood is round.
        basis = np.column_stack([self.factor, np.eye(self.point.size)[:, self._held]])
        stencil = _STEP * np.vstack([np.zeros(self.point.size), basis.T, -basis.T])

        def with_slopes(point: Array) -> tuple[float, Array]:
            values = side * figure(point + stencil)
            up, down = np.split(values[1:], 2)
            return values[0], (up - down) / (2 * _STEP)

        centre, slopes = with_slopes(self.point)
        outline, is_open, inward = self._outline
        known = np.nan_to_num(side * figure(outline), nan=centre, posinf=np.inf, neginf=centre)
        across = np.abs(known[inward] - centre).max(initial=0) / self.z
        unit = float(np.fmax(np.linalg.norm(slopes), across))
        unit = unit if 0 < unit < np.inf else 1.0
        farthest, horizon = float(known.max()), centre + _OPEN * (1.0 if in_logs else unit)
        if farthest == np.inf or (known[is_open] > horizon).any():
            return side * np.inf
        restarts = outline[inward | ((known == farthest) & (farthest > centre))]

        def cost(x: Array, goal: float) -> tuple[float, Array]:
            nonlocal farthest
            point = self.point + basis @ x
            height, (value, slopes) = self.target.likelihood(point[None])[0], with_slopes(point)
            if height[0] >= self._level and value > farthest:
                farthest = value
            pull = ((value - centre) / unit - goal) / _SLACK
            total = self.maximum - height[0] + pull**2 / 2
            gradient = pull * slopes / (unit * _SLACK) - height[1:] @ basis
            return (total, gradient) if np.isfinite(total + gradient.sum()) else (1e12, 0 * x)

        path = {0.0: self.point}

        def excess(goal: float) -> float:
            if goal not in path:
                nearest = path[min(path, key=lambda known: abs(known - goal))]
                starts = np.vstack([nearest, restarts])
                searches = [
                    minimize(cost, x, (goal,), "BFGS", jac=True, options={"gtol": 1e-6})
                    for x in np.linalg.solve(basis, (starts - self.point).T).T
                ]
                path[goal] = self.point + basis @ min(searches, key=lambda found: found.fun).x
            return max(float(self.target.likelihood.value(path[goal])) - self._level, -1e6)

        inside, goal = 0.0, 1.1 * self.z
        while goal < 10 * _OPEN and farthest < np.inf:
            if excess(goal) < 0:
                excess(root := brentq(excess, inside, goal, xtol=1e-8 * goal))
                return side * float(np.fmax(farthest, side * figure(path[root][None])[0]))
            inside, goal = goal, 1.5 * goal
        return side * (np.inf if farthest > horizon else float(farthest))
