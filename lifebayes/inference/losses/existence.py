"""Whether a posterior expectation is finite, which no sample of draws can tell.

The posterior's ridge is followed outwards along each coordinate, and E[exp(h)] is infinite if the
marginal log density plus h is not falling at the far end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lifebayes._types import Array, Draws
from lifebayes.errors import LifebayesError
from lifebayes.inference.methods.laplace import Laplace
from lifebayes.inference.methods.optimize import profile

# How far a log or logit is followed, and how many standard deviations a real variable is.
_FARTHEST, _FARTHEST_REAL = 300.0, 1e8
_LEAST_FALL = 0.02
# A tail is apart from the bulk if the integrand falls by exp(-12) between them.
_VALLEY = 12.0


@dataclass(frozen=True)
class Divergence:
    """The integral is infinite as the variable `name` goes to `end`.

    `ceiling` is h where the bulk ends and the tail begins; None if the two are not apart.
    """

    name: str
    end: float
    ceiling: float | None


class Ridges:
    """The ridges of one posterior, found as they are needed."""

    def __init__(self, laplace: Laplace) -> None:
        self._target, self._mode = laplace.target, laplace.mode
        self._found: dict[tuple[int, int], tuple[Array, Array, Array]] = {}

    def divergences(self, h: Callable[[Draws], Array]) -> Iterator[Divergence]:
        """The ways in which E[exp(h)] is infinite."""

        def at(points: Array) -> Array:
            try:
                with np.errstate(all="ignore"):
                    return h(self._target.coordinates.to_values(points))
            except LifebayesError:  # a figure that cannot be computed this far out
                return np.full(len(points), np.nan)

        for index, axis in enumerate(self._target.coordinates.axes):
            for side, end in ((1, axis.high), (-1, axis.low)):
                probe = at(self._rays(index, side))
                if not np.any(probe > probe[0] + 3):
                    continue
                distances, points, heights = self._ridge(index, side)
                tilts = at(points)
                usable = np.logical_and.accumulate(np.isfinite(tilts))
                # Where h overflows close to the mode, the ridge says nothing about the tail.
                if usable.sum() < 3:
                    continue
                if not usable.all() and heights[usable][-1] > heights[0] - 2 * _VALLEY:
                    continue
                total = heights[usable] + tilts[usable]
                if total[-1] - total[-2] > -_LEAST_FALL * np.diff(distances[usable])[-1]:
                    depths = np.maximum.accumulate(total) - total
                    ceiling = float(tilts[depths.argmax()]) if depths.max() > _VALLEY else None
                    yield Divergence(axis.name, end, ceiling)

    def _reach(self, index: int) -> float:
        real = self._target.coordinates.axes[index].is_real
        return _FARTHEST_REAL * self._mode.sd[index] if real else _FARTHEST

    def _rays(self, index: int, side: int) -> Array:
        """The mode, then points on two straight lines: a cheap test of whether h grows at all."""
        mode = self._mode
        offsets = side * np.geomspace(mode.sd[index], self._reach(index), 6)[:, None]
        along = mode.covariance[index] / mode.covariance[index, index]
        alone = np.eye(along.size)[index]
        return mode.point + np.vstack([0 * along, offsets * along, offsets * alone])

    def _ridge(self, index: int, side: int) -> tuple[Array, Array, Array]:
        """Distances on a log scale, the highest points there, and the marginal log density."""
        if (index, side) in self._found:
            return self._found[index, side]
        mode, density = self._mode, self._target.posterior
        sd, reach = mode.sd[index], self._reach(index)
        offsets, points = [0.0], [mode.point]
        heights = [profile(density, mode.point, index, 1e-2).log_mass]
        heading = side * mode.covariance[index] / sd**2
        while offsets[-1] < reach:
            growth = 1.4 if heights[-1] > heights[0] - 60 and offsets[-1] < 50 * sd else 3.0
            offset = max(growth * offsets[-1], min(3 * sd, 2.0))
            step = (reach if 1.3 * offset > reach else offset) - offsets[-1]
            starts = points[-1] + np.outer([1, 0.5, 0.1, 0], step * heading)
            starts[:, index] = starts[0, index]
            best = profile(density, starts[density.value(starts).argmax()], index, 1e-2)
            if best.value == -np.inf:
                break
            heading = (best.point - points[-1]) / step
            offsets.append(offsets[-1] + step * (1 + 1e-12))
            points.append(best.point)
            heights.append(best.log_mass if best.converged else best.value)
        distances, marginal = np.array(offsets), np.array(heights)
        if self._target.coordinates.axes[index].is_real:
            distances = np.log1p(distances / sd)
            marginal = marginal + distances
        self._found[index, side] = distances, np.array(points), marginal
        return self._found[index, side]
