"""What the models with a formula share: coefficients, their priors, and prediction."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._types import Array, Draws, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.models import xp
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.covariates.design import Design
from lifebayes.models.covariates.effects import FORMS, check_form
from lifebayes.models.family import Family
from lifebayes.models.likelihood import Block, blocks
from lifebayes.models.parameter import Parameter, b_life_probability
from lifebayes.models.priors import Prior, default_prior, typical_time
from lifebayes.models.symbolic import symbol

COEFFICIENT = Parameter(support=(-np.inf, np.inf), typical=0.0)
# The default prior's sd for the effect of one standard deviation of a column. A hazard changes
# by a power of the change in life, so its effects are larger.
_SPREAD = {"aft": 3.0, "ph": 5.0}
_RESERVED = {
    "chain", "draw", "dist", "intercept", "life", "life_censored", "life_modes", "life_unit",
    "mean_life", "order", "group_effect", "new_group_effect",
}  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class CovariateModel(LifeModel):
    """Lives that depend on the columns of `formula` through x′β.

    The columns are centred, so the other variables describe the *reference unit*, which has the
    mean of each column. That keeps the priors free of the covariates' units and origins.
    """

    formula: str = "1"
    form: str = "aft"

    def __post_init__(self) -> None:
        check_form(self.form)
        super().__post_init__()

    @property
    @abstractmethod
    def own_variables(self) -> Mapping[str, Parameter]:
        """The variables that are not coefficients."""

    @abstractmethod
    def life(self, values: Mapping[str, Any], x: Sequence[Any]) -> Family:
        """The life distribution at the centred columns `x`, on any backend."""

    @cached_property
    def design(self) -> Design:
        """The columns of the formula."""
        data = self.data
        return Design(self.formula, data.covariates, data.count, for_hazard=self.form == "ph")

    @cached_property
    def time(self) -> float:
        """The typical time of the data."""
        return typical_time(self.data)

    @cached_property
    def column_names(self) -> list[str]:
        """The design's names, with ``coef[...]`` round any that already means something."""
        taken = {*_RESERVED, *(name.partition("[")[0] for name in self._other_names())}

        def clashes(name: str) -> bool:
            special = name.endswith(("__", ":")) or name.startswith((":", "_"))
            known = name.partition("[")[0] in taken or hasattr(Family, name)
            return special or known or bool(b_life_probability(name))

        return [f"coef[{name}]" if clashes(name) else name for name in self.design.names]

    def _other_names(self) -> list[str]:
        return list(self.own_variables)

    @cached_property
    def coefficients(self) -> dict[str, int]:
        """Each coefficient's column."""
        return {name: i for i, name in enumerate(self.column_names)}

    @cached_property
    def variables(self) -> Mapping[str, Parameter]:
        return {**self.own_variables, **dict.fromkeys(self.coefficients, COEFFICIENT)}

    def unit(self, name: str) -> float:
        """The size of a variable that counts as 1 in a search."""
        if name in self.coefficients:
            return float(1 / self.design.own_spread[self.coefficients[name]])
        return self.time ** self.variables[name].time_power

    def default_priors(self) -> Mapping[str, Prior]:
        priors = {name: default_prior(p, self.time) for name, p in self.own_variables.items()}
        return priors | {
            name: Prior("normal", (0.0, _SPREAD[self.form] * self.unit(name)), is_default=True)
            for name in self.coefficients
        }

    @staticmethod
    def effect(values: Mapping[str, Any], names: Sequence[str], x: Sequence[Any]) -> Any:
        """x′β for the coefficients `names`."""
        return sum(values[name] * column for name, column in zip(names, x, strict=True))

    @property
    def columns(self) -> list[Array]:
        """The centred columns of the data."""
        return list(self.design.centred.T)

    def columns_at(self, at: Mapping[str, Any]) -> list[Any]:
        """The centred columns of one new unit."""
        return list(self.design.at(at))

    def as_table(self, draws: Draws) -> dict[str, Array]:
        """The variables as columns, which broadcast against rows."""
        return {name: np.asarray(draws[name])[:, None] for name in self.variables}

    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        return self.life(draws, self.columns_at(at))

    def row_distribution(self, draws: Draws) -> Family:
        return self.life(self.as_table(draws), self.columns)

    def replicate(self, draws: Draws, seed: Seed = None) -> list[LifeData]:
        from lifebayes.censoring.replay import replay

        dist = self.row_distribution(draws)
        return replay(self.data, dist, seed=seed, replicates=dist.batch_shape[0])

    def describe(self) -> list[str]:
        if not self.design.names:
            return super().describe()
        pairs = zip(self.design.names, self.design.centre, strict=True)
        means = ", ".join(f"{name} = {mean:.4g}" for name, mean in pairs)
        return [
            *super().describe(),
            f"Formula: {self.formula}. exp(coefficient) multiplies the "
            f"{'life' if self.form == 'aft' else 'hazard'} ({FORMS[self.form]}).",
            "The family's parameters, and predictions without fit.at(...), are for the reference "
            f"unit: {means}.",
        ]

    def details(self) -> dict[str, Any]:
        """Further keys of `Fit.to_dict`."""
        reference = dict(zip(self.design.names, self.design.centre.tolist(), strict=True))
        return {"formula": self.formula, "form": self.form, "reference": reference}

    def cautions(self, draws: Draws) -> list[str]:
        """Sentences about what these data cannot determine."""
        names = self._undetermined() if self.design.names else []
        if not names:
            return []
        return [
            f"The failures alone do not determine the effect of {', '.join(names)}, as when no "
            "unit of a category or a stress level has failed. The data may then bound it on one "
            "side only: merge categories, or give it a prior that you can defend."
        ]

    def _undetermined(self) -> list[str]:
        return self.design.undetermined_by(~self.data.right_censored)

    def build(self) -> Any:
        import pymc as pm

        from lifebayes.models.pymc.variables import add_variable, pymc_name

        with pm.Model(model=None) as model:
            values = {k: add_variable(k, prior, self.unit(k)) for k, prior in self.priors.items()}
            for name, value in self.derived(values).items():
                if xp.is_tensor(value):
                    pm.Deterministic(pymc_name(name), value)
            self.observe(values)
        return model

    def observe(self, values: Mapping[str, Any]) -> None:
        """Add the likelihood to the open PyMC model."""
        from lifebayes.models.pymc.observe import observe

        observe("life", self.life(values, self.columns), self.data)


