"""Which jobs `GieBatch` can do, and their estimates and intervals from it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._types import Array
from lifebayes.censoring.schemes import JointTypeII
from lifebayes.inference.comparison.resampling import Bootstrap
from lifebayes.inference.results import intervals
from lifebayes.inference.results.ranges import POSITIVE, PROBABILITY
from lifebayes.inference.study.cell import Cell, Job, Test
from lifebayes.inference.study.estimators import BOOTSTRAPS, DRAWS, RESAMPLES
from lifebayes.inference.study.gie_batch import GieBatch, Rows
from lifebayes.models.families.gie import GIE
from lifebayes.models.priors import default_prior, typical_time


@dataclass(frozen=True)
class Shortcut:
    """The `tests` of one block, and the `seeds` of their estimators."""

    cell: Cell
    tests: list[Test]
    seeds: list[int]
    prob: float
    _made: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def _shapes(self) -> list[str]:
        return ["shape"] if len(self.cell.dists) == 1 else ["shape_x", "shape_y"]

    def values(self, job: Job, size: int) -> Array | None:
        """As `Outcome.values` for the first `size` tests; None if the job is of another kind."""
        cell, estimator = self.cell, job.estimator
        method = estimator.method
        if not (
            set(cell.families) == {GIE}
            and (len(cell.dists) == 1 or cell.shared == ("scale",))
            and method in ("mle", "exact", *BOOTSTRAPS)
            and estimator.kind != "profile"
            and estimator.loss is None
            and all(name in (*self._shapes, "scale", "R") for name in (*job.figures, *job.priors))
            and not any(job.priors[name].is_fixed for name in self._shapes if name in job.priors)
        ):
            return None
        scale = job.priors.get("scale")
        known = scale.centre if scale is not None and scale.is_fixed else None
        if known not in self._made:
            samples = [Rows.stacked(sample) for sample in zip(*self.tests, strict=True)]
            start = known or float(cell.dists[0].quantile(0.5))
            self._made[known] = GieBatch(samples, start, known is not None)
        batch = self._made[known]
        if method in BOOTSTRAPS:
            return self._bootstrap(batch, job, size)
        columns: Any = (
            self._exact(batch, job)
            if method == "exact"
            else [self._wald(batch, figure, estimator.kind) for figure in job.truths]
        )
        return None if columns is None else np.transpose(columns, (2, 0, 1))[:size]

    def _wald(self, batch: GieBatch, figure: str, kind: str) -> Array:
        steps = special.ndtri((1 + self.prob) / 2) * np.array([[0], [-1], [1]])
        if kind == "delta":
            estimate, sd = _plain_mle(batch, figure)
            return estimate + steps * sd
        centre, spread = batch.mle(figure)
        return (special.expit if figure == "R" else np.exp)(centre + steps * spread)

    def _exact(self, batch: GieBatch, job: Job) -> list[Any] | None:
        priors = self.cell.model(self.tests[0], job.priors).priors
        shapes, scales = (
            [priors[name] for name in self._shapes],
            [priors["scale"]] * len(self.tests),
        )
        if any(prior.law != "gamma" or prior.support != (0, np.inf) for prior in shapes):
            return None
        if not batch.known and (
            scales[0].law not in ("gamma", "lognormal") or scales[0].support != (0, np.inf)
        ):
            return None
        if scales[0].on:
            return None
        if scales[0].is_default:
            scales = [default_prior(GIE.parameters["scale"], typical_time(*t)) for t in self.tests]
        posterior = batch.posterior(shapes, scales)
        draws, columns = posterior.draws(job.estimator.draws or DRAWS, self.seeds), []
        for figure in job.truths:
            lower, _, upper = intervals.from_draws(draws[figure], self.prob, job.estimator.kind)
            columns.append([posterior.mean(figure), lower, upper])
        return columns

    def _bootstrap(self, batch: GieBatch, job: Job, size: int) -> Array:
        values = np.full((size, len(job.figures), 3), np.nan)
        observed = np.array([_plain_mle(batch, figure) for figure in job.truths])
        at = np.exp([batch.mle(name)[0] for name in ("scale", *self._shapes)])
        joint = isinstance(self.cell.schemes[0], JointTypeII)
        for i in np.flatnonzero(np.isfinite(at[:, :size]).all(axis=0) & (not joint)).tolist():
            if (key := (i, job.resampling)) not in self._made:
                self._made[key] = self._resampled(job, i, at[:, i], observed[..., i], batch.known)
            if self._made[key] is not None:
                values[i] = bootstrap_rows(self._made[key], job, self.prob)
        return values

    def _resampled(
        self, job: Job, test: int, at: Array, observed: Array, known: bool
    ) -> Bootstrap | None:
        """What `resample` gives; None if any refit is unsettled."""
        (scale, *shapes), seed, samples = at, self.seeds[test], []
        rng = np.random.default_rng([seed, 1])
        for scheme, shape in zip(self.cell.schemes, shapes, strict=True):
            runs = scheme._run(GIE(shape, scale), job.estimator.draws or RESAMPLES, rng)
            samples.append(Rows.of(runs.lower.T, runs.upper.T, runs.count.T))
        batch = GieBatch(samples, scale, known)
        estimates, errors = np.transpose([_plain_mle(batch, f) for f in job.truths], (1, 2, 0))
        if np.isnan(estimates).any():
            return None
        return Bootstrap(
            estimates=pd.DataFrame(estimates),
            failures={},
            seed=seed,
            warnings=[],
            _title=GIE.name,
            _ranges=[PROBABILITY if figure == "R" else POSITIVE for figure in job.truths],
            _observed=(observed[:, 0], observed[:, 1]),
            _errors=errors,
        )


def bootstrap_rows(result: Bootstrap, job: Job, prob: float) -> list[tuple[float, ...]]:
    """(estimate, lower, upper) for each of the job's figures."""
    kind = BOOTSTRAPS[str(job.estimator.method)]
    rows = [result._row(i, prob, kind) for i in range(len(job.figures))]
    return [(row["estimate"], row["lower"], row["upper"]) for row in rows]


def _plain_mle(batch: GieBatch, figure: str) -> tuple[Array, Array]:
    """The MLE and its standard error by the delta method."""
    centre, spread = batch.mle(figure)
    if figure == "R":
        return special.expit(centre), special.expit(centre) * special.expit(-centre) * spread
    return np.exp(centre), np.exp(centre) * spread
