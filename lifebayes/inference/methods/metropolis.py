"""Metropolis-Hastings on any engine's density.

Each kept draw follows several random-walk steps, shaped by the posterior's covariance, and one
independence step from Student-t densities at the modes, which lets a chain change mode.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lifebayes._progress import progress_bar
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.base import Chains, Effort, Engine, Start
from lifebayes.inference.methods.ladder import climb, climb_unguided, from_points
from lifebayes.inference.methods.laplace import Laplace, approximate
from lifebayes.inference.methods.optimize import Mode
from lifebayes.inference.results.convergence import LEAST_ESS
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.settings import Settings

# Starts around one mode lie within this many standard deviations of each other.
_SCATTER = 4.0
_STEPS_PER_COORDINATE = 3
_TUNE = 300
_TUNING_ROUND = 50
# PyMC's Metropolis moves one variable at a time, so it needs more steps for each draw.
_BY_PYMC = (Effort(2000, thin=10),)


@dataclass(frozen=True)
class StudentMixture:
    """An equal mixture of multivariate Student-t densities, one at each mode."""

    modes: list[Mode]
    dof: float = 4.0

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Points of shape (size, coordinates)."""
        which = rng.integers(len(self.modes), size=size)
        z = rng.standard_normal((size, self.modes[0].point.size))
        z /= np.sqrt(rng.chisquare(self.dof, (size, 1)) / self.dof)
        return np.array([m.point + z @ m.factor.T for m in self.modes])[which, np.arange(size)]

    def logpdf(self, points: Array) -> Array:
        """The log density at points of shape (n, coordinates)."""
        size, parts = points.shape[1], []
        constant = special.gammaln((self.dof + size) / 2) - special.gammaln(self.dof / 2)
        constant -= size / 2 * np.log(self.dof * np.pi) + np.log(len(self.modes))
        for mode in self.modes:
            squared = np.sum(np.linalg.solve(mode.factor, (points - mode.point).T) ** 2, axis=0)
            kernel = -(self.dof + size) / 2 * np.log1p(squared / self.dof)
            parts.append(kernel - np.linalg.slogdet(mode.factor)[1])
        return constant + np.logaddexp.reduce(parts, axis=0)


def starting_points(laplace: Laplace, chains: int, rng: np.random.Generator) -> Array:
    """A start for each chain, going round the modes, moved inwards until it is a likely point."""
    modes = [laplace.modes[i % len(laplace.modes)] for i in range(chains)]
    centres, heights = np.array([m.point for m in modes]), np.array([m.value for m in modes])
    reach = 0.49 * _SCATTER
    offsets = np.array([m.factor @ rng.uniform(-reach, reach, m.point.size) for m in modes])
    for _ in range(60):
        unlikely = laplace.target.posterior.value(centres + offsets) < heights - 20
        if not unlikely.any():
            break
        offsets[unlikely] /= 2
    return centres + offsets


def start_at(laplace: Laplace, chains: int, rng: np.random.Generator) -> Start:
    """The main mode with its curvature, and a start for each chain."""
    mode, points = laplace.mode, starting_points(laplace, chains, rng)
    apart = any(mode.distance(other.point) > _SCATTER / 2 for other in laplace.modes[1:chains])
    z = np.linalg.solve(mode.factor, (points - mode.point).T).T.copy()
    return Start(mode.point, mode.factor, z, apart)


def fit_metropolis(engine: Engine, settings: Settings) -> PosteriorFit:
    """Sample without using gradients: by PyMC's step where it is asked for or there are vectors."""
    if settings.target_accept is not None:
        raise LifebayesError("target_accept applies to NUTS only; Metropolis tunes its own steps.")
    if settings.sample_kwargs or not engine.spec.is_searchable:
        return climb_unguided(engine, _BY_PYMC, settings)
    return with_jumps(engine, approximate(engine.target), settings)


def with_jumps(engine: Engine, laplace: Laplace, settings: Settings) -> PosteriorFit:
    """Sample; if the checks fail, sample again with more steps for each draw."""
    steps = _STEPS_PER_COORDINATE * laplace.target.size * (1 if laplace.is_close else 3)
    efforts = [Effort(_TUNE, thin=steps), Effort(_TUNE, thin=5 * steps)]

    def attempt(number: int, effort: Effort, failed: PosteriorFit | None) -> PosteriorFit:
        return from_points(engine, laplace, settings, *_run(laplace, settings, effort))

    return climb(efforts[: 1 + (settings.total > 2 * LEAST_ESS)], attempt, settings)


def _run(laplace: Laplace, settings: Settings, effort: Effort) -> tuple[Array, Chains]:
    """Tune the random walk in rounds, then keep it fixed while drawing."""
    rng, size = settings.rng(), laplace.target.size
    tune, steps = effort.tune, effort.thin
    points = starting_points(laplace, settings.chains, rng)
    factor, scale = laplace.mode.factor, 2.38 / np.sqrt(size)
    history: list[Array] = []
    with progress_bar(effort.label, tune + settings.draws, settings.progress) as update:
        for done in range(0, tune, _TUNING_ROUND):
            length = min(_TUNING_ROUND, tune - done)
            trace, accepted = _walk(laplace, points, scale * factor, length, steps, rng)
            points, history = trace[-1], [*history, trace]
            scale *= np.exp(2 * (accepted.mean() - 0.33))
            if len(history) == 3 and len(laplace.modes) == 1:
                seen = np.concatenate(history).reshape(-1, size)
                factor = np.linalg.cholesky(np.cov(seen.T) + 0.01 * laplace.mode.covariance)
            update(done)
        rounds = []
        for done in range(0, settings.draws, _TUNING_ROUND):
            length = min(_TUNING_ROUND, settings.draws - done)
            rounds.append(_walk(laplace, points, scale * factor, length, steps, rng))
            points = rounds[-1][0][-1]
            update(tune + done)
    trace, accepted = (np.concatenate(part).swapaxes(0, 1) for part in zip(*rounds, strict=True))
    return trace, {"acceptance_rate": accepted}


def _walk(
    laplace: Laplace,
    points: Array,
    factor: Array,
    length: int,
    steps: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """`length` draws for all chains, and the share of random-walk steps accepted before each."""
    density, jumps = laplace.target.posterior, StudentMixture(laplace.modes)
    (chains, size), points = points.shape, points.copy()
    moves = rng.standard_normal((length, steps, chains, size)) @ factor.T
    thresholds = -rng.standard_exponential((length, steps + 1, chains))
    far = jumps.sample(length * chains, rng)
    far_values = density.value(far).reshape(length, chains)
    far_weights = far_values - jumps.logpdf(far).reshape(length, chains)

    values = density.value(points)
    trace, accepted = np.empty((length, chains, size)), np.zeros((length, chains))
    for i in range(length):
        for move, threshold in zip(moves[i], thresholds[i], strict=False):
            proposed = density.value(points + move)
            take = proposed - values > threshold
            points += take[:, None] * move
            values = np.where(take, proposed, values)
            accepted[i] += take
        take = far_weights[i] - (values - jumps.logpdf(points)) > thresholds[i, -1]
        points[take] = far[i * chains : (i + 1) * chains][take]
        values = np.where(take, far_values[i], values)
        trace[i] = points
    return trace, accepted / steps
