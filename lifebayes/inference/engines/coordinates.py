"""The map between a model's variables and unconstrained coordinates."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lifebayes._types import Array, Draws
from lifebayes.models import xp
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.priors.anchors import moved

# A positive variable with a floor is (floor**4 + x**4)**(1/4), with x = exp(coordinate). Far above
# the floor that is x, so the floor's own shape does not bend the posterior there.
_BLEND = 4


@dataclass(frozen=True)
class Axis:
    """One free variable. `floored` means its lower bound is set by the other variables."""

    name: str
    low: float
    high: float
    unit: float
    floored: bool

    @property
    def is_log(self) -> bool:
        """Whether the coordinate is the log of the distance above a lower bound."""
        return self.floored or (math.isfinite(self.low) and math.isinf(self.high))

    @property
    def is_real(self) -> bool:
        """Whether the coordinate is the variable itself, in units of `unit`."""
        return not self.floored and math.isinf(self.low) and math.isinf(self.high)

    def constrain(self, u: Any, constant: Callable[[float], Any] = float) -> tuple[Any, Any]:
        """The variable (before any floor) and the log-Jacobian."""
        if self.is_real:
            unit = constant(self.unit)
            return unit * u, xp.log(unit)
        if self.is_log:
            return xp.exp(u) + (0 if self.floored or self.low == 0 else constant(self.low)), u
        if math.isinf(self.low):
            return constant(self.high) - xp.exp(-u), -u
        share, log_slope = xp.sigmoid(u), u - 2 * xp.softplus(u)
        if (self.low, self.high) == (0, 1):
            return share, log_slope
        width = constant(self.high - self.low)
        return constant(self.low) + width * share, log_slope + xp.log(width)

    def unconstrain(self, x: Any) -> Any:
        """The coordinate of the variable (before any floor); NaN outside the bounds."""
        with np.errstate(all="ignore"):
            if self.is_real:
                return x / self.unit
            if self.is_log:
                return np.log(x if self.floored else x - self.low)
            if math.isinf(self.low):
                return -np.log(self.high - x)
            return special.logit((x - self.low) / (self.high - self.low))


class Coordinates:
    """Each free variable as a log, a logit or itself, by the bounds of its prior.

    The `size` scalars come first. The elements of vectors follow, at `places`, up to `width`. If
    they are `sheared`, a scale whose prior is on a B-life has the coordinate of that B-life. That
    straightens the long curved ridge that few failures leave, which suits a sampler.
    """

    def __init__(self, spec: LifeModel, sheared: bool = False) -> None:
        self.spec = spec
        self.sheared = sheared and any(prior.on for prior in spec.priors.values())
        self.known = {k: prior.centre for k, prior in spec.priors.items() if prior.is_fixed}
        self.axes = []
        for name in spec.free:
            parameter, (low, high) = spec.variables[name], spec.priors[name].support
            floored = parameter.floor is not None and (low, high) == parameter.support
            self.axes.append(Axis(name, low, high, spec.unit(name), floored))
        self.size = self.width = len(self.axes)
        self.places = {}
        for name, vector in spec.vectors.items():
            self.places[name] = slice(self.width, self.width + vector.precisions.size)
            self.width = self.places[name].stop

    def constrain(
        self, u: Sequence[Any], constant: Callable[[float], Any] = np.float64
    ) -> tuple[dict[str, Any], Any]:
        """The scalars and the log-Jacobian, on any backend. `constant` wraps each number."""
        values = {name: constant(value) for name, value in self.known.items()}
        log_jacobian = 0.0
        for axis, coordinate in zip(self.axes, u, strict=True):
            values[axis.name], term = axis.constrain(coordinate, constant)
            log_jacobian = log_jacobian + term
        for name, shift in self.spec.shifts(values, constant).items() if self.sheared else ():
            parameter = self.spec.variables[name]
            values[name] = moved(parameter, values[name], -shift)
            log_jacobian = log_jacobian - (0.0 if parameter.log_time else shift)
        for axis in self.axes:
            if axis.floored:
                x, floor = values[axis.name], self._floor(axis, values)
                if axis.low == 0:
                    log_lift = xp.log1p((floor / x) ** _BLEND) / _BLEND
                    values[axis.name] = x * xp.exp(log_lift)
                    log_jacobian = log_jacobian - (_BLEND - 1) * log_lift
                else:
                    values[axis.name] = floor + x
        return values, log_jacobian

    def _floor(self, axis: Axis, values: Mapping[str, Any]) -> Any:
        floor = self.spec.floor(axis.name, values)
        return xp.maximum(floor, axis.low) if math.isfinite(axis.low) else floor

    def constrained(self, points: Array) -> dict[str, Array]:
        """Every variable, known ones too, at points of shape (..., width)."""
        with np.errstate(all="ignore"):
            values, _ = self.constrain([points[..., i] for i in range(self.size)])
        values |= {name: np.full(points.shape[:-1], v) for name, v in self.known.items()}
        for name, vector in self.spec.vectors.items():
            unit = vector.unit(values[vector.sd][..., None], vector.precisions)
            elements = unit * points[..., self.places[name]]
            values[name] = elements.reshape(points.shape[:-1] + vector.shape)
        return {name: values[name] for name in (*self.spec.variables, *self.places)}

    def to_values(self, points: Array) -> dict[str, Array]:
        """The same, followed by the derived figures."""
        values = self.constrained(points)
        with np.errstate(all="ignore"):
            return values | self.spec.derived(values)

    @cached_property
    def guesses(self) -> tuple[Array, Array]:
        """Where the data suggest the coordinates lie, and where the priors do."""
        spec, defaults = self.spec, self.spec.default_priors()
        by_data, by_prior = [], []
        for axis in self.axes:
            centre = defaults[axis.name].centre
            guess = np.log(axis.unit) if axis.floored else axis.unconstrain(centre)
            by_data.append(guess if np.isfinite(guess) else 0.0)
            belief = axis.unconstrain(spec.priors[axis.name].centre)
            by_prior.append(belief if np.isfinite(belief) and not axis.floored else by_data[-1])
        return self._unsheared(np.array(by_data)), self._unsheared(np.array(by_prior))

    def _unsheared(self, point: Array) -> Array:
        """A point whose scales were guessed as B-lives, in these coordinates."""
        if self.sheared:
            return point
        with np.errstate(all="ignore"):
            shifts = self.spec.shifts(self.constrain(list(point))[0])
        return point - np.nan_to_num([shifts.get(axis.name, 0.0) for axis in self.axes])

    @property
    def is_pymcs_own(self) -> bool:
        """Whether a PyMC model's own transforms give these coordinates, up to their scale."""
        return not self.sheared and not any(axis.floored for axis in self.axes)

    def to_points(self, values: Draws) -> Array:
        """The inverse of `to_values`."""
        columns, shifts = [], self.spec.shifts(values) if self.sheared else {}
        for axis in self.axes:
            x = values[axis.name]
            if axis.floored:
                floor = self._floor(axis, values)
                with np.errstate(invalid="ignore"):
                    x = (x**_BLEND - floor**_BLEND) ** (1 / _BLEND) if axis.low == 0 else x - floor
            columns.append(axis.unconstrain(x) + shifts.get(axis.name, 0.0))
        parts = [np.stack(columns, axis=-1)] if columns else []
        for name, vector in self.spec.vectors.items():
            unit = vector.unit(values[vector.sd][..., None], vector.precisions)
            parts.append(np.reshape(values[name], unit.shape) / unit)
        return np.concatenate(parts, axis=-1)
