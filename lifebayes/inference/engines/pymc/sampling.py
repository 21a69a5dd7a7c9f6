"""Sampling through PyMC, for models with latent variables, which have no compiled path."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes._progress import wanted
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.methods import cautions
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.settings import Settings
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.priors import Prior

_STATS = {
    "logp": "lp",
    "depth": "tree_depth",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
    **{name: name for name in ("diverging", "energy", "step_size", "n_steps")},
}
# (tuning steps, target acceptance, thinning), tried in turn until the checks pass.
_EFFORTS = ((600, 0.9, 1), (1200, 0.99, 3))


def fit_with_pymc(spec: LifeModel, settings: Settings) -> PosteriorFit:
    """Sample ``spec.build()`` by NUTS or Metropolis."""
    logging.getLogger("lifebayes.compile").info("Compiling the model with PyMC")
    model = spec.build()
    fit = (_nuts if settings.method == "nuts" else _metropolis)(spec, model, settings)
    led = cautions.prior_led_in_draws(spec, fit._draws)
    notes = cautions.rests_on_prior(k for k in led if not _near_zero(spec.priors[k], fit._draws[k]))
    return replace(fit, warnings=[*notes, *fit._convergence.problems()])


def _near_zero(prior: Prior, draws: Array) -> bool:
    """Whether the data hold a spread close to the 0 that its half-normal prior allows."""
    half_normal = prior.law == "normal" and prior.support[0] == prior.args[0] == 0
    return half_normal and bool(np.quantile(draws, 0.95) < prior.quantile(0.5))


def _nuts(spec: LifeModel, model: Any, settings: Settings) -> PosteriorFit:
    import nutpie

    compiled = nutpie.compile_pymc_model(model)
    efforts: tuple[tuple[int, float, int], ...] = _EFFORTS
    if settings.tune is not None or settings.target_accept is not None:
        efforts = ((settings.tune or _EFFORTS[0][0], settings.target_accept or _EFFORTS[0][1], 1),)
    for attempt, (tune, target_accept, thin) in enumerate(efforts):
        try:
            trace = nutpie.sample(
                compiled,
                draws=settings.draws * thin,
                tune=tune,
                chains=settings.chains,
                seed=int(settings.rng(attempt).integers(2**63)),
                target_accept=target_accept,
                adaptation=spec.adaptation,
                save_warmup=False,
                progress_bar=wanted(settings.progress),
            )
        except RuntimeError as error:
            raise LifebayesError(
                f"NUTS could not sample the {spec.title} model ({error}). Check the priors."
            ) from error
        if trace["posterior"].sizes["draw"] < settings.draws * thin:
            raise KeyboardInterrupt  # nutpie swallows it and returns a partial trace
        stats = {ours: trace["sample_stats"][name].to_numpy() for name, ours in _STATS.items()}
        fit = _thinned(spec, settings, trace, stats, thin)
        if not fit._convergence.problems():
            break
    return fit


def _metropolis(spec: LifeModel, model: Any, settings: Settings) -> PosteriorFit:
    import pymc as pm

    thin = 10
    with model, _quiet():
        trace = pm.sample(
            settings.draws * thin,
            tune=settings.tune or 2000,
            chains=settings.chains,
            cores=1,
            step=pm.Metropolis(),
            random_seed=settings.seed,
            progressbar=wanted(settings.progress),
            compute_convergence_checks=False,
        )
    return _thinned(spec, settings, trace, {}, thin)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence PyMC's log, and the overflow of an acceptance ratio, which is harmless."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield
    finally:
        logger.setLevel(level)


def _thinned(
    spec: LifeModel, settings: Settings, trace: Any, stats: dict[str, Any], thin: int
) -> PosteriorFit:
    from lifebayes.models.pymc.variables import pymc_name

    shape, ours = (settings.chains, settings.draws), {pymc_name(k): k for k in spec.variables}
    chains = {name: np.full(shape, p.centre) for name, p in spec.priors.items() if p.is_fixed}
    for name, values in trace["posterior"].data_vars.items():
        if not name.endswith("__"):
            chains[ours.get(name, name)] = values.to_numpy()[:, thin - 1 :: thin]
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in chains.items()}
    chains |= {name: values.reshape(shape) for name, values in spec.derived(flat).items()}
    groups = {name: values.reshape(*shape, thin) for name, values in stats.items()}
    kept = {k: v.any(axis=-1) if v.dtype == bool else v[..., -1] for k, v in groups.items()}
    return PosteriorFit(_spec=spec, _settings=settings, warnings=[], _chains=chains, _stats=kept)
