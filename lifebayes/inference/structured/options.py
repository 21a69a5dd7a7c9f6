"""What the public functions share: the sampler's options, and running a model."""

from collections.abc import Mapping
from typing import Any, TypedDict

from lifebayes._types import Seed
from lifebayes.errors import LifebayesError, unknown
from lifebayes.inference.fitting import announced, run
from lifebayes.inference.results.base import Fit
from lifebayes.inference.settings import Settings, seed_number
from lifebayes.models.contract.model import LifeModel


class SamplerOptions(TypedDict, total=False):
    """The options of `lb.fit`, for signatures that end in ``**options: Unpack[SamplerOptions]``."""

    draws: int
    chains: int
    tune: int | None
    target_accept: float | None
    progress: bool | None


def settings_for(method: str, seed: Seed, options: Mapping[str, Any]) -> Settings:
    """The checked settings of one run."""
    for name in options:
        if name not in SamplerOptions.__annotations__:
            raise unknown("option", name, SamplerOptions.__annotations__)
    return Settings(method=method, seed=seed_number(seed), **options)


def fitted(spec: LifeModel, method: str, seed: Seed, options: Mapping[str, Any]) -> Fit:
    """Fit `spec` and issue its warnings.

    A model with a method ``cautions(draws)`` adds the sentences that it returns.
    """
    fit = run(spec, settings_for(method, seed, options))
    if hasattr(spec, "cautions"):
        fit.warnings[:0] = spec.cautions(fit._draws)
    return announced(fit)


def model_of[M: LifeModel](fit: Fit, kind: type[M], source: str) -> M:
    """The model of `fit`, which must be of this `kind`. `source` says how to get such a fit."""
    if not (isinstance(fit, Fit) and isinstance(fit._spec, kind)):
        given = f"one of {fit.family}" if isinstance(fit, Fit) else type(fit).__name__
        raise LifebayesError(f"This needs a fit from {source}, not {given}.")
    return fit._spec
