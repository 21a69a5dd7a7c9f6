"""What a model offers to predictive checks besides the pooled lives of each sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifebayes._types import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Feature:
    """One statistic of one part of the data, such as a level, a mode or the readings.

    Attributes
    ----------
    values : ndarray
        The statistic of the data, followed by that of each replicate. NaN where there is none.
    meanings : (str, str)
        What it means when the data are below, and above, the replicates.
    advice : str
        What to try then, as a clause that can follow "Next, ".
    step : float
        The change that one unit makes, where the statistic is nearly a count.
    """

    part: str
    statistic: str
    values: Array
    meanings: tuple[str, str]
    advice: str
    step: float = 0.0

    def departures(self) -> Array:
        """Each value's distance from the median, in the standard deviations of its own side.

        The data count as one more replicate, so that under the model all are exchangeable.
        """
        known = np.isfinite(self.values)
        if not known.any():
            return np.full(known.size, np.nan)
        gaps = np.where(known, self.values - np.median(self.values[known]), np.nan)
        below, above = (
            np.sqrt(2 * np.sum(gaps[side] ** 2) / known.sum() + self.step**2)
            for side in (gaps < 0, gaps > 0)
        )
        return gaps / np.maximum(np.where(gaps < 0, below, above), 1e-9)


def correlation(x: Array, y: Array) -> float:
    """Pearson's correlation; NaN if there are under three pairs or either side is constant."""
    if x.size < 3 or not (np.ptp(x) > 0 and np.ptp(y) > 0):
        return np.nan
    x, y = x - x.mean(), y - y.mean()
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))
