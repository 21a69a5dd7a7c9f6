"""A fit that is a point and a covariance in unconstrained coordinates, not a set of draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.engines.native.target import Target
from lifebayes.inference.results.base import Fit
from lifebayes.models.contract.samples import FamilyModel


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NormalFit(Fit):
    """The coordinates are normal about `_point` with covariance ``_factor @ _factor.T``."""

    _spec: FamilyModel
    _point: Array
    _factor: Array

    @cached_property
    def _target(self) -> Target:
        return Target(self._spec)

    def _one_point(self) -> dict[str, Array]:
        return self._target.coordinates.to_values(self._point[None])

    @cached_property
    def _draws(self) -> dict[str, Array]:
        z = self._settings.rng().standard_normal((self._settings.total, self._factor.shape[1]))
        return self._target.coordinates.to_values(np.add(self._point, z @ self._factor.T))
