"""What mixtures and competing risks share: components, known modes and a fixed order."""

from __future__ import annotations

import operator
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from lifebayes._types import Array, Draws, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models import xp
from lifebayes.models.covariates.columns import Codes, label_of
from lifebayes.models.covariates.effects import (
    check_continuous,
    check_form,
    only_scale,
    with_effect,
)
from lifebayes.models.covariates.model import CompiledRows
from lifebayes.models.family import Family
from lifebayes.models.likelihood import Block, block_terms, check_support
from lifebayes.models.modes.component_priors import guarded_prior
from lifebayes.models.modes.composites import Composite
from lifebayes.models.modes.labels import UNKNOWN, read_modes
from lifebayes.models.modes.mode_terms import mode_chances, mode_pieces, redraw_modes
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors import Prior

MEDIAN = "median"


def _set_by_the_model(dist: Family) -> Any:
    raise NotImplementedError("ComponentModel.floor gives this bound.")


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentModel(CompiledRows):
    """Lives from several failure modes, each with its own family and parameters.

    Components of one family to which no unit is known to belong could swap labels. They are kept
    in increasing order of `order_by`: a parameter, or the median life, which then stands in for
    the scale as a variable.
    """

    families: Mapping[str, type[Family]]
    mode: str | None = None
    shared: bool = True
    order_by: str = MEDIAN

    def __post_init__(self) -> None:
        for family in self.families.values():
            check_continuous(family)
            check_form(self.form, family if self.design.names else None)
            check_support(family, self.data)
        if self.mode in self.design.covariates:
            raise LifebayesError(f"{self.mode} holds the modes, so it cannot be in the formula.")
        super().__post_init__()
        self.members(dict.fromkeys(self.variables, np.float64(0.5)))  # checks the supports
        self._check_order()

    @abstractmethod
    def combine(self, components: list[Family], values: Mapping[str, Any]) -> Composite:
        """The life distribution that the components make."""

    @property
    def labels(self) -> list[str]:
        """The components' names."""
        return list(self.families)

    @cached_property
    def codes(self) -> Codes:
        """Each row's component, or `UNKNOWN`."""
        return read_modes(self.data, self.mode, self.labels)[0]

    @property
    def _families_in_words(self) -> str:
        return " + ".join(dict.fromkeys(family._label() for family in self.families.values()))

    # The order of components that nothing else tells apart.

    @cached_property
    def alike(self) -> list[list[str]]:
        """The sets of components that could swap labels."""
        sets: dict[type[Family], list[str]] = {}
        for i, (label, family) in enumerate(self.families.items()):
            if not (self.codes == i).any():
                sets.setdefault(family, []).append(label)
        return [labels for labels in sets.values() if len(labels) > 1]

    @cached_property
    def _earlier(self) -> dict[str, str]:
        """For each ordered variable but the first of its set, the one that it must exceed."""
        names = ([f"{self.order_by}[{label}]" for label in labels] for labels in self.alike)
        return {later: earlier for chain in names for earlier, later in pairwise(chain)}

    def _replaced_scale(self, label: str) -> str | None:
        """The parameter that the median stands in for in this component, if it does."""
        if not any(label in labels for labels in self.alike):
            return None
        family = self.families[label]
        usable = [k for k, p in family.parameters.items() if np.isinf(p.support[1])]
        if any(p.floor for p in family.parameters.values()):
            raise LifebayesError(
                f"Components of {family._label()} cannot be put in order. Give the modes of some "
                "units, or use another family."
            )
        if only_scale(family) and "fraction" not in family.parameters:
            usable.append(MEDIAN)
        if self.order_by not in usable:
            raise LifebayesError(
                f"The {family._label()} components need an order, so that their labels cannot "
                f"switch. {unknown('order_by', self.order_by, usable)}"
            )
        return only_scale(family) if self.order_by == MEDIAN else None

    def _check_order(self) -> None:
        """The order is a moving lower bound, which a prior with bounds of its own would undo."""
        for later, earlier in self._earlier.items():
            support = self.priors[later].support
            if support != self.variables[later].support and (
                support[0] < self.priors[earlier].support[1]
            ):
                raise LifebayesError(
                    f"{later} must stay above {earlier}, so that the labels cannot switch. Give "
                    f"{later} a prior without bounds, such as between(low, high), or bound both "
                    "so that they do not overlap, or choose another order_by."
                )

    def floor(self, name: str, values: Mapping[str, Any]) -> Any:
        if name in self._earlier:
            return values[self._earlier[name]]
        label, own = self._owners[name]
        bound = self.families[label].parameters[own].floor
        assert bound is not None
        return bound(self._baseline(label, values))

    @property
    def has_joint_constraint(self) -> bool:
        return any(p.floor for p in self.variables.values())

    def _in_order(self, values: Mapping[str, Any]) -> Any:
        pairs = self._earlier.items()
        return reduce(operator.and_, (values[b] >= values[a] for b, a in pairs), np.True_)

    def is_valid(self, draws: Draws) -> Any:
        return super().is_valid(draws) & self._in_order(draws)

    # Variables.

    @cached_property
    def _owners(self) -> dict[str, tuple[str, str]]:
        """Each component variable's component, and its name within the component."""
        owners = {}
        for label, family in self.families.items():
            scale = self._replaced_scale(label)
            for name in (MEDIAN if name == scale else name for name in family.parameters):
                owners[f"{name}[{label}]"] = label, name
        return owners

    @property
    def own_variables(self) -> Mapping[str, Parameter]:
        found = {}
        for name, (label, own) in self._owners.items():
            parameter = self.families[label].parameters.get(own, Parameter(time_power=1))
            ordered = name in self._earlier
            found[name] = replace(parameter, floor=_set_by_the_model) if ordered else parameter
        return found

    def _other_names(self) -> list[str]:
        names = [name for family in self.families.values() for name in family.parameters]
        return [*names, *self.own_variables]

    def _coefficients_of(self, label: str) -> list[str]:
        return [name if self.shared else f"{name}[{label}]" for name in self.column_names]

    @cached_property
    def coefficients(self) -> dict[str, int]:
        return {k: i for label in self.labels for i, k in enumerate(self._coefficients_of(label))}

    def default_priors(self) -> Mapping[str, Prior]:
        priors = dict(super().default_priors())
        if ((self.codes == UNKNOWN) & ~self.data.right_censored).any():
            for name, (label, own) in self._owners.items():
                if own in self.families[label].parameters:
                    priors[name] = guarded_prior(self.families[label], own, self.time)
        return priors

    @property
    def has_spikes(self) -> bool:
        """A component that no known failure holds in place can narrow onto any unclaimed one."""
        claimed = self.codes[~self.data.right_censored]
        return bool((self.codes[self.data.exact] == UNKNOWN).any()) and any(
            len(family.parameters) > 1 and i not in claimed
            for i, family in enumerate(self.families.values())
        )

    def derived(self, draws: Draws) -> dict[str, Array]:
        scales = {label: self._replaced_scale(label) for label in self.labels}
        return {
            f"{scale}[{label}]": getattr(self._baseline(label, draws), scale)
            for label, scale in scales.items()
            if scale
        }

    def derived_link(self, name: str) -> Literal["identity", "log", "logit"]:
        own, _, label = name[:-1].partition("[")
        return "log" if self.families[label].parameters[own].support[0] == 0 else "identity"

    # Distributions and the likelihood.

    def _baseline(self, label: str, values: Mapping[str, Any]) -> Family:
        family, scale = self.families[label], self._replaced_scale(label)
        own = {name: values[f"{name}[{label}]"] for name in family.parameters if name != scale}
        if scale is None:
            return family._unchecked(**own)
        standard = family._unchecked(**own, **{scale: np.float64(1.0)})
        return standard.rescaled(values[f"{MEDIAN}[{label}]"] / standard._invlogsf(xp.LOG_HALF))

    def life(self, values: Mapping[str, Any], x: Sequence[Any]) -> Composite:
        components = [self._baseline(label, values) for label in self.labels]
        if self.column_names:
            components = [
                with_effect(dist, self.effect(values, self._coefficients_of(label), x), self.form)
                for label, dist in zip(self.labels, components, strict=True)
            ]
        return self.combine(components, values)

    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        keys = [k for k in (self.mode, "mode") if k in at and k not in self.design.covariates]
        label = label_of(at.pop(keys[0])) if keys else None
        whole = self.life(draws, self.columns_at(at))
        if label is None:
            return whole
        if label not in self.families:
            raise unknown("mode", label, self.labels)
        return whole.components[self.labels.index(label)]

    def pieces(self, dist: Family) -> Iterator[tuple[Family, Block]]:
        assert isinstance(dist, Composite)
        return mode_pieces(dist, self.data, self.codes)

    def log_likelihood(self, draws: Draws) -> Array:
        dist = self.life(self.as_table(draws), self.columns)
        total = np.zeros((dist.batch_shape[0], self.data.n_rows))
        with np.errstate(all="ignore"):
            for member, block in self.pieces(dist):
                total[:, block.rows] += block_terms(member, block)
        return total

    def mode_chances(self, draws: Draws) -> Array:
        """P(mode | what was seen of the row), of shape (modes, draws, rows)."""
        chances = mode_chances(self.life(self.as_table(draws), self.columns), self.data)
        known = self.codes == np.arange(len(self.labels))[:, None]
        return np.where(self.codes == UNKNOWN, chances, known[:, None])

    def observe(self, values: Mapping[str, Any]) -> None:
        """The lives as for any distribution, and log P(mode | life) as a further potential."""
        import pymc as pm
        import pytensor.tensor as pt

        super().observe(values)
        dist = self.life(values, self.columns)
        dist = dist._map(lambda value: pt.as_tensor(value).astype("float64"))
        terms = [
            self.data.count[block.rows] @ (block_terms(member, block) - block_terms(dist, block))
            for member, block in self.pieces(dist)
            if member is not dist
        ]
        if terms:
            pm.Potential("life_modes", sum(terms))
        if self._earlier:
            pm.Potential("order", pt.where(self._in_order(values), 0.0, -np.inf))

    def replicate(self, draws: Draws, seed: Seed = None) -> list[LifeData]:
        from lifebayes.censoring.replay import replay

        rng, data = np.random.default_rng(seed), self.data
        dist = self.life(self.as_table(draws), self.columns)
        if self.mode is None:
            return replay(data, dist, seed=rng, replicates=dist.batch_shape[0])
        numbered = pd.DataFrame({"row": np.arange(data.n_rows)})
        source = LifeData._of(data._columns, numbered, data.unit, data.scheme)
        tests = replay(source, dist, seed=rng, replicates=dist.batch_shape[0])
        return redraw_modes(tests, dist, data, self.mode, self.labels, self.codes, rng)

    # Words.

    def describe(self) -> list[str]:
        count, rows = self.data.count, self._rows_with_a_mode
        tally = [f"{count[self.codes == i].sum():,} {label}" for i, label in enumerate(self.labels)]
        blank = count[rows & (self.codes == UNKNOWN)].sum()
        known = f"{', '.join(tally)}, {blank:,} not known"
        lines = [f"Modes: {known if (self.codes != UNKNOWN).any() else 'none is known'}."]
        lines += [
            f"Components {', '.join(labels)} are in increasing order of {self.order_by}."
            for labels in self.alike
        ]
        first, *rest = super().describe()
        return [first, " ".join(lines), *rest]

    @property
    def _rows_with_a_mode(self) -> Any:
        return np.ones(self.data.n_rows, dtype=bool)

    def details(self) -> dict[str, Any]:
        families = {label: family._label() for label, family in self.families.items()}
        return super().details() | {"components": families}

    def _undetermined(self) -> list[str]:
        if self.shared:
            return super()._undetermined()
        failed = ~self.data.right_censored
        return [
            f"{name}[{label}]"
            for i, label in enumerate(self.labels)
            for name in self.design.undetermined_by(failed & np.isin(self.codes, (i, UNKNOWN)))
        ]

    def cautions(self, draws: Draws) -> list[str]:
        found, data = super().cautions(draws), self.data.merged()
        times, count = data.lower[data.exact], data.count[data.exact]
        some = {name: values[:: max(1, len(values) // 200)] for name, values in draws.items()}
        for i, label in enumerate(self.labels):
            if (self.codes == i).any() or self.column_names:
                continue
            low, high = np.median(self._baseline(label, some).quantile([[0.01], [0.99]]), axis=1)
            inside = (times >= low) & (times <= high)
            if np.unique(times[inside]).size == 1 and count[inside].sum() > 1 and high < 2 * low:
                found.append(
                    f"Component {label} sits on the {count[inside].sum():,} failures tied at "
                    f"{times[inside][0]:g}, and only the prior gives it any spread. If the times "
                    "are rounded or come from inspections, give them as intervals."
                )
        return found