@dataclass(frozen=True, kw_only=True, eq=False)
class CompiledRows(CovariateModel, FamilyModel):
    """A `CovariateModel` with no latent variables, which can take the compiled path.

    `members` is the reference unit alone; `terms` has the whole likelihood.
    """

    @property
    def methods(self) -> tuple[str, ...] | None:
        return ("nuts", "metropolis", "mle")

    @property
    def samples(self) -> dict[str, LifeData]:
        return {"life": self.data}

    @property
    def row_counts(self) -> Array:
        return self.data.count.astype(float)

    def members(self, values: Mapping[str, Any]) -> list[Family]:
        return [self.life(values, [0.0] * len(self.design.names))]

    def pieces(self, dist: Family) -> Iterator[tuple[Family, Block]]:
        """The blocks of the likelihood under `dist`, each with the distribution that scores it."""
        return ((dist, block) for block in blocks(type(dist), self.data))

    def log_likelihood(self, draws: Draws) -> Array:
        return LifeModel.log_likelihood(self, draws)

    def terms(
        self, values: Mapping[str, Any]
    ) -> Iterator[tuple[Family, str, Array, tuple[Array, ...], tuple[Array, ...]]]:
        for n_times in (1, 2):
            x = [symbol(f"t{n_times + i}") for i in range(len(self.design.names))]
            for member, block in self.pieces(self.life(values, x)):
                if len(block.times) == n_times:
                    table = np.column_stack([*block.times, self.design.centred[block.rows]])
                    table, kind = np.unique(table, axis=0, return_inverse=True)
                    weights = np.bincount(kind.ravel(), block.sign * self.data.count[block.rows])
                    times, columns = tuple(table.T[:n_times]), tuple(table.T[n_times:])
                    yield member, block.hook, weights, times, columns
