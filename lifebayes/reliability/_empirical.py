"""The distribution that data give with no family, and its Bayesian bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.nonparametric import nonparametric_survival
from lifebayes.errors import LifebayesError

# Beyond this many steps, neighbours share one random weight.
_MOST_STEPS = 2000
_FIT_INSTEAD = "Fit a family with lb.fit and pass the fit."


def timed_rows(data: LifeData) -> LifeData:
    """The merged rows, refusing data that do not show the distribution from age 0."""
    rows = data.merged()
    if not np.all((rows.exact | rows.right_censored) & np.isinf(rows.cutoff)):
        raise LifebayesError(
            "Left-censored, interval-censored or right-truncated data do not say where the "
            f"failures lie, so without a family this is not identified. {_FIT_INSTEAD}"
        )
    if rows.entry.min() > 0:
        raise LifebayesError(
            f"No unit was watched before the age {rows.entry.min():g}, so without a family the "
            f"early failures are not identified. {_FIT_INSTEAD}"
        )
    if data.scheme is not None and not data.scheme.independent_units:
        raise LifebayesError(
            f"The rows of {data.scheme!r} are not independent lives, so they have no empirical "
            f"distribution. {_FIT_INSTEAD}"
        )
    if np.unique(rows.lower[rows.exact]).size < 2:
        raise LifebayesError(
            f"Without a family this needs failures at two or more times. {_FIT_INSTEAD}"
        )
    return rows


@dataclass(frozen=True)
class Empirical:
    """Mass on the failure `times`; `cdf` has one column for each draw. It may stop short of 1."""

    times: Array
    cdf: Array
    reach: float

    @classmethod
    def bootstrap(cls, data: LifeData, size: int, plug_in: bool, rng: np.random.Generator) -> Self:
        """Draws in which each Kaplan-Meier hazard d/r is Beta(d, r − d), then that curve itself.

        For a complete sample these are Dirichlet weights.
        """
        rows = timed_rows(data)
        curve = nonparametric_survival(rows)
        times, sf = curve["time"].to_numpy(), curve["estimate"].to_numpy()
        drops = -np.diff(sf, prepend=1.0)
        failed = np.cumsum(rows.count[rows.exact][np.argsort(rows.lower[rows.exact])])
        counts = failed[np.searchsorted(np.sort(rows.lower[rows.exact]), times, side="right") - 1]

        ends = np.unique(np.linspace(0, times.size - 1, _MOST_STEPS).round().astype(int))
        starts = np.append(0, ends[:-1] + 1)
        mass = np.add.reduceat(drops, starts)
        if ends.size < times.size:
            times = np.add.reduceat(drops * times, starts) / mass
        deaths, sf = np.diff(counts[ends], prepend=0)[:, None], sf[ends, None]
        dying = rng.standard_gamma(deaths, (ends.size, size))
        staying = rng.standard_gamma(deaths * sf / mass[:, None], (ends.size, size))
        draws = np.cumprod(staying / (staying + dying), axis=0)
        return cls(times, 1 - (np.hstack([draws, sf]) if plug_in else draws), 1 - sf.item(-1))

    def _map(self, function: Callable[[Any], Any]) -> Self:
        return replace(self, cdf=function(self.cdf.T).T)

    def integrals(self, u: Array) -> tuple[Array, Array, Array]:
        """Q(u), the integral of Q up to u, and its integral from u to 1."""
        if self.reach < 1:
            raise LifebayesError(
                f"The Kaplan-Meier curve stops with {1 - self.reach:.0%} of units still working, "
                "so without a family the mean life is not identified, nor is anything scaled by "
                f"it. {_FIT_INSTEAD}"
            )
        edges = np.vstack([np.zeros_like(self.cdf[:1]), self.cdf])
        areas = np.cumsum(np.diff(edges, axis=0) * self.times[:, None], axis=0)
        step = np.transpose([np.searchsorted(cdf, u - 1e-12) for cdf in self.cdf.T])
        time = self.times[step]
        excess = np.take_along_axis(self.cdf, step, axis=0) - u[:, None]
        below = np.take_along_axis(areas, step, axis=0) - excess * time
        return np.where(u[:, None] > 0, time, 0.0), below.clip(0), (areas[-1] - below).clip(0)

    def gini(self) -> Array:
        """∫F·S / ∫S."""
        gaps, inner = np.diff(self.times), self.cdf[:-1]
        return gaps @ (inner * (1 - inner)) / (self.times[0] + gaps @ (1 - inner))
