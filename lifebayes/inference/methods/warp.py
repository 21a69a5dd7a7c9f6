"""Straightening a curved or funnel-shaped posterior, which whitening alone cannot do.

With few failures, the Weibull's log scale is about a constant plus z/shape: both its centre and
its spread change with the shape. A warp gives each coordinate that form in the earlier ones,

    u_j = a + b·u + exp(c + d·u)·(z_j + e),

with coefficients fitted to a pilot run. It is a change of variables, so a poor fit costs
efficiency and nothing else.
"""

from typing import NamedTuple

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.engines.base import Bend, Start

_MOST_PILOT_DRAWS = 2000
_MOST_LEADERS = 4
# Keeps a and e apart when the spread is nearly constant.
_RIDGE = 1e-3


class _Layer(NamedTuple):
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


def warped_start(pilot: Array, chains: int, rng: np.random.Generator) -> Start:
    """A start in which the `pilot` points, of shape (n, size), look standard normal."""
    pilot, size = pilot[:: max(1, len(pilot) // _MOST_PILOT_DRAWS)], pilot.shape[1]
    mean, sd = pilot.mean(axis=0), pilot.std(axis=0) + 1e-12
    standard = (pilot - mean) / sd
    # The order matters: try each of the most skewed coordinates first, with the rest forwards
    # and backwards.
    leaders = np.argsort(-np.abs((standard**3).mean(axis=0)))[:_MOST_LEADERS]
    orders = {
        tuple(((k + way * np.arange(size)) % size).tolist()) for k in leaders for way in (1, -1)
    }
    fits = {
        order: [_fit_layer(standard[:, order[:k]], standard[:, j]) for k, j in enumerate(order)]
        for order in sorted(orders)
    }
    order = min(fits, key=lambda order: sum(layer.log_spread[0] for layer in fits[order]))
    shifts, log_spreads, offsets, residuals = zip(*fits[order], strict=True)
    shift, log_spread = (
        np.array([np.pad(row, (0, size + 1 - row.size)) for row in rows])
        for rows in (shifts, log_spreads)
    )
    z = np.column_stack(residuals)
    typical = z[np.argsort(np.abs(z).max(axis=1))[: len(z) // 2 + 1]]
    bend = Bend(shift, log_spread, np.array(offsets))
    return Start(mean, np.diag(sd)[:, order], rng.choice(typical, chains), bend=bend)
