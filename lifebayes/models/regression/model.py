"""Accelerated failure time and proportional hazards regression, with or without groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._types import Array, Draws, Seed
from lifebayes.errors import LifebayesError, plural, unknown
from lifebayes.models import xp
from lifebayes.models.covariates.columns import (
    Codes,
    codes_of,
    complete_column,
    label_of,
    levels_of,
)
from lifebayes.models.covariates.effects import check_form, only_scale, with_effect
from lifebayes.models.covariates.model import CompiledRows, CovariateModel
from lifebayes.models.family import Family
from lifebayes.models.likelihood import check_support
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors import Prior
from lifebayes.models.single.model import SingleSample

EFFECTS, NEW_EFFECT = "group_effect", "new_group_effect"


@dataclass(frozen=True, kw_only=True, eq=False)
class _OneFamily(CovariateModel):
    family: type[Family]

    def __post_init__(self) -> None:
        check_form(self.form, self.family)
        check_support(self.family, self.data)
        super().__post_init__()

    @property
    def title(self) -> str:
        return f"{self.family._label()} {self.form.upper()} regression"

    @property
    def own_variables(self) -> Mapping[str, Parameter]:
        return self.family.parameters

    def baseline(self, values: Mapping[str, Any]) -> Family:
        """The life distribution of the reference unit."""
        return self.family._unchecked(**{name: values[name] for name in self.family.parameters})

    def life(self, values: Mapping[str, Any], x: Sequence[Any], offset: Any = 0.0) -> Family:
        effect = self.effect(values, self.column_names, x) + offset
        return with_effect(self.baseline(values), effect, self.form)

    def derived(self, draws: Draws) -> dict[str, Array]:
        """The log time scale where every column is 0, which is what other software reports."""
        name = only_scale(self.family)
        if self.form != "aft" or name is None or not self.column_names:
            return {}
        scale = self.family.parameters[name]
        log_scale = draws[name] if scale.log_time else xp.log(draws[name]) / scale.time_power
        centre = self.design.centre.tolist()
        return {"intercept": log_scale - self.effect(draws, self.column_names, centre)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression(_OneFamily, CompiledRows):
    """One family whose life or hazard is multiplied by exp(x′β)."""

    kind = "regression"

    @property
    def has_one_mode(self) -> bool:
        return len(self.family.parameters) <= 2

    def floor(self, name: str, values: Mapping[str, Any]) -> Any:
        bound = self.family.parameters[name].floor
        assert bound is not None
        return bound(self.baseline(values))


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupedRegression(_OneFamily):
    """The same with exp(x′β + u), where each level of the column `group` has a normal effect u.

    Draws also hold every group's effect, and one for a group that is not in the data.
    """

    kind = "grouped-regression"
    adaptation = "low_rank"
    group: str

    def __post_init__(self) -> None:
        if len(self.groups) < 2:
            raise LifebayesError(
                f"Every unit has the same {self.group}, so there is no spread between groups to "
                "estimate. Leave out group=."
            )
        if self.group in self.design.covariates:
            raise LifebayesError(
                f"{self.group} is both the group and a term of the formula, and the two effects "
                "cannot be told apart. Keep one."
            )
        super().__post_init__()

    @cached_property
    def groups(self) -> list[str]:
        """The groups' labels."""
        return levels_of(complete_column(self.data.covariates, self.group))

    @cached_property
    def codes(self) -> Codes:
        """Each row's group."""
        return codes_of(complete_column(self.data.covariates, self.group), self.groups)

    @property
    def sd_name(self) -> str:
        """The name of the effects' standard deviation."""
        return f"sd[{self.group}]"

    @property
    def own_variables(self) -> Mapping[str, Parameter]:
        return {**self.family.parameters, self.sd_name: Parameter()}

    def default_priors(self) -> Mapping[str, Prior]:
        spread = Prior("normal", (0.0, 1.0 if self.form == "aft" else 2.0), 0.0, is_default=True)
        return {**super().default_priors(), self.sd_name: spread}

    def describe(self) -> list[str]:
        return [
            *super().describe(),
            f"{plural(len(self.groups), 'group')} by {self.group}, with normal effects on the log "
            f"{'life' if self.form == 'aft' else 'hazard'}. Predictions are for a new group unless "
            "fit.at(...) names one.",
        ]

    def details(self) -> dict[str, Any]:
        return super().details() | {"group": self.group, "n_groups": len(self.groups)}

    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        label = at.pop(self.group, None)
        if label is None:
            offset = draws[NEW_EFFECT]
        elif label_of(label) in self.groups:
            offset = draws[EFFECTS][:, self.groups.index(label_of(label))]
        else:
            shown = self.groups[:20]
            raise LifebayesError(
                f"{unknown(self.group, label, shown)} For a new group, leave {self.group} out."
            )
        return self.life(draws, self.columns_at(at), offset)

    def row_distribution(self, draws: Draws) -> Family:
        return self.life(self.as_table(draws), self.columns, draws[EFFECTS][:, self.codes])

    def sample_prior(self, size: int, seed: Seed = None) -> dict[str, Array]:
        rng = np.random.default_rng(seed)
        own = {name: self.priors[name] for name in self.family.parameters}
        valid = SingleSample(data=self.data, family=self.family, priors=own)
        draws = super().sample_prior(size, rng) | valid.sample_prior(size, rng)
        effects = draws[self.sd_name][:, None] * rng.standard_normal((size, len(self.groups) + 1))
        return draws | {EFFECTS: effects[:, 1:], NEW_EFFECT: effects[:, 0]}

    def observe(self, values: Mapping[str, Any]) -> None:
        from lifebayes.models.pymc.observe import observe
        from lifebayes.models.pymc.variables import add_normal_effects

        effects = add_normal_effects(EFFECTS, values[self.sd_name], self._information())
        add_normal_effects(NEW_EFFECT, values[self.sd_name], 0.0)
        observe("life", self.life(values, self.columns, effects[self.codes]), self.data)

    def _information(self) -> Array:
        """A rough precision of each group's effect. It only sets the sampler's coordinates."""
        data = self.data
        count = data.count * ~data.right_censored
        failures = np.bincount(self.codes, count, len(self.groups))
        rows = np.flatnonzero(count)
        spare = failures.sum() - np.count_nonzero(failures) - len(self.design.names)
        if self.form == "ph" or spare < 2:
            return failures
        # The variance of log life within groups, by least squares on the failures.
        log_life = np.log(0.5 * (data.lower + data.upper)[rows])
        table, codes = np.column_stack([log_life, self.design.centred[rows]]), self.codes[rows]
        means = np.zeros((len(self.groups), table.shape[1]))
        np.add.at(means, codes, table * (count[rows] / failures[codes])[:, None])
        table = (table - means[codes]) * np.sqrt(count[rows])[:, None]
        residual = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
        return failures / max(residual @ residual / spare, 1e-4)
