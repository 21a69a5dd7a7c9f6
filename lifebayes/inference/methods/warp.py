"""Straightening a curved or funnel-shaped posterior, which whitening alone cannot do.

With few failures, the Weibull's log scale is about a constant plus z/shape: both its centre and
its spread change with the shape. A warp gives each coordinate that form in the earlier ones,

    u_j = a + b·u + exp(c + d·u)·(z_j + e),

with coefficients fitted to a pilot run. It is a change of variables, so a poor fit costs
efficiency and nothing else.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.models import xp
from lifebayes.models.contract.model import LifeModel

_MOST_PILOT_DRAWS = 2000
_MOST_LEADERS = 4
# Keeps a and e apart when the spread is nearly constant.
_RIDGE = 1e-3


@dataclass(frozen=True)
class _Layer:
    """One coordinate given the earlier ones. `shift` is (a, b) and `log_spread` is (c, d)."""

    shift: Array
    log_spread: Array
    offset: float
    residuals: Array


def _fit_layer(earlier: Array, values: Array) -> _Layer:
    """Maximum likelihood: given the spread's slopes, the rest is weighted least squares."""
    from scipy.optimize import minimize

    design = np.column_stack([np.ones(len(values)), earlier])

    def solve(slopes: Array) -> tuple[Array, Array]:
        spread = np.exp(earlier @ slopes)
        scaled = np.column_stack([design / spread[:, None], np.ones(len(values))])
        gram = scaled.T @ scaled + _RIDGE * np.eye(scaled.shape[1])
        coefficients = np.linalg.lstsq(gram, scaled.T @ (values / spread))[0]
        return coefficients, values / spread - scaled @ coefficients

    def cost(slopes: Array) -> tuple[float, Array]:
        """With its gradient, to which the coefficients add nothing since they are at their best."""
        coefficients, residuals = solve(slopes)
        squares = residuals @ residuals + _RIDGE * coefficients @ coefficients + 1e-24
        gradient = -(residuals * (residuals + coefficients[-1])) @ earlier / squares
        return 0.5 * float(np.log(squares)), gradient

    slopes = np.zeros(earlier.shape[1])
    if slopes.size:
        slopes = minimize(cost, slopes + 0.05, jac=True, bounds=[(-3, 3)] * slopes.size).x
    coefficients, residuals = solve(slopes)
    sd = residuals.std() + 1e-12
    log_spread = np.r_[np.log(sd), slopes]
    return _Layer(coefficients[:-1], log_spread, coefficients[-1] / sd, residuals / sd)


class Warp(Coordinates):
    """Coordinates in which the `pilot` points, of shape (n, size), look standard normal."""

    def __init__(self, spec: LifeModel, pilot: Array) -> None:
        super().__init__(spec)
        pilot = pilot[:: max(1, len(pilot) // _MOST_PILOT_DRAWS)]
        self._mean, self._sd = pilot.mean(axis=0), pilot.std(axis=0) + 1e-12
        standard = (pilot - self._mean) / self._sd
        # The order matters: try each of the most skewed coordinates first, with the rest forwards
        # and backwards.
        leaders = np.argsort(-np.abs((standard**3).mean(axis=0)))[:_MOST_LEADERS]
        steps = np.arange(self.size)
        orders = {
            tuple(((k + way * steps) % self.size).tolist()) for k in leaders for way in (1, -1)
        }
        fits = {
            order: [_fit_layer(standard[:, order[:k]], standard[:, j]) for k, j in enumerate(order)]
            for order in sorted(orders)
        }
        self._order = min(fits, key=lambda order: sum(layer.log_spread[0] for layer in fits[order]))
        self._layers = fits[self._order]
        self.pilot = np.column_stack([layer.residuals for layer in self._layers])

    @property
    def is_pymcs_own(self) -> bool:
        return False

    def unwarp(
        self, z: Sequence[Any], constant: Callable[[float], Any] = float
    ) -> tuple[list[Any], Any]:
        """The ordinary coordinates and the log-Jacobian."""
        standard: list[Any] = []
        log_jacobian = constant(np.log(self._sd).sum())

        def linear(coefficients: Array) -> Any:
            return sum(constant(c) * x for c, x in zip(coefficients, [1, *standard], strict=True))

        for layer, coordinate in zip(self._layers, z, strict=True):
            log_spread = linear(layer.log_spread)
            centred = xp.exp(log_spread) * (coordinate + constant(layer.offset))
            standard.append(linear(layer.shift) + centred)
            log_jacobian = log_jacobian + log_spread
        u = [
            constant(self._mean[j]) + constant(self._sd[j]) * standard[self._order.index(j)]
            for j in range(self.size)
        ]
        return u, log_jacobian

    def constrain(
        self, u: Sequence[Any], constant: Callable[[float], Any] = float
    ) -> tuple[dict[str, Any], Any]:
        plain, outer = self.unwarp(u, constant)
        values, inner = super().constrain(plain, constant)
        return values, outer + inner
