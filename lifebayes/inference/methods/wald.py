"""Wald intervals that stay within a figure's range, whether or not that range was declared."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.results.ranges import PROBABILITY, REAL, Range, range_of

# From offsets of shape (n, size) about the maximum to figures of shape (rows, n).
type Figures = Callable[[Array], Array]

# Steps of differences, in standard errors. The long one is for values that have few digits.
_STEP, _LONG_STEP = 1e-4, 0.03
# A probability that passed through 1 − p has few digits this near to an end, and then none.
_FEW_DIGITS, _NO_DIGITS = 1e-8, 1e-13
# A function's range is sought this many standard errors out, and this far in each coordinate.
_NEAR, _FAR = (1.0, 2.0, 4.0, 8.0), (1.0, 4.0, 16.0)


@cache
def _directions(size: int) -> Array:
    """Unit vectors along each axis and between them, in both senses."""
    between = np.random.default_rng(0).standard_normal((32 * (size > 1), size))
    half = np.vstack([np.eye(size), between / np.linalg.norm(between, axis=1, keepdims=True)])
    return np.vstack([half, -half])


def _rounded_gap(p: Array) -> Array:
    """How near to 0 or 1 each probability is, if its last digit is that of a number near 1."""
    return np.where(p % 2.0**-53 == 0, np.minimum(p, 1 - p), 0.5)


def is_rounded_away(p: Array) -> bool:
    """Whether a small probability is all rounding error, as 1 − R is for an R very near 1."""
    return bool(((p < 0.5) & (_rounded_gap(p) < _NO_DIGITS)).any())


@dataclass(frozen=True)
class Wald:
    """The delta method, where ``factor @ factor.T`` is the covariance of the coordinates."""

    factor: Array

    def slopes(self, figures: Figures, step: float = _STEP) -> tuple[Array, Array]:
        """The figures at the maximum, and their change for each column of `factor`."""
        moves = step * self.factor.T
        values = figures(np.vstack([np.zeros(len(self.factor)), moves, -moves]))
        up, down = np.split(values[:, 1:], 2, axis=1)
        return values[:, 0], (up - down) / (2 * step)

    def delta(self, figures: Figures, step: float = _STEP) -> tuple[Array, Array]:
        """The figures at the maximum, and their standard errors."""
        estimate, slopes = self.slopes(figures, step)
        return estimate, np.hypot.reduce(slopes, axis=1, initial=0.0)

    def survey(self, figure: Figures) -> tuple[Range, float, float]:
        """The range of one figure, and the least and the most that it was seen to be."""
        (estimate,), (slopes,) = self.slopes(figure)
        sd, directions = np.hypot.reduce(slopes, initial=0.0), _directions(slopes.size)
        if 0 < sd < np.inf:
            directions = np.vstack([directions, slopes / sd, -slopes / sd])
        moves = np.vstack([np.zeros(len(self.factor)), directions @ self.factor.T])
        near = seen = figure(np.vstack([reach * moves for reach in _NEAR]))[0]
        # A coordinate on a boundary has farther to go to reach the other end.
        axes = np.diag(np.where(self.factor.any(axis=1), 1.0, 3.0))
        # A user's function need not work at absurd parameters.
        with suppress(Exception):
            far = figure(np.vstack([side * reach * axes for reach in _FAR for side in (-1, 1)]))
            seen = np.concatenate([near, far[0]])
        found = range_of(seen)
        if found is REAL and abs(estimate) < _NEAR[-2] * sd:
            # A figure that is this near to 0 and does not cross it is kept from doing so.
            found = range_of(near)
        return found, float(np.fmin.reduce(seen)), float(np.fmax.reduce(seen))

    def ends(
        self, figures: Figures, within: Range, z: float, on_scale: Figures | None = None
    ) -> Array:
        """The lower and the upper ends. `on_scale` gives the figures on their scale directly."""
        scaled = on_scale or (lambda moves: within.forward(figures(moves)))
        centre, spread = self.delta(scaled)
        estimate = within.back(centre)
        if within is PROBABILITY and on_scale is None:
            estimate = figures(np.zeros((1, len(self.factor))))[:, 0]
            if (few := _rounded_gap(estimate) < _FEW_DIGITS).any():
                spread = np.where(few, self.delta(scaled, _LONG_STEP)[1], spread)
                spread[_rounded_gap(estimate) < _NO_DIGITS] = np.nan
        ends = within.back(centre + z * np.array([[-1], [1]]) * spread)
        if (stuck := np.isfinite(estimate) & ~np.isfinite(centre + spread)).any():
            ends[:, stuck] = self.extremes(figures, z)[:, stuck].clip(within.low, within.high)
        return ends

    def extremes(self, figures: Figures, z: float) -> Array:
        """The least and the most of each figure at `z` standard errors: for one with no slope."""
        moves = z * _directions(self.factor.shape[1]) @ self.factor.T
        values = figures(np.vstack([np.zeros(len(self.factor)), moves]))
        return np.array([values.min(axis=1), values.max(axis=1)])
