"""One cell of a study: a truth, a scheme, and the jobs that are run on its tests."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes import (
    JointTypeII,
    Scheme,
)
from lifebayes.errors import unknown
from lifebayes.inference.results.quantities import Quantity, Values, as_figure
from lifebayes.inference.study.estimators import Estimator
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.family import Family
from lifebayes.models.priors.defaults import priors_by_variable
from lifebayes.models.single.model import SingleSample
from lifebayes.models.two_samples.interference import probability_below, probability_not_below
from lifebayes.models.two_samples.model import TwoSamples, family_pair, variable_names

type Test = tuple[LifeData, ...]

KNOWN = "known"


@dataclass(frozen=True)
class Job:
    """An estimator under one set of priors. `truths` has the true value of each of `figures`."""

    estimator: Estimator
    prior: str
    priors: Mapping[str, Any]
    figures: list[Quantity]
    truths: dict[str, float]
    replicates: int

    @property
    def resampling(self) -> tuple[Any, ...]:
        """What two bootstrap jobs have in common if they can use the same resampled tests."""
        return self.estimator.draws, tuple(self.priors.items()), tuple(self.truths)


@dataclass(frozen=True)
class Cell:
    """One or two true distributions, their schemes, and the families that are fitted to them."""

    labels: tuple[str, str]
    dists: tuple[Family, ...]
    schemes: tuple[Scheme, ...]
    families: tuple[type[Family], ...]
    shared: tuple[str, ...]
    jobs: tuple[Job, ...] = ()

    def simulate(self, size: int, rng: np.random.Generator) -> list[Test]:
        """`size` tests."""
        if isinstance(joint := self.schemes[0], JointTypeII):
            return joint.simulate((self.dists[0], self.dists[1]), seed=rng, replicates=size)
        pairs = zip(self.schemes, self.dists, strict=True)
        return list(zip(*(s.simulate(d, seed=rng, replicates=size) for s, d in pairs), strict=True))

    def model(self, test: Test, priors: Mapping[str, Any]) -> FamilyModel:
        """The model that `lb.fit` or `lb.stress_strength` would make."""
        if len(test) == 1:
            return SingleSample(data=test[0], family=self.families[0], priors=priors)
        return TwoSamples.of(test[0], test[1], self.families, self.shared, priors)

    def record(self) -> list[Any]:
        """Plain values for what is simulated. They also pick the cell's random numbers."""
        dists = [[d._label(), list(map(float, d.values.values()))] for d in self.dists]
        return [dists, [s.to_record() for s in self.schemes]]

    def true_value(self, figure: Quantity) -> tuple[str, float]:
        """The label and the true value of a figure."""
        if len(self.dists) == 1:
            dist, spec = self.dists[0], _TrueModel(self.dists[0])
            named = as_figure(figure, list(dist.parameters))
            values = {name: np.array([value]) for name, value in dist.values.items()}
            return named.label, float(np.ravel(named.function(Values(spec, values, {})))[0])  # type: ignore[arg-type]
        x, y = self.dists
        equal = [name for name, value in x.values.items() if value == y.values.get(name)]
        if figure == "R":
            return "R", float(probability_below(x, y, equal))
        if figure == "F":
            return "F", float(probability_not_below(x, y, equal))
        names = variable_names((type(x), type(y)), [k for k in self.shared if k in equal])
        truths = {
            v: d.values[k] for d, own in zip((x, y), names, strict=True) for k, v in own.items()
        }
        if not isinstance(figure, str) or figure not in truths:
            raise unknown("figure", figure, ["R", "F", *truths])
        return figure, float(truths[figure])

    def resolved(self, priors: Mapping[str, Any]) -> dict[str, Any]:
        """`priors` by variable, with the true value in place of ``"known"``."""
        if len(self.dists) == 2:
            priors = priors_by_variable(
                priors, variable_names(family_pair(self.families), self.shared)
            )
        return {
            name: self.true_value(name)[1] if isinstance(prior, str) and prior == KNOWN else prior
            for name, prior in priors.items()
        }


@dataclass(frozen=True)
class _TrueModel:
    """As much of a model as a figure needs."""

    dist: Family

    def distribution(self, values: Mapping[str, Any]) -> Family:
        return self.dist._unchecked(**values)

    def derived(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {}
