"""What every fitted model provides, so that diagnostics, plots and saving work on all of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes._types import Array, Draws, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.family import Family
from lifebayes.models.likelihood import row_log_likelihood
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors import Prior, resolve_priors

# Model classes by `kind`, for opening saved fits.
KINDS: dict[str, type[LifeModel]] = {}


@dataclass(frozen=True, kw_only=True, eq=False)
class LifeModel(ABC):
    """Data, a likelihood and priors.

    A subclass is a frozen dataclass whose fields say everything about it, because a saved fit
    stores the fields and nothing else. They may hold plain values, arrays, DataFrames,
    `LifeData`, priors and family classes, or tuples and dicts of those. `priors` may be given in
    any form a user can write; missing ones are filled in from `default_priors`.

    Methods take `draws`: each variable's values, with draws on the first axis.
    """

    kind: ClassVar[str]  # its name in saved files, which must never change
    # False where `data` and `row_distribution` do not describe all that was observed, as with
    # two samples. Kaplan-Meier overlays and predictions for running units then do not apply.
    one_life_per_row: ClassVar[bool] = True
    # nutpie's adaptation when PyMC samples the model; "low_rank" learns correlations.
    adaptation: ClassVar[str] = "diag"
    data: LifeData
    priors: Mapping[str, Any]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        priors = resolve_priors(self.variables, self.priors, self.default_priors())
        object.__setattr__(self, "priors", priors)

    @property
    @abstractmethod
    def title(self) -> str:
        """A short name, such as ``'weibull'``."""

    @property
    @abstractmethod
    def variables(self) -> Mapping[str, Parameter]:
        """The scalar variables that take a prior."""

    @abstractmethod
    def default_priors(self) -> Mapping[str, Prior]:
        """A prior for each variable that does not depend on the units of the data."""

    @abstractmethod
    def build(self) -> Any:
        """The model as a `pm.Model`, with each variable under its own name."""

    @abstractmethod
    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        """The life distribution of a new unit with the covariates `at`, batched over draws."""

    @property
    def free(self) -> list[str]:
        """The variables that are not known."""
        return [name for name, prior in self.priors.items() if not prior.is_fixed]

    def derived(self, draws: Draws) -> dict[str, Array]:
        """Scalar functions of the variables that are reported beside them."""
        return {}

    def describe(self) -> list[str]:
        """Lines that say what was read, printed with every result."""
        unit = f"; times in {self.data.unit}" if self.data.unit else ""
        scheme = [] if self.data.scheme is None else [repr(self.data.scheme)]
        return [self.data.describe() + unit, *scheme]

    def details(self) -> dict[str, Any]:
        """Plain values that are added to, or replace, those of a fit's `to_dict`."""
        return {}

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """The same model with some priors replaced."""
        return replace(self, priors={**self.priors, **priors})

    def log_prior(self, draws: Draws) -> dict[str, Array]:
        """The log prior density of each free variable."""
        return {name: self.priors[name].logpdf(draws[name]) for name in self.free}

    def sample_prior(self, size: int, seed: Seed = None) -> dict[str, Array]:
        """Draws from the prior, with any latent variables."""
        rng = np.random.default_rng(seed)
        return {name: prior.sample(size, rng) for name, prior in self.priors.items()}

    @property
    def rows(self) -> LifeData:
        """The rows that `row_distribution` and `log_likelihood` run over."""
        return self.data

    @property
    def row_counts(self) -> Array:
        """How many units each column of `log_likelihood` stands for."""
        return self.rows.count.astype(float)

    def row_distribution(self, draws: Draws) -> Family:
        """The life distribution of each row, with parameters of shape (draws, rows or 1)."""
        return self.distribution(draws)._map(lambda value: np.asarray(value)[..., None])

    def log_likelihood(self, draws: Draws) -> Array:
        """The log-likelihood of one unit of each row, of shape (draws, rows)."""
        return row_log_likelihood(self.row_distribution(draws), self.rows)

    def replicate(self, draws: Draws, seed: Seed = None) -> list[LifeData]:
        """For each draw, new data from a test run as the real one was."""
        from lifebayes.censoring.replay import replay

        dist = self.distribution(draws)
        return replay(self.data, dist, seed=seed, replicates=dist.batch_shape[0])

    def _no_covariates(self, at: Mapping[str, Any]) -> None:
        if at:
            raise LifebayesError(f"The {self.title} model has no covariate {next(iter(at))!r}.")
