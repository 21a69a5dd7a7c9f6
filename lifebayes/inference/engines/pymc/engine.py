"""Sampling through `pm.sample` and `pm.sample_smc`."""

import inspect
import math
from collections.abc import Iterable
from functools import cached_property
from importlib import util
from typing import Any

import numpy as np
import pymc as pm

from lifebayes._progress import announced, wanted
from lifebayes._types import Array, Draws
from lifebayes.errors import LifebayesError, unknown
from lifebayes.inference.engines.base import (
    Chains,
    Effort,
    Engine,
    EngineError,
    Start,
    failing_as,
    thinned,
)
from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.inference.engines.pymc.target import (
    PyMCTarget,
    built,
    log_densities,
    quietly,
    slopes_in_own_coordinates,
)
from lifebayes.inference.engines.traces import read_statistics, read_trace
from lifebayes.inference.settings import Settings
from lifebayes.models.names import pymc_name

# A sampler that starts with no knowledge of the posterior's shape needs this long to learn it.
_LEAST_TUNE = 600
# Low-rank adaptation learns how effects go with their mean, and past this many it is the slower.
_MOST_FOR_LOW_RANK = 300
# Arguments that name the model's own variables, which a reparameterised model does not have.
_BY_VARIABLE = {"initvals", "step"}


class PyMCEngine(Engine):
    """Samples the model as it stands, or reparameterised where a start asks for that."""

    name = "pymc"

    @cached_property
    def target(self) -> PyMCTarget:
        return PyMCTarget(Coordinates(self.spec, self.sheared))

    @cached_property
    def _model(self) -> Any:
        return built(self.spec)

    def sample(
        self, effort: Effort, settings: Settings, rng: np.random.Generator
    ) -> tuple[Chains, Chains]:
        if settings.method == "smc":
            trace = self._smc(settings, rng)
        else:
            trace = self._mcmc(self._model, {}, settings.chains, effort, settings, rng)
        chains, stats = read_trace(self.spec, trace)
        return _thin(chains, effort), _thin(stats, effort)

    def sample_from(
        self, start: Start, effort: Effort, settings: Settings, rng: np.random.Generator
    ) -> tuple[Array, Chains]:
        coordinates = self.target.coordinates
        as_it_stands = coordinates.is_pymcs_own and not start.apart and not start.bend
        if as_it_stands or _BY_VARIABLE & set(settings.sample_kwargs):
            values = coordinates.constrained(start.centre)
            first = {pymc_name(name): values[name] for name in self.spec.free}
            trace = self._mcmc(self._model, first, settings.chains, effort, settings, rng)
            chains, stats = read_trace(self.spec, trace)
            return coordinates.to_points(_thin(chains, effort)), _thin(stats, effort)

        with pm.Model(model=None) as model:
            z = pm.Flat("z", shape=(coordinates.size,))
            bent, log_jacobian = start.bend.apply(list(z)) if start.bend else (list(z), 0.0)
            u = start.centre + start.factor @ pm.math.stack(bent)
            pm.Potential("posterior", sum(log_densities(coordinates, u)) + log_jacobian)
        runs = []
        for batch in start.batches:
            trace = self._mcmc(model, {"z": batch.mean(axis=0)}, len(batch), effort, settings, rng)
            draws = trace["posterior"]["z"].to_numpy()
            runs.append(_thin({"z": draws, **read_statistics(trace, draws.shape[:2])}, effort))
        stats = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
        return start.place(stats.pop("z")), stats

    def slopes(self, draws: Draws) -> tuple[Array, Array] | None:
        if self.spec.is_searchable:
            return super().slopes(draws)
        return slopes_in_own_coordinates(self._model, {pymc_name(k): v for k, v in draws.items()})

    def _mcmc(
        self,
        model: Any,
        first: dict[str, Any],
        chains: int,
        effort: Effort,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Any:
        given = dict(settings.sample_kwargs)
        step = given.pop("step", pm.Metropolis if settings.method == "metropolis" else None)
        draws = settings.draws * effort.thin
        options: dict[str, Any] = {
            "tune": settings.tune or max(effort.tune, _LEAST_TUNE),
            "chains": chains,
            "random_seed": int(rng.integers(2**31)),
            "initvals": first or None,
            "progressbar": wanted(settings.progress),
            "compute_convergence_checks": False,
        }
        nuts = {"target_accept": effort.target_accept, **given.pop("nuts", {})}
        _check_names(given)
        _check_installed(given.get("nuts_sampler"))

        def run(**chosen: Any) -> Any:
            with (
                model,
                quietly(),
                announced(effort.label, settings.progress),
                failing_as("its sampler failed"),
            ):
                steps = {"step": step(), "cores": 1} if step else {}
                return _whole(pm.sample(draws, **options | steps | chosen | given), chains, draws)

        if step:
            return run()
        if {"nuts_sampler", "init", "callback"} & set(given):
            return run(nuts=nuts)
        try:
            return run(nuts={"adaptation": self._adaptation, **nuts}, nuts_sampler="nutpie")
        except EngineError:  # what broke the native engine may be nutpie itself
            return run(nuts=nuts, nuts_sampler="pymc", cores=1)

    @property
    def _adaptation(self) -> str:
        size = sum(math.prod(vector.shape) for vector in self.spec.vectors.values())
        return "low_rank" if self.spec.has_terms and 0 < size <= _MOST_FOR_LOW_RANK else "diag"

    def _smc(self, settings: Settings, rng: np.random.Generator) -> Any:
        options = {
            "chains": settings.chains,
            "cores": 1,
            "random_seed": int(rng.integers(2**31)),
            "progressbar": wanted(settings.progress),
            "compute_convergence_checks": False,
            **settings.sample_kwargs,
        }
        with self._model, quietly(), failing_as("SMC failed"):
            return pm.sample_smc(settings.draws, **options)


def _thin(chains: Chains, effort: Effort) -> Chains:
    return {name: thinned(values, effort.thin) for name, values in chains.items()}


def _check_names(given: Iterable[str]) -> None:
    """PyMC passes over a name that it does not know."""
    known = {*inspect.signature(pm.sample).parameters, "target_accept", "max_treedepth"} - {
        "kwargs"
    }
    known |= {step.name for step in pm.step_methods.STEP_METHODS}
    for name in given:
        if name not in known:
            raise unknown("option of pm.sample", name, sorted(known))


def _check_installed(sampler: object) -> None:
    if sampler in ("numpyro", "blackjax") and util.find_spec(str(sampler)) is None:
        extra = ", which the extra [numpyro] of lifebayes brings" * (sampler == "numpyro")
        raise LifebayesError(f"This sampler needs the package {sampler}{extra}. Install it.")


def _whole(trace: Any, chains: int, draws: int) -> Any:
    """PyMC's samplers swallow Ctrl-C, and return a short trace or one padded with NaN."""
    posterior = trace["posterior"]
    last = posterior.to_dataset().isel(draw=slice(-1, None))
    short = posterior.sizes["chain"] < chains or posterior.sizes["draw"] < draws
    if short or any(all(v[i].isnull().all() for v in last.values()) for i in range(chains)):
        raise KeyboardInterrupt
    return trace
