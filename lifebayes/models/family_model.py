"""Models in which each sample follows one member of a family. They get the compiled path."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from lifebayes._types import Array, Draws, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.likelihood import blocks, check_support, row_log_likelihood
from lifebayes.models.model import LifeModel
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors import Prior, default_prior, typical_time

type LikelihoodTerm = tuple[Family, str, Array, tuple[Array, ...], tuple[Array, ...]]

_B_LIFE = re.compile(r"[bB](\d{1,2}(?:\.\d+)?)")


def b_life_probability(name: object) -> float | None:
    """0.1 for ``'b10'``; None for a name that is not a B-life."""
    match = _B_LIFE.fullmatch(name) if isinstance(name, str) else None
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None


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

        from lifebayes.models.observe import observe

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


@dataclass(frozen=True, kw_only=True, eq=False)
class SingleSample(FamilyModel):
    """One sample from one family.

    A prior on a B-life, such as ``b10``, makes that quantile a variable in place of the family's
    scale parameter, which is then derived.
    """

    kind = "single-sample"
    family: type[Family]

    def __post_init__(self) -> None:
        if not self.family.parameters:
            raise LifebayesError(f"{self.family._label()} declares no parameters.")
        check_support(self.family, self.data)
        super().__post_init__()

    @property
    def title(self) -> str:
        return self.family._label()

    @property
    def samples(self) -> dict[str, LifeData]:
        return {"life": self.data}

    @property
    def rows(self) -> LifeData:
        return self.data.merged()

    def _b_lives(self, priors: object) -> list[str]:
        names = priors if isinstance(priors, Mapping) else ()
        return [n for n in names if n not in self.family.parameters and b_life_probability(n)]

    @cached_property
    def _anchor(self) -> tuple[str, str] | None:
        """The B-life that has a prior and the parameter it stands in for."""
        lives = self._b_lives(self.priors)
        if not lives:
            return None
        scales = [name for name, p in self.family.parameters.items() if p.follows_time_unit]
        if len(scales) != 1 or self.family.discrete or "fraction" in self.family.parameters:
            raise LifebayesError(
                f"A prior on {lives[0]} needs a continuous family with one scale parameter, in "
                f"which every unit fails. For {self.title}, put priors on "
                f"{', '.join(self.family.parameters)}."
            )
        if clash := [name for name in (*lives[1:], *scales) if name in self.priors]:
            raise LifebayesError(
                f"{lives[0]} and {clash[0]} both set the time scale; give a prior for only one."
            )
        return lives[0], scales[0]

    @cached_property
    def variables(self) -> Mapping[str, Parameter]:
        if self._anchor is None:
            return self.family.parameters
        life, scale = self._anchor
        others = {name: p for name, p in self.family.parameters.items() if name != scale}
        return {**others, life: Parameter(time_power=1)}

    def members(self, values: Mapping[str, Any]) -> list[Family]:
        if self._anchor is None:
            return [self.family._unchecked(**{name: values[name] for name in self.variables})]
        life, scale = self._anchor
        others = {name: values[name] for name in self.variables if name != life}
        standard = self.family._unchecked(**others, **{scale: np.float64(1.0)})
        logsf = np.log1p(-(b_life_probability(life) or 0.0))
        return [standard.rescaled(values[life] / standard._invlogsf(logsf))]

    def floor(self, name: str, values: Mapping[str, Any]) -> Any:
        bound = self.family.parameters[name].floor
        assert bound is not None
        return bound(self.family._unchecked(**values))

    def derived(self, draws: Draws) -> dict[str, Array]:
        if self._anchor is None:
            return {}
        scale = self._anchor[1]
        return {scale: getattr(self.members(draws)[0], scale)}

    def derived_link(self, name: str) -> Literal["identity", "log", "logit"]:
        return "log" if self.family.parameters[name].support[0] == 0 else "identity"

    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        self._no_covariates(at)
        return self.members(draws)[0]

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """As for any model, but a new prior on the time scale replaces the old one of any name."""
        scales = {name for name, p in self.family.parameters.items() if p.follows_time_unit}
        kept = dict(self.priors)
        if self._b_lives(priors) or (self._anchor and scales & set(priors)):
            kept = {k: v for k, v in kept.items() if not self.variables[k].follows_time_unit}
        return replace(self, priors={**kept, **priors})
