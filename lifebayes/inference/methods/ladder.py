"""The one retry ladder: sample, and while the checks fail, sample again with more care."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from lifebayes._types import Array
from lifebayes.inference.engines.base import Chains, Effort, Engine
from lifebayes.inference.methods import cautions
from lifebayes.inference.methods.laplace import Laplace, approximate
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.convergence import LEAST_ESS
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.settings import Settings

# From an attempt's number, its effort and the failed attempt before it, to its result.
type Attempt = Callable[[int, Effort, PosteriorFit | None], PosteriorFit]

# Past this a retry is costly, so a run need only pass the checks, with no margin.
MANY_VARIABLES = 10


class GiveUpError(Exception):
    """An attempt has seen that more care will not help. The message says what went wrong."""


def climb(
    efforts: Sequence[Effort], attempt: Attempt, settings: Settings, margin: float = 1.0
) -> PosteriorFit:
    """The first attempt that passes, or else the best, with its problems as warnings.

    Tuning that the user chose gets one attempt. A short run is asked for a tenth of its draws.
    """
    if settings.is_tuned_by_hand:
        tune, accept = settings.tune, settings.target_accept
        first = replace(efforts[0], max_depth=Effort.max_depth)
        efforts = [
            replace(first, tune=tune or first.tune, target_accept=accept or first.target_accept)
        ]
    least, tried = min(LEAST_ESS, settings.total / 10), list[PosteriorFit]()
    for number, effort in enumerate(efforts):
        label = f"Sampling, attempt {number + 1} of at most {len(efforts)}"
        fit = attempt(number, replace(effort, label=label), tried[-1] if tried else None)
        assert fit._convergence is not None
        if fit._convergence.verdict(least, margin).passed:
            return checked(fit)
        tried.append(fit)
    return checked(min(reversed(tried), key=lambda fit: len(fit._verdict.problems())))


def checked[F: Fit](fit: F) -> F:
    """`fit`, with what its own checks found among its warnings."""
    fit.warnings.extend(fit._verdict.problems())
    return fit


def from_points(
    engine: Engine, laplace: Laplace, settings: Settings, points: Array, stats: Chains
) -> PosteriorFit:
    """The result of a sampler that ran in unconstrained coordinates."""
    chains = laplace.target.coordinates.to_values(points)
    return PosteriorFit._made(engine, settings, laplace.warnings, _chains=chains, _stats=stats)


def climb_unguided(engine: Engine, efforts: Sequence[Effort], settings: Settings) -> PosteriorFit:
    """Sample the model with no start. What is doubtful comes from its modes, or else its draws."""
    spec = engine.spec
    doubts = approximate(engine.target).warnings if spec.is_searchable else None

    def attempt(number: int, effort: Effort, failed: PosteriorFit | None) -> PosteriorFit:
        chains, stats = engine.sample(effort, settings, settings.rng(number))
        return PosteriorFit._made(engine, settings, [], _chains=chains, _stats=stats)

    fit = climb(efforts, attempt, settings)
    if doubts is None:
        doubts = cautions.rests_on_prior(cautions.prior_led_in_draws(spec, fit._draws))
    fit.warnings[:0] = doubts
    return fit
