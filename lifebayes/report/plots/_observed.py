"""What the data say with no family assumed, in the forms that plots lay beside a fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.nonparametric import nonparametric_survival
from lifebayes.report.plots._canvas import spread_out

_MOST_POINTS = 400


@dataclass(frozen=True)
class Observed:
    """A nonparametric survival curve, which falls to `after` somewhere in (`start`, `time`].

    It runs from the level `top` at `first` to the time `last`. `lower` and `upper` are
    Greenwood's pointwise interval for `after`, or NaN.
    """

    label: str
    first: float
    last: float
    top: float
    start: Array
    time: Array
    after: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, data: LifeData, survival: Callable[[Array], Array], prob: float) -> Self:
        """The curve of `data`.

        Truncated data say nothing of the share that fails before the first entry or after the
        last cutoff, so those two shares are taken from the model's `survival`.
        """
        table = nonparametric_survival(data, prob=prob)
        first, cutoff = float(data.entry.min()), float(data.cutoff.max())
        top = float(survival(np.array([first]))[0]) if first > 0 else 1.0
        bottom = float(survival(np.array([cutoff]))[0]) if cutoff < np.inf else 0.0
        tied = ", tied to the fit" if first > 0 or cutoff < np.inf else ""
        start, time = table["start"].to_numpy(), table["time"].to_numpy()
        last = float(max(data.lower.max(), time.max(initial=0.0)))
        after, lower, upper = (
            bottom + (top - bottom) * table[name].to_numpy()
            for name in ("estimate", "lower", "upper")
        )
        return cls(table.attrs["method"] + tied, first, last, top, start, time, after, lower, upper)

    @property
    def before(self) -> Array:
        """The level before each fall."""
        return np.append(self.top, self.after[:-1])[: self.after.size]

    def at(self, times: Array) -> Array:
        """The level at `times`, with each fall at the end of its interval."""
        return np.append(self.top, self.after)[np.searchsorted(self.time, times, side="right")]

    def positions(self, *, midway: bool = True) -> tuple[Array, Array]:
        """Times, and the share failed to plot at each; a spread of them if there are very many.

        A timed failure is put `midway` up its step, which is (i − ½)/n in a complete sample.
        An inspection is put at the share failed by then.
        """
        timed = (self.start == self.time) & midway
        share = 1 - np.where(timed, 0.5 * (self.before + self.after), self.after)
        shown = spread_out(share.size, _MOST_POINTS)
        return self.time[shown], share[shown]

    def edges(self, bins: int, spacing: str, *, discrete: bool) -> Array:
        """The ends of bins (a, b]: ``"even"``, ``"log"``, or of equal ``"failures"``.

        A discrete life may be 0, so there the first edge can be −1.
        """
        first = -1.0 if discrete and self.first == 0 else self.first
        timed = np.all(self.start == self.time)
        if discrete and timed and self.last - first <= 40:
            return np.arange(first, self.last + 1)
        if 0.6 * self.last < self.start[0] < self.last:  # all is over in a short, late stretch
            first = max(first, self.start[0] - 0.1 * (self.last - self.start[0]))
        if not timed and np.isnan(self.lower).all():
            # Overlapping intervals give a few large falls, whose places mean little.
            bins, spacing = min(bins, -(-self.time.size // 2)), spacing.replace("failures", "even")
        elif not timed:
            spacing = "failures"
        if spacing == "failures":
            edges = np.append(first, self._ends_of_equal_falls(bins))
        elif spacing == "log":
            edges = np.geomspace(max(first, 0.9 * self.time[0]), self.last, bins + 1)
        else:
            edges = np.linspace(first, self.last, bins + 1)
        return np.unique(np.floor(edges) if discrete else edges)

    def _ends_of_equal_falls(self, bins: int) -> Array:
        """The last bin runs on while units are watched. A last timed fall to 0 has no rate."""
        kept = (self.after > 0) | (self.start < self.time)
        ends, failed = self.time[kept], self.top - self.after[kept]
        if ends.size > bins:
            ends = ends[np.searchsorted(failed, failed[-1] * (np.arange(1, bins + 1) / bins))]
        return np.append(ends[:-1], self.last) if self.after[-1] > 0 else ends
