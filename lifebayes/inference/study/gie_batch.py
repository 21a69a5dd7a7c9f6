"""The MLE and the exact posterior of many gie tests at once.

A fit costs milliseconds of set-up, which is most of a study. With right-censored gie samples that
share a scale λ, each shape drops out in closed form, and what is left is one dimension, u = log λ,
in which all replicates advance together. A replicate that is not plainly settled here comes back
as NaN, and is then fitted in the ordinary way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from lifebayes._nodes import sinh_nodes
from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.inference.comparison.stress_strength_known import mean_of_share
from lifebayes.models import xp
from lifebayes.models.priors import Prior

_ITERATIONS = 40
# Nodes in standard errors of u: 1/8 apart at the MLE, reaching 30 either way.
_STEPS = np.linspace(-8, 8, 129)
_OFFSETS, _CELLS = sinh_nodes(_STEPS, 0.4)
_LOG_CELLS = np.log(_CELLS)
_NEGLIGIBLE = -14.0
_COARSE_ERROR = 1e-5


@dataclass(frozen=True)
class Rows:
    """One sample of each test, as (test, row): 1/time, and the failures and units there."""

    inverse: Array
    failed: Array
    count: Array

    @classmethod
    def of(cls, lower: Array, upper: Array, count: Any) -> Self:
        """From rows padded with counts of 0. A test that is not right-censored gets no failures."""
        used = (count > 0).any(axis=0)
        lower, upper, count = lower[:, used], upper[:, used], count[:, used].astype(float)
        plain = ((lower == upper) | np.isinf(upper)) & (lower > 0) & np.isfinite(lower)
        suited = (plain | (count == 0)).all(axis=1, keepdims=True)
        inverse = 1 / np.where(plain & (count > 0), lower, np.inf)
        inverse = np.where(inverse > 0, inverse, inverse.max(axis=1, keepdims=True))
        return cls(inverse, count * (lower == upper) * suited, count)

    @classmethod
    def stacked(cls, samples: Sequence[LifeData]) -> Self:
        """From one `LifeData` for each test."""
        columns = np.zeros((3, len(samples), max(data.n_rows for data in samples)))
        for i, data in enumerate(samples):
            whole = not data.entry.any() and np.isinf(data.cutoff).all()
            columns[:, i, : data.n_rows] = data.lower * whole, data.upper, data.count
        return cls.of(*columns)


@dataclass(frozen=True)
class GieBatch:
    """Tests of one or two `samples`. The scale is `known`, or else searched for from `start`."""

    samples: list[Rows]
    start: float
    known: bool

    @cached_property
    def _failures(self) -> Array:
        return np.array([rows.failed.sum(axis=1) for rows in self.samples])

    def _profile(self, u: Array, tests: Any) -> tuple[Array, Array, Array, Array]:
        """Two derivatives of the profile log-likelihood, and each sample's log U and its slope."""
        slope, bend, logs, drifts = np.zeros(u.size), np.zeros(u.size), [], []
        for rows, d in zip(self.samples, self._failures[:, tests], strict=True):
            failed, count = rows.failed[tests], rows.count[tests]
            z = np.exp(u)[:, None] * rows.inverse[tests]
            odds = 1 / np.expm1(z)
            q = z * odds
            rise = 1 - z - q
            exposure = _dot(count, np.log1p(odds))
            drift = _dot(count, q) / exposure
            q *= rise
            slope += _dot(failed, rise) + d * drift
            bend += d * (_dot(count, q) / exposure + drift**2) - _dot(failed, z + q)
            logs.append(np.log(exposure))
            drifts.append(drift)
        return slope, bend, np.array(logs), np.array(drifts)

    @cached_property
    def _maximum(self) -> tuple[Array, Array, Array, Array]:
        """u, its variance, the log shapes and their slopes in u, by Newton's method."""
        usable = (self._failures >= 2).all(axis=0)
        u, variance = np.full(usable.size, np.log(self.start)), np.full(usable.size, np.nan)
        logs, drifts = np.full((2, *self._failures.shape), np.nan)
        active = np.flatnonzero(usable)
        for _ in range(_ITERATIONS):
            slope, bend, log_exposure, drift = self._profile(u[active], active)
            step = np.where(bend < 0, -slope / bend, np.sign(slope)).clip(-1, 1) * (not self.known)
            u[active] += step
            done = np.abs(step) < 1e-6
            settled = active[done]
            variance[settled] = 0.0 if self.known else -1 / bend[done]
            logs[:, settled] = (log_exposure - drift * step)[:, done]
            drifts[:, settled] = drift[:, done]
            if not (active := active[~done & np.isfinite(step)]).size:
                break
        good = (variance >= 0) & (variance < 25) & np.isfinite(logs).all(axis=0)
        log_shapes = np.log(self._failures) - logs
        return np.where(good, u, np.nan), variance, np.where(good, log_shapes, np.nan), drifts

    def mle(self, figure: str) -> tuple[Array, Array]:
        """The MLE and its standard error: of the log odds for R, and of the log for the rest."""
        u, variance, log_shapes, drifts = self._maximum
        if figure == "scale":
            return u, np.sqrt(variance)
        signs = {"R": [1, -1], "shape": [1], "shape_x": [1, 0], "shape_y": [0, 1]}[figure]
        spread = np.abs(signs) @ (1 / self._failures) + (signs @ drifts) ** 2 * variance
        return signs @ log_shapes, np.sqrt(spread)

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """Nodes in u, the log of the likelihood's factor in λ alone, and each sample's log U."""
        u, variance, _, _ = self._maximum
        nodes = u[:, None] + np.sqrt(variance)[:, None] * (0.0 if self.known else _OFFSETS)
        height, logs = np.zeros(nodes.shape), []
        for rows in self.samples:
            z = np.exp(nodes)[..., None] * rows.inverse[:, None]
            # Each row's −log G is taken over exp(−least z), since it underflows far out.
            least = z.min(axis=-1)
            minus_log_g = -xp.log1mexp(-z)
            scaled = minus_log_g * np.exp(np.minimum(least, 600))[..., None]
            beyond = least > 600
            scaled[beyond] = np.exp(least[beyond][:, None] - z[beyond])
            logs.append(np.log(_dot(rows.count[:, None], scaled)) - least)
            height += _dot(rows.failed[:, None], nodes[..., None] - z + minus_log_g)
        return nodes, height, np.array(logs)

    def posterior(self, shapes: Sequence[Prior], scales: Sequence[Prior]) -> "Posterior":
        """The posterior under a gamma prior for each shape, and each test's prior for the scale."""
        nodes, height, log_exposures = self._grid
        a, b = np.transpose([prior.args for prior in shapes])
        counts = self._failures + a[:, None]
        log_rates = np.logaddexp(np.log(b)[:, None, None], log_exposures)
        if self.known:
            return Posterior(nodes, 1 + 0 * nodes, counts, log_rates)
        height = height - (counts[..., None] * log_rates).sum(axis=0) + nodes + _LOG_CELLS
        height += [prior.logpdf(np.exp(u)) for prior, u in zip(scales, nodes, strict=True)]
        weights = special.softmax(height, axis=1)
        good = np.abs(2 * weights[:, ::2].sum(axis=1) - 1) < _COARSE_ERROR
        for integrand in (height, *(height - log_rates)):  # the second: each shape has a mean
            good &= integrand[:, [0, -1]].max(axis=1) < integrand.max(axis=1) + _NEGLIGIBLE
        return Posterior(nodes, np.where(good[:, None], weights, np.nan), counts, log_rates)


