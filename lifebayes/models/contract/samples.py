"""Models in which each sample follows one member of a family. They get the compiled path."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from lifebayes._types import Array, Draws, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.family import Family
from lifebayes.models.likelihood import blocks, row_log_likelihood
from lifebayes.models.priors import Prior, default_prior, typical_time

type LikelihoodTerm = tuple[Family, str, Array, tuple[Array, ...], tuple[Array, ...]]


@dataclass(frozen=True, kw_only=True, eq=False)
class FamilyModel(LifeModel):
    """Independent samples whose distributions are functions of a few scalar variables."""

    # False where lives can be estimated although no unit has failed, as from degradation.
    needs_failures: ClassVar[bool] = True

    @property
    @abstractmethod
    def samples(self) -> dict[str, LifeData]:
        """The samples, by the name of their variable in the PyMC model."""

    @abstractmethod
    def members(self, values: Mapping[str, Any]) -> list[Family]:
        """Each sample's distribution. Written against `xp`, since `values` may be symbolic."""

    @cached_property
    def time(self) -> float:
        """The typical time of the data."""
        return typical_time(*self.samples.values())

    def default_priors(self) -> Mapping[str, Prior]:
        return {name: default_prior(p, self.time) for name, p in self.variables.items()}

    def terms(self, values: Mapping[str, Any]) -> Iterator[LikelihoodTerm]:
        """The likelihood as (distribution, hook, weights, times, covariates), for compiling.

        The distribution may hold the symbols of covariate columns, which are numbered after the
        times: with one time ``t0`` they are ``t1``, ``t2`` ...
        """
        for member, data in zip(self.members(values), self.samples.values(), strict=True):
            rows = data.merged()
            for block in blocks(type(member), rows):
                yield member, block.hook, block.sign * rows.count[block.rows], block.times, ()

    def unit(self, name: str) -> float:
        """The size of a variable that counts as 1 in a search."""
        return self.time ** self.variables[name].time_power

    @property
    def has_one_mode(self) -> bool:
        """True where one search is enough although there are over two variables."""
        return False

    @property
    def has_spikes(self) -> bool:
        """True where the likelihood can grow without bound on a single failure."""
        return False

    @property
    def methods(self) -> tuple[str, ...] | None:
        """The methods that apply, if `members` and `samples` are not the whole likelihood."""
        return None

    def floor(self, name: str, values: Mapping[str, Any]) -> Any:
        """The lower bound that the other variables put on one whose `Parameter` has a floor."""
        raise NotImplementedError

    def derived_link(self, name: str) -> Literal["identity", "log", "logit"]:
        """The scale on which the MLE of a derived figure gets its Wald interval."""
        return "identity"

    @property
    def has_joint_constraint(self) -> bool:
        """Whether some combinations of allowed values are not valid distributions."""
        members = self.members(dict.fromkeys(self.variables, np.float64(0.5)))
        return any(p.floor for member in members for p in member.parameters.values())

    def is_valid(self, draws: Draws) -> Any:
        """Which draws meet the families' joint constraints."""
        valid = np.ones(len(next(iter(draws.values()))), dtype=bool)
        with np.errstate(all="ignore"):
            for member in self.members(draws):
                valid &= member._above_floors()
        return valid

    def sample_prior(self, size: int, seed: Seed = None) -> dict[str, Array]:
        rng = np.random.default_rng(seed)
        draws = super().sample_prior(size, rng)
        for _ in range(1000):
            invalid = ~self.is_valid(draws)
            if not invalid.any():
                return draws
            for name, values in super().sample_prior(int(invalid.sum()), rng).items():
                draws[name][invalid] = values
        raise LifebayesError(f"The priors put almost no weight on valid {self.title} parameters.")

    def build(self) -> Any:
        import pymc as pm

        from lifebayes.models.pymc.observe import observe

        with pm.Model(model=None) as model:
            values = {name: prior.to_pymc(name) for name, prior in self.priors.items()}
            for name, value in self.derived(values).items():
                if xp.is_tensor(value):
                    pm.Deterministic(name, value)
            for (name, data), member in zip(
                self.samples.items(), self.members(values), strict=True
            ):
                observe(name, member, data)
        return model

    @property
    def row_counts(self) -> Array:
        return np.concatenate([data.merged().count for data in self.samples.values()]).astype(float)

    def log_likelihood(self, draws: Draws) -> Array:
        members = self.members({name: draws[name][:, None] for name in self.variables})
        pairs = zip(members, self.samples.values(), strict=True)
        return np.hstack([row_log_likelihood(member, data.merged()) for member, data in pairs])
