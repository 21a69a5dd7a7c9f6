"""A fit made of draws that the user got from any sampler."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.errors import LifebayesError, plural
from lifebayes.inference.engines.base import Chains
from lifebayes.inference.engines.traces import group_of, read_trace
from lifebayes.inference.methods import cautions
from lifebayes.inference.methods.ladder import checked
from lifebayes.inference.methods.laplace import approximate
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.convergence import Check, Verdict
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.settings import Settings
from lifebayes.models.contract.model import LifeModel

VARIATIONAL, OTHER = "variational", "external"
_FEWEST_DRAWS, _MOST_DRAWS, _MOST_CELLS = 200, 2000, 2_000_000
# The test holds on any subset of the coordinates, and among many it would find noise.
_MOST_AXES = 20
# Draws are of another distribution if, by this many standard errors, they are off centre by this
# many standard deviations, or their variance in some direction is off by this share.
_ERRORS, _MOST_SHIFT, _MOST_MISFIT = 5.0, 0.25, 0.3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GivenFit(PosteriorFit):
    """`_misfit` says how the draws differ from the model's posterior, if they plainly do.

    It is None where that cannot be judged.
    """

    _kind = "given"
    _misfit: str | None

    @cached_property
    def _verdict(self) -> Verdict:
        assert self._convergence is not None
        verdict, checks = self._convergence.verdict(), []
        if self.method == VARIATIONAL:
            problem = (
                "These draws come with no sampler's statistics, as those of a variational "
                "approximation do. R-hat cannot vouch for such draws, and their intervals are "
                "often too narrow. Compare them with model.fit()."
            )
            checks.append(Check("sampled from the posterior itself", 0, "needed", False, problem))
        if self._misfit is not None:
            name, ok = "centre and spread match the posterior", not self._misfit
            checks.append(Check(name, float(ok), "needed", ok, self._misfit))
        return replace(verdict, checks=[*verdict.checks, *checks])

    def _how(self) -> str:
        chains, draws = next(iter(self._chains.values())).shape[:2]
        return f"given draws ({self.method}), {plural(chains, 'chain')} of {draws:,}"

    @property
    def _rerun_settings(self) -> Settings:
        """The user's sampler cannot be run again, so refits take the default."""
        return Settings(method="nuts", seed=self.seed)

    def _to_record(self) -> dict[str, Any]:
        return super()._to_record() | {"misfit": self._misfit}

    @classmethod
    def _fields_from(cls, record: dict[str, Any], version: int) -> dict[str, Any]:
        return super()._fields_from(record, version) | {"_misfit": record["misfit"]}


def fit_from(spec: LifeModel, trace: Any, seed: int) -> Fit:
    """The draws in `trace` as a result of `spec`, with the warnings that any fit of it gets."""
    chains, stats = read_trace(spec, trace)
    n_chains, n_draws = next(iter(chains.values())).shape[:2]
    settings = Settings(
        method=_sampler(trace, stats, n_chains), seed=seed, draws=n_draws, chains=n_chains
    )
    fit = GivenFit(
        _spec=spec,
        _settings=settings,
        _ran_on="pymc",
        warnings=[],
        _chains=chains,
        _stats=stats,
        _misfit="",
    )
    _check_possible(fit)
    if spec.is_searchable:
        doubts = approximate(fit._engine.target).warnings
    else:
        doubts = cautions.rests_on_prior(cautions.prior_led_in_draws(spec, fit._draws))
    return cautions.cautioned(checked(replace(fit, warnings=doubts, _misfit=_misfit(fit))))


def _sampler(trace: Any, stats: Chains, n_chains: int) -> str:
    recorded = set(group_of(trace, "sample_stats") or ())
    if "diverging" in stats:
        return "nuts"
    if "beta" in recorded:
        return "smc"
    if "accepted" in recorded:
        return "metropolis"
    return OTHER if recorded or n_chains > 1 else VARIATIONAL


def _check_possible(fit: Fit) -> None:
    spec, draws = fit._spec, fit._draws
    for name in (*spec.free, *spec.vectors):
        if not np.isfinite(draws[name]).all():
            raise LifebayesError(
                f"Some draws of {name} are missing or infinite, as after an interrupted run."
            )
    for name in spec.free:
        low, high = spec.priors[name].support
        if not low <= draws[name].min() <= draws[name].max() <= high:
            raise LifebayesError(
                f"Some draws of {name} lie outside its prior {spec.priors[name]}, so they are not "
                "of this model."
            )


def _misfit(fit: Fit) -> str | None:
    """A sentence if the draws are not of the posterior, as those of another model or data are not.

    Whiten the draws to z. Under the posterior the gradient g of its log density has E[g] = 0 and
    E[z·gᵀ] = −I, by integration by parts. Draws that are off centre break the first, and draws
    that are too narrow or too wide in some direction break the second.
    """
    most = np.clip(_MOST_CELLS // fit._spec.row_counts.size, _FEWEST_DRAWS, _MOST_DRAWS)
    evaluated = fit._engine.slopes(fit._some(slice(None, None, -(-fit._size // most))))
    if evaluated is None:
        return None
    inside = np.isfinite(evaluated[0]).all(axis=1)
    points, found = evaluated[0][inside, :_MOST_AXES], evaluated[1][inside, : 1 + _MOST_AXES]
    if (impossible := np.mean(found[:, 0] == -np.inf)) > 0.01:
        return f"{impossible:.0%} of the draws are impossible in this model, so they are not of it."
    points, slopes = points[found[:, 0] > -np.inf], found[found[:, 0] > -np.inf, 1:]
    spreads, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
    if not spreads[0] > 0:  # stuck chains, which the other checks report
        return ""
    z, g = (
        (points - points.mean(axis=0)) @ axes / np.sqrt(spreads),
        slopes @ axes * np.sqrt(spreads),
    )
    worth = max(1.0, min(len(z), fit._convergence.verdict().least_ess))  # type: ignore[union-attr]

    def beyond(values: Array, expected: float, most: float) -> bool:
        error = values.std() / np.sqrt(worth)
        return bool(abs(values.mean() - expected) > max(most, _ERRORS * error))

    ratios, directions = np.linalg.eigh(-(z.T @ g + g.T @ z) / (2 * len(z)))
    advice = "Check that they are of this model and these data, and compare them with model.fit()."
    pairs, problems = list(zip(ratios, directions.T, strict=True)), []
    if any(beyond(g @ d / np.sqrt(max(ratio, 1e-12)), 0, _MOST_SHIFT) for ratio, d in pairs):
        problems.append("The draws are not centred on this model's posterior.")
    for ratio, d in pairs:
        if beyond(-(z @ d) * ((g - g.mean(axis=0)) @ d), 1, _MOST_MISFIT):
            problems.append(
                f"In one direction the draws are {np.sqrt(max(ratio, 0)):.2g} times as wide as "
                "this model's posterior."
            )
            break
    return " ".join([*problems, advice]) if problems else ""
