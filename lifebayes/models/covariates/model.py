"""What the models with a formula share: coefficients, their priors, and prediction."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifebayes._types import Array, Draws, size_of
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.contract.features import Feature
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.contract.terms import Positions, Predictor, Row, Term, block_term
from lifebayes.models.contract.views import View, in_words
from lifebayes.models.covariates.columns import as_in, column
from lifebayes.models.covariates.design import Design
from lifebayes.models.covariates.effects import FORMS, check_form
from lifebayes.models.covariates.levels import Split, by_covariate, level_features
from lifebayes.models.covariates.strata import Strata
from lifebayes.models.family import Family
from lifebayes.models.likelihood import Block, blocks
from lifebayes.models.parameter import Parameter, b_life_probability
from lifebayes.models.population.life import PopulationLife
from lifebayes.models.population.members import Listed
from lifebayes.models.population.units import POPULATION, Units
from lifebayes.models.priors import Prior, default_prior

COEFFICIENT = Parameter(support=(-np.inf, np.inf), typical=0.0)
# The default prior's sd for the effect of one standard deviation of a column. A hazard changes
# by a power of the change in life, so its effects are larger.
_SPREAD = {"aft": 3.0, "ph": 5.0}
# A coefficient may not take these names: those of the model's own parts, and of the methods that a
# function given to `fit.derive` can call. Saved fits rest on the lists, so they must never change.
_RESERVED = {
    "chain", "draw", "dist", "intercept", "life", "life_censored", "life_modes", "life_unit",
    "mean_life", "order", "group_effect", "new_group_effect",
}  # fmt: skip
_METHODS = {
    "batch_shape", "cdf", "discrete", "hazard", "inverse_logsf", "logcdf", "logpdf", "logsf",
    "mean", "mean_residual_life", "moment", "mro", "name", "order_statistic", "parameters", "pdf",
    "quantile", "rescaled", "reversed_hazard", "sample", "support", "survival", "survival_power",
    "values", "variance",
}  # fmt: skip
# Plots have a curve for each setting of the covariates if there are no more than this.
_MOST_SETTINGS = 6
EFFECT = "effect"
# The most strata of rows that stand for a population, at the least fineness.
_STRATA = 48


def settings_in(at: Mapping[str, Any], *without: str | None) -> dict[str, Any]:
    """What `at` sets, apart from a population and the names `without`."""
    return {name: value for name, value in at.items() if name not in (POPULATION, *without)}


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
    def life_given(self, values: Mapping[str, Any], effects: Row) -> Family:
        """The life distribution, given the value of x′β for each of `equations`."""

    @property
    def equations(self) -> dict[str, list[str]]:
        """The coefficients of each linear predictor."""
        return {EFFECT: self.column_names}

    def life(self, values: Mapping[str, Any], x: Sequence[Any], offset: Any = 0.0) -> Family:
        """The life distribution at the centred columns `x`, with `offset` added to x′β."""
        effects = {k: self.effect(values, names, x) + offset for k, names in self.equations.items()}
        return self.life_given(values, effects)

    def row_effects(self, values: Mapping[str, Any]) -> list[tuple[Any, Positions]]:
        """The vector variables that add to x′β, each with the element that a row takes."""
        return []

    def predictors(self, values: Mapping[str, Any]) -> dict[str, Predictor]:
        """Each of `equations` at the rows of the data."""
        return {
            key: Predictor(
                self.design.centred, [values[k] for k in names], self.row_effects(values)
            )
            for key, names in self.equations.items()
        }

    def row_life(self, values: Mapping[str, Any]) -> Family:
        """The life distribution of every row, on arrays or in PyMC."""
        return self.life_given(values, {k: p.values() for k, p in self.predictors(values).items()})

    @cached_property
    def _family(self) -> type[Family]:
        halves = dict.fromkeys(self.variables, np.float64(0.5))
        return type(self.life(halves, [0.0] * len(self.design.names)))

    @cached_property
    def _blocks(self) -> list[tuple[Block, Callable[[Any], Family]]]:
        """Each block of the likelihood, and how to get the law that scores it from the life."""
        return [(block, lambda life: life) for block in blocks(self._family, self.data)]

    def terms(self, values: Mapping[str, Any]) -> Iterator[Term]:
        def law(pick: Callable[[Any], Family], row: Row) -> Family:
            return pick(self.life_given(values, row))

        predictors = self.predictors(values)
        for block, pick in self._blocks:
            own = {key: predictor.select(block.rows) for key, predictor in predictors.items()}
            yield block_term(partial(law, pick), block, **own)

    @cached_property
    def design(self) -> Design:
        """The columns of the formula."""
        data = self.data
        return Design(self.formula, data.covariates, data.count, for_hazard=self.form == "ph")

    @cached_property
    def column_names(self) -> list[str]:
        """The design's names, with ``coef[...]`` round any that already means something."""
        return [f"coef[{name}]" if self.is_taken(name) else name for name in self.design.names]

    def is_taken(self, name: str) -> bool:
        """Whether a name from the data would clash with one of the model's."""
        taken = {*_RESERVED, *(other.partition("[")[0] for other in self._other_names())}
        special = name.endswith(("__", ":")) or name.startswith((":", "_"))
        known = name.partition("[")[0] in taken or name in _METHODS
        return special or known or bool(b_life_probability(name))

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
        if name in self.coefficients:
            return float(1 / self.design.own_spread[self.coefficients[name]])
        return super().unit(name)

    def default_priors(self) -> Mapping[str, Prior]:
        priors = {name: default_prior(p, self.time) for name, p in self.own_variables.items()}
        return priors | {
            name: Prior("normal", (0.0, _SPREAD[self.form] * self.unit(name)), is_default=True)
            for name in self.coefficients
        }

    @staticmethod
    def effect(values: Mapping[str, Any], names: Sequence[str], x: Sequence[Any]) -> Any:
        """x′β for the coefficients `names`."""
        return sum(values[name] * each for name, each in zip(names, x, strict=True))

    @staticmethod
    def stacked(draws: Draws, names: Sequence[str]) -> Array:
        """The coefficients `names` as (draw, column)."""
        return np.reshape([draws[name] for name in names], (len(names), size_of(draws))).T

    @property
    def columns(self) -> list[Array]:
        """The centred columns of the data."""
        return list(self.design.centred.T)

    def columns_at(self, at: Mapping[str, Any]) -> list[Any]:
        """The centred columns of one new unit."""
        return list(self.design.at(at))

    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        return self.life_at(draws, at)

    def life_at(
        self, draws: Draws, at: Mapping[str, Any], part: Callable[[Any], Family] = lambda life: life
    ) -> Family:
        """The life, or a `part` of it, of one unit or of a population."""
        if POPULATION not in at:
            return part(self.life(draws, self.columns_at(at)))
        strata = at[POPULATION].prepared(lambda: self._strata(at))

        def members(some: Draws) -> Listed:
            coefficients = np.array([self.stacked(some, k) for k in self.equations.values()])
            effects, weights = self._nodes(strata, coefficients, some, at)
            lives, typical = (
                part(
                    self.life_given(self.as_table(some), dict(zip(self.equations, x, strict=True)))
                )
                for x in (effects, (effects @ weights)[..., None])
            )
            return Listed(weights=weights, typical=typical, lives=lives)

        return PopulationLife(draws, members)

    def _strata(self, at: Mapping[str, Any], most: int = _STRATA) -> Strata:
        """The population's rows of centred columns, in strata of like risk."""
        units, design = at[POPULATION], self.design
        table = self.data.covariates if units.table is None else units.table
        if units.table is not None and (
            missing := [k for k in design.covariates if k not in {*map(str, units.table), *at}]
        ):
            raise LifebayesError(f"The table of units needs a column for {', '.join(missing)}.")
        table = self.with_settings(table, at, design.covariates)
        count = self.data.count.astype(float) if units.count is None else units.count
        x = design.matrix(table) - design.centre if design.names else np.empty((count.size, 0))
        direction = np.sum([[units.centre[k] for k in own] for own in self.equations.values()], 0)
        return Strata.of(x, count, direction, most * units.fineness)

    def _nodes(
        self, strata: Strata, coefficients: Array, draws: Draws, at: Mapping[str, Any]
    ) -> tuple[Array, Array]:
        """The population's values of each equation, and their weights."""
        return strata.nodes(coefficients)

    def with_settings(self, table: Any, at: Mapping[str, Any], known: Sequence[str]) -> Any:
        """`table` with every row given the covariates that `at` sets, which must be `known`."""
        for name, value in settings_in(at).items():
            if name not in known:
                raise unknown("covariate", name, known or ["(none)"])
            if np.ndim(value) or pd.isna(value):
                raise LifebayesError(f"Give one value for {name}, not {value!r}.")
            table = table.assign(**{name: as_in(column(self._covariates, name), value)})
        return table

    @property
    def _covariates(self) -> pd.DataFrame | None:
        """The table that has every covariate of the model."""
        return self.data.covariates

    @property
    def _units_differ(self) -> bool:
        """Whether a population's life is other than one unit's."""
        return bool(self.design.names)

    def population(self, draws: Draws, at: Mapping[str, Any], units: Units) -> Mapping[str, Any]:
        if not self._units_differ:
            return super().population(draws, at, units)

        def life(some: Draws, tried: Units) -> Family:
            return self.distribution(some, **{**at, POPULATION: tried})

        return {**at, POPULATION: units.tuned(draws, life)}

    def row_distribution(self, draws: Draws) -> Family:
        return self.row_life(self.as_table(draws))

    def splits(self) -> list[Split]:
        """The divisions of the rows by which a predictive check compares the failures."""
        return [by_covariate(name, self.data) for name in self.design.covariates]

    def features(self, draws: Draws, tests: list[Any], rng: np.random.Generator) -> list[Feature]:
        return level_features(self.splits(), [self.data, *tests])

    def conditions(self) -> list[dict[str, Any]]:
        if columns := list(self.design.covariates):
            settings = pd.DataFrame(self.data.covariates)[columns].drop_duplicates()
            if len(settings) <= _MOST_SETTINGS:
                return settings.sort_values(columns).to_dict("records")
        return [{}]

    def view(self, at: Mapping[str, Any]) -> View:
        if POPULATION in at:
            return self._population_view(at)
        data, rows = self._tested_at(at)
        label = in_words(at) or self._whole
        if self.design.names and not at.keys() & set(self.design.covariates):
            label = ", ".join(filter(None, ["reference unit", in_words(at)]))
        tested = data if rows.all() else data.select(rows) if rows.any() else None
        return View(label=label, data=tested, unit=data.unit, extrapolates=tested is None)

    def _population_view(self, at: Mapping[str, Any]) -> View:
        data, settings = self.data, in_words(settings_in(at))
        is_own = at[POPULATION].table is None and not settings and not self.vectors
        # If some kinds of unit are withdrawn sooner, one curve of all the data is not their life.
        ends = data.lower[data.right_censored]
        alike = ends.min(initial=np.inf) >= data.lower.max() and not data.entry.any()
        whole = "population" if at[POPULATION].table is None else str(at[POPULATION])
        shown = is_own and (not self.design.names or (alike and np.isinf(data.cutoff).all()))
        return View(
            label=", ".join(filter(None, [whole, settings])),
            data=data if shown else None,
            unit=data.unit,
            extrapolates=not shown,
            is_costly=True,
        )

    def whose(self, at: Mapping[str, Any]) -> str:
        settings = in_words(settings_in(at))
        if POPULATION in at:
            return f"the population of {at[POPULATION]}{settings and f', all with {settings}'}"
        if self.design.names and not at.keys() & set(self.design.covariates):
            return f"the reference unit (covariates at their means){settings and f', {settings}'}"
        return settings and f"a unit with {settings}"

    @property
    @abstractmethod
    def _whole(self) -> str:
        """What the life is called where there are no covariates."""

    def _tested_at(self, at: Mapping[str, Any]) -> tuple[LifeData, NDArray[np.bool_]]:
        """Lives, and a mask of those that were tested at the covariates `at`."""
        design = self.design
        if not (covariates := {name: at[name] for name in design.covariates if name in at}):
            return self.data, np.full(self.data.n_rows, not design.names)
        gaps = np.abs(design.centred - design.at(covariates))
        return self.data, np.all(gaps <= 1e-9 * np.ptp(design.centred, axis=0), axis=1)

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
        reference = dict(zip(self.design.names, self.design.centre.tolist(), strict=True))
        return {"formula": self.formula, "form": self.form, "reference": reference}

    def cautions(self, draws: Draws) -> list[str]:
        names = self._undetermined() if self.design.names else []
        if not names:
            return self.design.cautions()
        return [
            *self.design.cautions(),
            f"The failures alone do not determine the effect of {', '.join(names)}, as when no "
            "unit of a category or a stress level has failed. The data may then bound it on one "
            "side only: merge categories, or give it a prior that you can defend.",
        ]

    def _undetermined(self) -> list[str]:
        return self.design.undetermined_by(~self.data.right_censored)

    def observe(self, values: Mapping[str, Any]) -> None:
        from lifebayes.models.pymc.observe import observe

        observe("life", self.row_life(values), self.data)

    def to_record(self) -> dict[str, Any]:
        return super().to_record() | {"formula": self.formula, "form": self.form}
