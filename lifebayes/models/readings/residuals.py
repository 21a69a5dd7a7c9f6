"""What the readings do about each unit's own straight line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes._types import Array
from lifebayes.models.contract.features import Feature, correlation
from lifebayes.models.covariates.columns import Codes

MEANINGS = {
    "drift": ("the readings drift more downwards", "the readings drift more upwards"),
    "bend": ("the paths bend downwards", "the paths bend upwards"),
    "growth of scatter": ("the scatter shrinks with time", "the scatter grows with time"),
    "serial correlation": (
        "successive errors are less alike",
        "successive errors are more alike",
    ),
    "skewness": ("the errors trail off more downwards", "the errors trail off more upwards"),
    "tails": ("the errors have lighter tails", "the errors have more outliers"),
}


class Residuals:
    """Least squares of `y` on `x` within each unit. The readings are sorted by unit and `x`.

    Attributes
    ----------
    x, y, slope, sxx, count : ndarray
        Each unit's means, slope, sum of squares of `x` and number of readings.
    errors : ndarray
        Each reading's residual.
    """

    def __init__(self, codes: Codes, x: Array, y: Array) -> None:
        self.codes = np.cumsum(np.diff(codes, prepend=codes[:1]) != 0)
        self.count = np.bincount(self.codes)
        self.x, self.y = self._total(x) / self.count, self._total(y) / self.count
        self._dx, dy = x - self.x[self.codes], y - self.y[self.codes]
        self._dx[np.abs(self._dx) <= 1e-12 * np.abs(x)] = 0.0
        self.sxx = self._total(self._dx**2)
        self.slope = self._slope_of(dy)
        self.errors = dy - self.slope[self.codes] * self._dx
        self._tilt, self._mean_square = self._slope_of(self._dx**2), self.sxx / self.count

    def _total(self, values: Array) -> Array:
        return np.bincount(self.codes, values).astype(float)

    def _slope_of(self, values: Array) -> Array:
        return self._total(self._dx * values) / np.where(self.sxx > 0, self.sxx, np.inf)

    def parabola(self, dx: Array, units: Codes) -> Array:
        """The square of `dx`, a distance from the unit's mean x, less its own fitted line."""
        return dx**2 - self._tilt[units] * dx - self._mean_square[units]

    @property
    def curvature(self) -> float:
        """The coefficient of x² that all units share; NaN if none was read at three times."""
        square = self.parabola(self._dx, self.codes)
        if not square @ square > 1e-16 * np.sum(self._dx**4):
            return np.nan
        return float(square @ self.errors / (square @ square))

    def statistics(self) -> dict[str, float]:
        """A value for each of `MEANINGS`. All but the drift are free of units."""
        found = dict.fromkeys(MEANINGS, np.nan)
        if self.sxx.any():
            found["drift"] = float(self.slope @ self.sxx / self.sxx.sum())
        codes, dx = self.codes, self._dx
        free = 1 - 1 / self.count[codes] - dx**2 / np.where(self.sxx > 0, self.sxx, np.inf)[codes]
        used = free > 1e-6
        if used.sum() < 3 or not self.errors[used].any():
            return found
        z = self.errors[used] / np.sqrt(free[used])
        z, follows = z / np.sqrt(np.mean(z**2)), np.diff(codes[used]) == 0
        if np.isfinite(self.curvature):
            found["bend"] = correlation(self.parabola(dx, codes)[used], self.errors[used])
        return found | {
            "growth of scatter": correlation((dx + self.x[codes])[used], np.abs(z)),
            "serial correlation": correlation(z[:-1][follows], z[1:][follows]),
            "skewness": float(np.mean(z * z * z)),
            "tails": float(1 / np.mean(np.abs(z))),
        }


def reading_features(
    rows: Sequence[Mapping[str, float]], words: Mapping[str, tuple[tuple[str, str], str]]
) -> list[Feature]:
    """A feature for each of `words`, which has its meanings and advice. The data's row is first."""
    return [
        Feature(
            part="readings",
            statistic=name,
            values=np.array([row[name] for row in rows]),
            meanings=meanings,
            advice=advice,
        )
        for name, (meanings, advice) in words.items()
    ]
