"""A fit that is a point and a covariance in unconstrained coordinates, not a set of draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lifebayes._types import Array
from lifebayes.inference.engines.base import Target
from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.inference.results.base import Fit

_CHECKED_DRAWS = 400


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NormalFit(Fit):
    """The coordinates are normal about `_point` with covariance ``_factor @ _factor.T``."""

    _point: Array
    _factor: Array

    @property
    def _target(self) -> Target:
        return self._engine.target

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self._spec)

    def _one_point(self) -> dict[str, Array]:
        return self._coordinates.to_values(self._point[None])

    @cached_property
    def _draws(self) -> dict[str, Array]:
        z = self._settings.rng().standard_normal((self._settings.total, self._factor.shape[1]))
        return self._coordinates.to_values(np.add(self._point, z @ self._factor.T))

    @cached_property
    def _share_ruled_out(self) -> float:
        some, size = self._some(slice(_CHECKED_DRAWS)), max(1, self._factor.shape[1])
        density = self._target.posterior if self._uses_priors else self._target.likelihood
        falls = density.value(self._point) - density.value(self._coordinates.to_points(some))
        return float(np.mean(2 * falls > special.chdtri(size, 1e-3)))

    def _to_record(self) -> dict[str, Any]:
        return super()._to_record() | {"point": self._point, "factor": self._factor}

    @classmethod
    def _fields_from(cls, record: dict[str, Any], version: int) -> dict[str, Any]:
        own = {"_point": record["point"], "_factor": record["factor"]}
        return super()._fields_from(record, version) | own
