"""The nodes and weights of the fixed quadrature rules."""

import numpy as np

from lifebayes._cache import cache
from lifebayes._types import Array


@cache
def gauss_legendre(size: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1), for a smooth integrand."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@cache
def tanh_sinh(per_unit: float, reach: float = 3) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1) that tolerate a singularity or a steep step at either end."""
    side = round(reach * per_unit)
    x = np.arange(-side, side + 1) / per_unit
    odds = np.exp(np.pi * np.sinh(x))
    nodes = odds / (1 + odds)
    weights = np.cosh(x) * nodes / (1 + odds)
    return nodes, weights / weights.sum()


def sinh_nodes(x: Array, stretch: float = 1.0) -> tuple[Array, Array]:
    """sinh(stretch·x)/stretch and its slope: even steps in x thin out, to cover a peak's tails."""
    return np.sinh(stretch * x) / stretch, np.cosh(stretch * x)