@dataclass(frozen=True)
class Posterior:
    """Weighted nodes in u. At each, a shape is gamma with shape `counts` and a log rate."""

    nodes: Array
    weights: Array
    counts: Array
    log_rates: Array

    def mean(self, figure: str) -> Array:
        """The posterior mean in each test."""
        if figure == "R":
            gap = self.log_rates[1] - self.log_rates[0]
            a, b = self.counts[..., None]
            return _dot(self.weights, mean_of_share(a, b, gap))
        if figure == "scale":
            return _dot(self.weights, np.exp(self.nodes))
        side = int(figure == "shape_y")
        return self.counts[side] * np.exp(np.log(self.weights) - self.log_rates[side]).sum(axis=1)

    def draws(self, size: int, seeds: Sequence[int]) -> dict[str, Array]:
        """Each figure as (test, draw). The scale's draws are its evenly spaced quantiles."""
        cdfs = np.cumsum(self.weights, axis=1) - self.weights / 2
        levels = (np.arange(size) + 0.5) / size
        logs = np.full((1 + len(self.counts), len(cdfs), size), np.nan)
        for i in np.flatnonzero(np.isfinite(cdfs[:, -1])).tolist():
            rng = np.random.default_rng(seeds[i])
            logs[0, i] = np.interp(levels, cdfs[i], self.nodes[i])
            for side, count in enumerate(self.counts[:, i]):
                rate = np.interp(levels, cdfs[i], self.log_rates[side, i])
                logs[side + 1, i] = np.log(rng.standard_gamma(count, size)) - rate
        scale, *shapes = np.exp(logs)
        if len(shapes) == 1:
            return {"scale": scale, "shape": shapes[0]}
        x, y = shapes
        return {"scale": scale, "shape_x": x, "shape_y": y, "R": x / (x + y)}


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)
