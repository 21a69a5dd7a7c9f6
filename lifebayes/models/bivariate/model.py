"""Paired lives from a bivariate distribution, with any censoring of either."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from lifebayes._types import Array, Draws, Seed, size_of
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, plural, unknown
from lifebayes.models import xp
from lifebayes.models.bivariate import doubts
from lifebayes.models.bivariate.contours import JointContours, as_points, on_grid
from lifebayes.models.bivariate.dependence import dependence_features
from lifebayes.models.bivariate.family import MINIMUM, BivariateFamily
from lifebayes.models.bivariate.fgm_exponential_beta import FGMExponentialBeta
from lifebayes.models.bivariate.pairs import SIDES, Event, Pair, Pattern, patterns, read_pairs
from lifebayes.models.bivariate.rayleigh_geometric import BivariateRayleighGeometric
from lifebayes.models.bivariate.simulate import pairs_like
from lifebayes.models.contract.features import Feature
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.contract.terms import Row, Term
from lifebayes.models.contract.views import Exhibit, View, in_words
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors import Prior, default_prior, typical_time
from lifebayes.models.priors.defaults import priors_by_variable

_FAMILIES: dict[str, type[BivariateFamily]] = {
    family.name: family for family in (BivariateRayleighGeometric, FGMExponentialBeta)
}
_CONTOUR_DRAWS = 50


def family_name(family: Any) -> str:
    """The checked name of a bivariate family that is given by its name or its class."""
    name = getattr(family, "name", None) if isinstance(family, type) else family
    if not (isinstance(name, str) and name.lower() in _FAMILIES):
        raise unknown("bivariate family", name or family, _FAMILIES)
    return name.lower()


@dataclass(frozen=True, kw_only=True, eq=False)
class Bivariate(LifeModel):
    """Row i of `data` and row i of `data_y` are the two lives of one unit.

    `labels` are the user's names for the two lives.
    """

    kind = "bivariate"
    one_life_per_row = False
    foremost = ("R",)
    data_y: LifeData
    family: str
    labels: tuple[str, str] = SIDES

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", priors_by_variable(self.priors, self._names))
        super().__post_init__()

    @classmethod
    def of(cls, data: Any, family: Any, priors: Any = None) -> Self:
        """The model from arguments as a user writes them."""
        (x, y), labels = read_pairs(data)
        return cls(data=x, data_y=y, family=family_name(family), labels=labels, priors=priors or {})

    @property
    def _names(self) -> list[dict[str, str]]:
        """For each life, its variables by their name without ``_x`` or ``_y``."""
        return [{k[:-2]: k for k in self.variables if k.endswith(f"_{side}")} for side in SIDES]

    @property
    def title(self) -> str:
        return _FAMILIES[self.family]._label()

    @property
    def variables(self) -> Mapping[str, Parameter]:
        return _FAMILIES[self.family].parameters

    @property
    def samples(self) -> dict[str, LifeData]:
        return {"x": self.data, "y": self.data_y}

    @property
    def same_unit(self) -> bool:
        """False if the lives are stated in different units, as age and distance are."""
        return len({data.unit for data in self.samples.values()} - {None}) < 2

    def _time(self, name: str) -> float:
        """The typical time of the life that a variable belongs to."""
        return typical_time(self.data_y if name.endswith("_y") else self.data)

    def default_priors(self) -> Mapping[str, Prior]:
        return {name: default_prior(p, self._time(name)) for name, p in self.variables.items()}

    def unit(self, name: str) -> float:
        return self._time(name) ** self.variables[name].time_power

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        return super().with_priors(priors_by_variable(priors, self._names))

    def with_data(self, test: Pair) -> Self:
        """The same model and priors for other pairs, such as `replicate` gives."""
        return replace(self, data=test[0], data_y=test[1])

    def joint(self, values: Mapping[str, Any]) -> BivariateFamily:
        """The distribution of both lives."""
        return _FAMILIES[self.family]._unchecked(**{k: values[k] for k in self.variables})

    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        for name in at:
            if name not in ("sample", "given", "beyond"):
                raise unknown("argument of fit.at", name, ("sample", "given", "beyond"))
        if "sample" not in at:
            raise LifebayesError(
                "This fit has two lives. Choose one with fit.at(sample='x') or fit.at(sample='y'), "
                "or the first failure with fit.at(sample='min'). For both together, use "
                "lb.structured.joint_distribution(fit)."
            )
        sample = str(at.pop("sample"))
        if sample == MINIMUM and not self.same_unit:
            raise LifebayesError(
                f"x is in {self.data.unit} and y in {self.data_y.unit}, so neither comes first."
            )
        if any(np.ndim(time) for time in at.values()):
            raise LifebayesError("Give fit.at one time for the other life, not several.")
        return self.joint(draws).margin(self._side(sample), **at)

    def _side(self, sample: object) -> str:
        """``'x'`` or ``'y'`` for a life that is called by the user's name for it."""
        name = str(sample)
        return SIDES[self.labels.index(name)] if name in self.labels and name not in SIDES else name

    def conditions(self) -> list[dict[str, Any]]:
        return [{"sample": side} for side in SIDES]

    def view(self, at: Mapping[str, Any]) -> View:
        side = self._side(at["sample"])
        own, label = self.samples.get(side, self.data), in_words(at)
        if plain := len(at) == 1 and side in SIDES:
            label = self.labels[side == "y"] + ("" if self.same_unit else f" ({own.unit})")
        return View(
            label=label,
            data=own if plain else None,
            unit=own.unit,
            extrapolates=not plain,
            is_costly=self.family == FGMExponentialBeta.name,
            is_dependent=True,
        )

    def contours(self, draws: Draws) -> JointContours:
        """The joint density over the pairs, as a mean over a spread of the draws."""
        total = size_of(draws)
        picked = np.linspace(0, total - 1, min(total, _CONTOUR_DRAWS)).astype(int)
        members = [self.joint({name: values[i] for name, values in draws.items()}) for i in picked]
        x, y = (
            f"{label} ({data.unit})" if data.unit else label
            for label, data in zip(self.labels, self.samples.values(), strict=True)
        )
        return on_grid(members, as_points(self.data, self.data_y), (x, y), self.title)

    def exhibits(self, draws: Draws, at: Mapping[str, Any], seed: Seed = None) -> list[Exhibit]:
        return [self.contours(draws)]

    def listings(self) -> dict[str, LifeData | pd.DataFrame]:
        return dict(zip(self.labels, self.samples.values(), strict=True))

    def caption(self, name: str, at: Mapping[str, Any]) -> tuple[str, str | None]:
        if name == "R":
            return "R = P(X < Y)", None
        of_y = (
            name.endswith("_y") if name in self.variables else self._side(at.get("sample")) == "y"
        )
        return name, (self.data_y if of_y else self.data).unit

    def parameter(self, name: str) -> Parameter:
        return self.variables.get(name, Parameter(support=(0.0, 1.0)))

    def derived(self, draws: Draws) -> dict[str, Array]:
        """R = P(X < Y), where it has a closed form and a meaning."""
        closed = self.family == BivariateRayleighGeometric.name and self.same_unit
        return {"R": self.joint(draws).stress_strength()} if closed else {}

    def unreliability(self, draws: Draws) -> Array:
        return draws["rate_y"] / (draws["rate_x"] + draws["rate_y"])

    @cached_property
    def _merged(self) -> tuple[list[Pattern], Array]:
        """The distinct pairs, in sorted order, by pattern; and how many units each stands for."""
        x, y = self.data, self.data_y
        table = np.column_stack([x.lower, x.upper, y.lower, y.upper])
        table, row = np.unique(table, axis=0, return_inverse=True)
        return list(patterns(table)), np.bincount(row.ravel(), x.count)

    @property
    def row_counts(self) -> Array:
        return self._merged[1]

    def terms(self, values: Mapping[str, Any]) -> Iterator[Term]:
        dist = self.joint(values)

        def formula(pattern: Pattern, row: Row) -> Any:
            return dist._log_chance(*pattern.events(*row.values()))

        for pattern in self._merged[0]:
            columns = {f"time {i}": times for i, times in enumerate(pattern.times)}
            yield Term(partial(formula, pattern), columns, pattern.rows)

    @property
    def _takes_a_short_rule(self) -> bool:
        """Whether censored pairs need a quadrature, which has fewer nodes in an engine."""
        complete = self.data.exact.all() and self.data_y.exact.all()
        return self.family == FGMExponentialBeta.name and not complete

    @property
    def tolerance(self) -> float:
        return 0.02 if self._takes_a_short_rule else super().tolerance

    def observe(self, values: Mapping[str, Any]) -> None:
        """``life`` has the complete pairs, and the potential ``life_censored`` the rest."""
        import pymc as pm
        import pytensor.tensor as pt

        from lifebayes.models.pymc.custom import Density, custom_variable

        family, total = _FAMILIES[self.family], pt.constant(0.0, dtype="float64")
        tensors = {name: pt.as_tensor(value).astype("float64") for name, value in values.items()}
        for pattern, term in zip(self._merged[0], self.terms(tensors), strict=True):
            counts = self.row_counts[pattern.rows]
            if pattern.fields != (("at",), ("at",)):
                total += pt.sum(counts * term.values())
                continue
            pairs = np.repeat(np.column_stack(pattern.times), counts.astype(int), axis=0)
            coords = {"life_failure": range(len(pairs)), "life_side": SIDES}
            pm.modelcontext(None).add_coords(coords)
            signature = f"{','.join(['()'] * len(values))}->(2)"
            formulas = partial(_pair_logp, family), partial(_pair_random, family)
            density = Density(self.family, *formulas, signature=signature)
            custom_variable("life", density, *tensors.values(), observed=pairs, dims=tuple(coords))
        pm.Potential("life_censored", total)

    def features(self, draws: Draws, tests: list[Any], rng: np.random.Generator) -> list[Feature]:
        return dependence_features([(self.data, self.data_y), *tests])

    def replicate(self, draws: Draws, seed: Seed = None) -> list[Pair]:
        """For each draw, new pairs, with each life censored as it was in the data."""
        rng, dist = np.random.default_rng(seed), self.joint(draws)
        x, y = dist.sample((self.data.n_units, *dist.batch_shape), rng)
        return pairs_like((self.data, self.data_y), x.T, y.T, rng)

    def describe(self) -> list[str]:
        def life(side: str, label: str, data: LifeData) -> str:
            name = side if label == side else f"{side} = {label}"
            counts = data.describe().partition(": ")[2]
            return f"{name}{f' ({data.unit})' if data.unit else ''}: {counts}"

        lives = map(life, SIDES, self.labels, self.samples.values())
        lines = ["; ".join([plural(self.data.n_units, "pair"), *lives])]
        if self.derived(dict.fromkeys(self.variables, np.ones(1))):
            lines.append("R = P(X < Y) for the two lives of one unit")
        return lines

    def details(self) -> dict[str, Any]:
        samples = {
            side: {"label": label, "n_units": data.n_units, "n_failures": data.n_failures}
            for label, (side, data) in zip(self.labels, self.samples.items(), strict=True)
        }
        return {"n_failures": self.data.n_failures + self.data_y.n_failures, "samples": samples}

    def lack(self) -> str | None:
        found = []
        for label, data in zip(self.labels, self.samples.values(), strict=True):
            if not data.n_failures:
                found.append(
                    f"No unit failed in {label}, so the data give only a lower bound on that "
                    "life, and say little about the dependence."
                )
        if self.data.n_units < len(self.free):
            found.append(
                f"{plural(self.data.n_units, 'pair')} cannot determine {len(self.free)} parameters."
            )
        return " ".join(found) or None

    def cautions(self, draws: Draws) -> list[str]:
        found = doubts.ties(self.data, self.data_y) if self.same_unit else []
        if self.family != FGMExponentialBeta.name:
            return found + doubts.wrong_sign(self.data, self.data_y)
        found += doubts.confounded(draws)
        return found + (doubts.quadrature_error(self, draws) if self._takes_a_short_rule else [])

    def to_record(self) -> dict[str, Any]:
        return super().to_record() | {
            "data_y": self.data_y,
            "family": self.family,
            "labels": self.labels,
        }


def _pair_logp(family: type[BivariateFamily], pair: Any, *values: Any) -> Any:
    dist = family._unchecked(**dict(zip(family.parameters, values, strict=True)))
    x, y = pair[..., 0], pair[..., 1]
    return xp.where((x > 0) & (y > 0), dist._log_chance(Event(x), Event(y)), -np.inf)


def _pair_random(family: type[BivariateFamily], *values: Any, rng: Any, size: Any) -> Array:
    return np.stack(family(*values).sample(size, rng), axis=-1)
