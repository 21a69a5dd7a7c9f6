"""The Gibbs sampler of the life-testing literature: one variable at a time.

A variable α with a gamma conditional (`inference.conjugate`) is drawn from it, and each other one
takes a random-walk Metropolis step. In u = log α the conditional log density is shape·u − rate·α,
so the gradient gives rate·α and a conjugate step needs no pass over the data.
"""

import math

import numpy as np

from lifebayes._progress import progress_bar
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.base import Engine
from lifebayes.inference.methods.conjugate import conjugates
from lifebayes.inference.methods.ladder import checked, from_points
from lifebayes.inference.methods.laplace import Laplace, approximate
from lifebayes.inference.methods.metropolis import starting_points
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.settings import Settings

_TUNE = 200
_ROUND = 50
# The best acceptance rate of a random walk in one dimension, and the step that gives it.
_ACCEPTANCE, _STEP = 0.44, 2.4
_MOST_SWEEPS = 20
# With no failures and a vague prior, rate·α can be so small that it is lost in the rounding of
# the gradient. Such a variable takes Metropolis steps.
_LEAST_SHAPE = 1.0


class _Chains:
    """The state of all chains, which move in step."""

    def __init__(self, laplace: Laplace, chains: int, rng: np.random.Generator) -> None:
        spec = laplace.target.spec
        self._density, self._rng = laplace.target.posterior, rng
        self._shapes = {
            spec.free.index(c.name): c.shape for c in conjugates(spec) if c.shape >= _LEAST_SHAPE
        }
        self.walkers = [i for i in range(laplace.target.size) if i not in self._shapes]
        precision = np.linalg.inv(laplace.mode.factor)
        conditional_sd = 1 / np.linalg.norm(precision, axis=0)
        self.steps = _STEP * conditional_sd[self.walkers]
        # A chain needs about this many sweeps to cross a ridge of correlated variables.
        slowness = float(np.max(laplace.mode.sd / conditional_sd)) ** 2
        slowness *= (1.2 if self._shapes else 2.0) * (1 if laplace.is_close else 2)
        self.sweeps = min(math.ceil(slowness), _MOST_SWEEPS) if self.walkers else 1
        self._points = starting_points(laplace, chains, rng)
        self._state = self._density(self._points)

    def run(self, length: int, sweeps: int) -> tuple[Array, Array]:
        """`length` draws, `sweeps` apart, and each Metropolis step's share of acceptances."""
        rng, density, points, state = self._rng, self._density, self._points, self._state
        total, chains = length * sweeps, len(points)
        moves = np.zeros((total, len(self.walkers), *points.shape))
        for j, (index, step) in enumerate(zip(self.walkers, self.steps, strict=True)):
            moves[:, j, :, index] = step * rng.standard_normal((total, chains))
        thresholds = -rng.standard_exponential(moves.shape[:3])
        accepted = np.zeros((*thresholds.shape, 1), dtype=bool)
        value = state[:, 0]
        draws = [
            (points[:, i], state[:, 1 + i], a, rng.standard_gamma(a, (total, chains)))
            for i, a in self._shapes.items()
        ]
        trace = np.empty((length, *points.shape))
        for sweep in range(total):
            for j in range(len(self.walkers)):
                proposal = points + moves[sweep, j]
                found, take = density(proposal), accepted[sweep, j]
                np.greater(found[:, 0] - value, thresholds[sweep, j], out=take[:, 0])
                np.copyto(points, proposal, where=take)
                np.copyto(state, found, where=take)
            for u, slope, shape, gammas in draws:
                before, after = shape - slope, gammas[sweep]  # rate·α
                change = np.log(after / before)
                u += change
                value += shape * change + (before - after)
                slope[:] = shape - after
            trace[sweep // sweeps] = points
        return trace, accepted.reshape(length, sweeps, len(self.walkers), chains).mean(axis=1)


def fit_gibbs(engine: Engine, settings: Settings) -> PosteriorFit:
    """Tune the Metropolis steps in rounds, then keep them fixed while drawing."""
    if settings.target_accept is not None:
        raise LifebayesError("target_accept applies to NUTS only; Gibbs tunes its own steps.")
    laplace = approximate(engine.target)
    chains = _Chains(laplace, settings.chains, settings.rng())
    tune = (settings.tune or _TUNE) if chains.walkers else 0
    rounds = []
    with progress_bar("Sampling", settings.draws, settings.progress) as update:
        for done in range(0, tune, _ROUND):
            accepted = chains.run(min(_ROUND, tune - done), -(-chains.sweeps // 3))[1]
            chains.steps *= np.exp(2 * (accepted.mean(axis=(0, 2)) - _ACCEPTANCE))
        for done in range(0, settings.draws, 2 * _ROUND):
            rounds.append(chains.run(min(2 * _ROUND, settings.draws - done), chains.sweeps))
            update(done)
    trace, accepted = (np.concatenate(part) for part in zip(*rounds, strict=True))
    stats = {"acceptance_rate": accepted.mean(axis=1).T} if chains.walkers else {}
    return checked(from_points(engine, laplace, settings, trace.swapaxes(0, 1), stats))
