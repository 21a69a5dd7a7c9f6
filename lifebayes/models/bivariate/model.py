"""Paired lives from a bivariate distribution, with any censoring of either."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from lifebayes._types import Array, Draws, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, plural, unknown
from lifebayes.models import xp
from lifebayes.models.bivariate.family import MINIMUM, BivariateFamily
from lifebayes.models.bivariate.fgm_exponential_beta import FGMExponentialBeta
from lifebayes.models.bivariate.pairs import SIDES, Event, Pair, Pattern, patterns
from lifebayes.models.bivariate.rayleigh_geometric import BivariateRayleighGeometric
from lifebayes.models.bivariate.simulate import censored_like
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors import Prior, default_prior, typical_time
from lifebayes.models.priors.defaults import priors_by_variable

_FAMILIES: dict[str, type[BivariateFamily]] = {
    family.name: family for family in (BivariateRayleighGeometric, FGMExponentialBeta)
}


def family_name(family: Any) -> str:
    """The checked name of a bivariate family that is given by its name or its class."""
    name = getattr(family, "name", None) if isinstance(family, type) else family
    if not (isinstance(name, str) and name.lower() in _FAMILIES):
        raise unknown("bivariate family", name or family, _FAMILIES)
    return name.lower()


@dataclass(frozen=True)
class _Term:
    """The log-likelihood of one pattern, with what the compiler asks of a distribution."""

    dist: BivariateFamily
    pattern: Pattern

    def score(self, *times: Any) -> Any:
        return self.dist._log_chance(*self.pattern.events(*times))

    def _above_floors(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True, eq=False)
class Bivariate(FamilyModel):
    """Row i of `data` and row i of `data_y` are the two lives of one unit.

    `members` are the margins; `terms` has the likelihood. `labels` are the user's names for them.
    """

    kind = "bivariate"
    one_life_per_row = False
    data_y: LifeData
    family: str
    labels: tuple[str, str] = SIDES

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", priors_by_variable(self.priors, self._names))
        super().__post_init__()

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
    def methods(self) -> tuple[str, ...]:
        return ("nuts", "metropolis", "mle")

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

    def with_data(self, data: Pair) -> Self:
        """The same model and priors for other pairs, such as `replicate` gives."""
        return replace(self, data=data[0], data_y=data[1])

    def joint(self, values: Mapping[str, Any]) -> BivariateFamily:
        """The distribution of both lives."""
        return _FAMILIES[self.family]._unchecked(**{k: values[k] for k in self.variables})

    def members(self, values: Mapping[str, Any]) -> list[Family]:
        return [self.joint(values).margin(side) for side in SIDES]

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
        if sample not in SIDES and sample in self.labels:
            sample = SIDES[self.labels.index(sample)]
        return self.joint(draws).margin(sample, **at)

    def derived(self, draws: Draws) -> dict[str, Array]:
        """R = P(X < Y), where it has a closed form and a meaning."""
        closed = self.family == BivariateRayleighGeometric.name and self.same_unit
        return {"R": self.joint(draws).stress_strength()} if closed else {}

    def derived_link(self, name: str) -> Literal["identity", "log", "logit"]:
        return "logit"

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

    def terms(self, values: Mapping[str, Any]) -> Iterator[Any]:
        for pattern in self._merged[0]:
            term = _Term(self.joint(values), pattern)
            yield term, "score", self.row_counts[pattern.rows], pattern.times, ()

    def log_likelihood(self, draws: Draws) -> Array:
        dist = self.joint({name: np.asarray(draws[name])[:, None] for name in self.variables})
        table = np.zeros((dist.batch_shape[0], self.row_counts.size))
        with np.errstate(all="ignore"):
            for pattern in self._merged[0]:
                table[:, pattern.rows] = _Term(dist, pattern).score(*pattern.times)
        return table

    def build(self) -> Any:
        """``life`` has the complete pairs, and the potential ``life_censored`` the rest."""
        import pymc as pm
        import pytensor.tensor as pt

        family = _FAMILIES[self.family]
        with pm.Model(model=None) as model:
            values = {
                name: pt.as_tensor(prior.to_pymc(name)).astype("float64")
                for name, prior in self.priors.items()
            }
            if not all(self.priors[name].is_fixed for name in self.variables):
                for name, value in self.derived(values).items():
                    pm.Deterministic(name, value)
            total = pt.constant(0.0, dtype="float64")
            for term, _, counts, times, _ in self.terms(values):
                if term.pattern.fields != (("at",), ("at",)):
                    total += pt.sum(counts * term.score(*times))
                    continue
                pm.CustomDist(
                    "life",
                    *values.values(),
                    logp=partial(_pair_logp, family),
                    random=partial(_pair_random, family),
                    signature=f"{','.join(['()'] * len(values))}->(2)",
                    observed=np.repeat(np.column_stack(times), counts.astype(int), axis=0),
                )
            pm.Potential("life_censored", total)
        return model

    def replicate(self, draws: Draws, seed: Seed = None) -> list[Pair]:  # type: ignore[override]
        """For each draw, new pairs, with each life censored as it was in the data."""
        rng, dist = np.random.default_rng(seed), self.joint(draws)
        x, y = dist.sample((self.data.n_units, *dist.batch_shape), rng)
        first, second = censored_like(self.data, x.T, rng), censored_like(self.data_y, y.T, rng)
        return list(zip(first, second, strict=True))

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


def _pair_logp(family: type[BivariateFamily], pair: Any, *values: Any) -> Any:
    dist = family._unchecked(**dict(zip(family.parameters, values, strict=True)))
    x, y = pair[..., 0], pair[..., 1]
    return xp.where((x > 0) & (y > 0), dist._log_chance(Event(x), Event(y)), -np.inf)


def _pair_random(family: type[BivariateFamily], *values: Any, rng: Any, size: Any) -> Array:
    return np.stack(family(*values).sample(size, rng), axis=-1)
