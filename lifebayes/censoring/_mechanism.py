"""How the units of a data set were watched, inferred from its rows alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes._lives import Counts, chance

type Index = NDArray[np.intp]

# Timed failures count as grouped when there are more than this many, this many to a time.
_MANY, _TIED = 20_000, 20
_MOST_INSPECTIONS = 2.0**40


def scatter(
    count: Counts,
    first: Index,
    last: Index,
    hazard: Callable[[Index, Index], Array],
    rng: np.random.Generator,
) -> tuple[Index, Index, Counts]:
    """Share each group's units among its cells ``first:last``, as (group, cell, count).

    ``hazard(group, i)`` is the cumulative hazard at the lower edge of cell i. The range is
    halved by binomial draws, so the work depends on the cells that are hit, not on the units.
    """
    group = np.arange(count.size)
    state: list[Any] = [group, count, first, last, hazard(group, first), hazard(group, last)]
    done = []
    while True:
        single = state[3] - state[2] <= 1
        done.append([state[i][single] for i in (0, 2, 1)])
        if single.all():
            group, cell, count = (np.concatenate(part) for part in zip(*done, strict=True))
            return group, cell, count
        group, count, first, last, low, high = (column[~single] for column in state)
        middle = (first + last) // 2
        level = hazard(group, middle)
        below = rng.binomial(count, chance(low, level, high))
        early = (group, below, first, middle, low, level)
        late = (group, count - below, middle, last, level, high)
        hit = np.append(below, count - below) > 0
        state = [np.append(a, b)[hit] for a, b in zip(early, late, strict=True)]


class Limits:
    """The times at which watching would have stopped, by the reverse Kaplan-Meier estimate.

    A `censored` row keeps its own time. Any other draws from the estimate, given that it was
    still watched at its `time`; `never` stands for the mass that the estimate leaves over.
    """

    def __init__(
        self, time: Array, censored: NDArray[np.bool_], entry: Array, count: Counts, never: float
    ) -> None:
        times = np.unique(time[censored])
        self.first = np.searchsorted(times, time)
        self.last = np.where(censored, self.first, times.size) + 1
        self.values = np.append(times, never)
        size = times.size + 2
        opens = np.minimum(np.searchsorted(times, entry, side="right"), self.first)
        change = np.bincount(opens, count, size) - np.bincount(self.first + censored, count, size)
        leaving = np.bincount(self.first[censored], count[censored], times.size)
        # A finite cap lets late entrants draw from beyond a time at which everyone left.
        with np.errstate(divide="ignore"):
            steps = np.minimum(-np.log1p(-leaving / np.cumsum(change)[:-2]), 50.0)
        self._hazard = np.concatenate([[0.0], np.cumsum(steps), [np.inf]])

    def draw(
        self, rows: Index, count: Counts, rng: np.random.Generator
    ) -> tuple[Index, Array, Counts]:
        """Split groups of units from the given rows by their limit, as (group, limit, count)."""
        first, last = self.first[rows], self.last[rows]
        group, cell, count = scatter(count, first, last, lambda _, i: self._hazard[i], rng)
        return group, self.values[cell], count


class Mechanism:
    """For each row: until when it is followed, and whether and when it is inspected."""

    def __init__(self, data: LifeData, discrete: bool) -> None:
        self.data = data
        running, exact, left = data.right_censored, data.exact, data.left_censored
        known = np.where(running, data.lower, data.upper)
        self.last_time = float(known.max())
        timed = data.count[exact].sum()
        grouped = not discrete and timed > max(_MANY, _TIED * np.unique(known[exact]).size)

        self.inspected = np.full(data.n_rows, grouped)
        if data.interval_censored.any() and not grouped:
            counted = ~exact & ~running
            self.inspected = counted | (running & (data.count[counted].sum() >= timed))
        # Current-status data: each unit is looked at once, at its own time.
        self.one_look = bool(left.any() and np.all(left | running))
        entry = np.where(data.entry > 0, data.entry, -np.inf)
        self.follow_up = Limits(known, running | self.one_look, entry, data.count, np.inf)

        # A detection limit is right censoring with time reversed.
        self.detection = None
        if left.any() and not self.one_look and not self.inspected.any():
            self.detection = Limits(-known, left, -data.cutoff, data.count, np.inf)

        self.grid: Array | None = np.unique(np.append(known, 0.0)) if grouped else None
        if self.inspected.any() and not grouped:
            self._find_inspections(~exact & ~running)

    def _find_inspections(self, counted: NDArray[np.bool_]) -> None:
        data = self.data
        lower, upper = data.lower[counted], data.upper[counted]
        ends = np.unique(np.concatenate([[0.0], lower, upper]))
        if np.all(np.searchsorted(ends, upper) - np.searchsorted(ends, lower) == 1):
            seen_alive = np.unique(data.lower[data.right_censored])
            between = np.isin(np.searchsorted(ends, seen_alive), np.searchsorted(ends, upper))
            self.grid = np.union1d(ends, seen_alive[~between])
            return
        widths = (data.upper - data.lower)[data.interval_censored]
        weights = data.count[data.interval_censored]
        typical = np.quantile(widths, 0.5, weights=weights, method="inverted_cdf")
        self.step = max(float(typical), self.last_time / _MOST_INSPECTIONS)
        self._next = np.where(counted, data.upper, data.lower + self.step)

    @property
    def is_shared(self) -> bool:
        """Whether rows with the same window and limits are watched in the same way."""
        return self.grid is not None or not self.inspected.any()

    def inspection(self, rows: Index, i: Index) -> Array:
        """The time of inspection `i` of the given rows."""
        if self.grid is not None:
            return self.grid[i]
        before = self.data.lower[rows] + self.step * i
        return np.where(i <= 0, before, self._next[rows] + self.step * (i - 1))

    def inspections(self, rows: Index) -> tuple[Index, Index]:
        """A first and a last inspection that enclose all the time covered by the data."""
        if self.grid is not None:
            return np.zeros_like(rows), np.full_like(rows, self.grid.size - 1)
        reach = int(self.last_time / self.step) + 2
        return np.full_like(rows, -reach), np.full_like(rows, reach)


def merge(count: Counts, *keys: NDArray[Any]) -> tuple[Index, Counts]:
    """One member and the total count of each set of equal keys, sorted by the keys."""
    order = np.lexsort(keys[::-1])
    changes = [key[1:] != key[:-1] for key in (key[order] for key in keys)]
    starts = np.flatnonzero(np.append(True, np.any(changes, axis=0)))
    return order[starts], np.add.reduceat(count[order], starts)
