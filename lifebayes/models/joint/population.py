"""The joint model's population: fixed quasi-random histories of an effect and its readings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lifebayes._types import Array
from lifebayes.models.family import Family
from lifebayes.models.population.members import Index, Members, of_draws


def even_points(size: int, visits: int) -> tuple[Array, Array]:
    """For each of `size` histories a place among the units, and normals as (1 + visits, size)."""
    from scipy.stats import qmc

    points = qmc.Sobol(visits + 2, rng=np.random.default_rng(0)).random(size).T
    # At the middle of its cell each coordinate is exactly balanced, and never 0.
    points = (np.floor(points * size) + 0.5) / size
    normals = special.ndtri(np.delete(points, 1, axis=0))
    return points[1], normals / normals.std(axis=1, keepdims=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Histories:
    """What is the same at every draw. The last axis runs over the histories.

    `visits` has the times, padded with inf, and `normals` the effect and then each reading's error.
    The centred columns are `initial` and `hazard`, as (column, history), and `level`, as
    (column, later visit, history).
    """

    visits: Array
    normals: Array
    initial: Array
    level: Array
    hazard: Array

    @cached_property
    def schedules(self) -> tuple[Array, Index]:
        """The distinct rows of times from which each reading counts, and each history's row."""
        starts = self.visits.T.clip(0)
        starts[:, 0] = 0.0
        return np.unique(starts, axis=0, return_inverse=True)

    @cached_property
    def _ranks(self) -> tuple[Array, Index, Index]:
        """The schedules end to end as rising whole numbers, so that one search serves them all."""
        starts = self.schedules[0]
        times, offsets = np.unique(starts), np.arange(len(starts)) * (starts.size + 1)
        return times, offsets, (np.searchsorted(times, starts) + offsets[:, None]).ravel()

    def visit_at(self, t: Array) -> Index:
        """The last visit before each time, as (time, schedule)."""
        times, offsets, ranks = self._ranks
        passed = np.searchsorted(ranks, np.searchsorted(times, t)[:, None] + offsets)
        return (passed - np.arange(offsets.size) * len(self.visits) - 1).clip(0)

    def members(
        self, baseline: Family, values: Mapping[str, Any], coefficients: Mapping[str, Array]
    ) -> Evolving:
        """The lives at `values` of shape (draws, 1), with `coefficients` as (draws, column)."""
        starts, schedule = self.schedules
        effect = values["effect_sd"] * self.normals[0]
        risk = coefficients["hazard"] @ self.hazard + values["effect_link"] * effect
        drift = values["level"] - values["initial"] + effect
        excess = values["loading"] * effect + coefficients["initial"] @ self.initial
        ratio, intercept = np.zeros((2, len(self.visits), *effect.shape))
        for step, errors in enumerate(self.normals[1:]):
            if step:
                excess = drift + values["lag"] * excess
                excess += coefficients["level"] @ self.level[:, step - 1]
            excess = excess + values["noise_sd"] * errors
            ratio[step] = np.exp((risk + values["value_link"] * excess).clip(-300, 300))
            if step:
                reached = baseline.logsf(starts[:, step])
                reached = reached if len(starts) == 1 else reached[:, schedule]
                intercept[step] = intercept[step - 1] + (ratio[step - 1] - ratio[step]) * reached
        weights = np.full(schedule.size, 1 / schedule.size)
        return Evolving(
            weights=weights, typical=baseline, histories=self, ratio=ratio, intercept=intercept
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Evolving(Members):
    """After a visit, log S = `intercept` + `ratio`·log S₀. Both are (visit, draw, history)."""

    histories: Histories
    ratio: Array
    intercept: Array

    def _cells(self, t: Array, draw: Index) -> tuple[Any, ...]:
        visit, schedule = self.histories.visit_at(t), self.histories.schedules[1]
        if visit.shape[1] == 1:
            return visit[:, 0], draw
        return visit[:, schedule], draw[:, None], np.arange(schedule.size)

    def each_logsf(self, t: Array, draw: Index) -> Array:
        cells, base = self._cells(t, draw), of_draws(self.typical, draw).logsf(t[:, None])
        # The baseline can reach −inf before a visit, and the intercept is then undefined.
        each = np.minimum(self.intercept[cells] + self.ratio[cells] * base, 0.0)
        each[np.isneginf(base[:, 0])] = -np.inf
        return each

    def each_hazard(self, t: Array, draw: Index) -> Array:
        return self.ratio[self._cells(t, draw)] * of_draws(self.typical, draw).hazard(t[:, None])

    def tail_index(self, draw: Index) -> Array:
        last = self.ratio[self._cells(np.full(draw.size, np.inf), draw)]
        return (last * of_draws(self.typical, draw)._tail_index()).min(axis=1)
