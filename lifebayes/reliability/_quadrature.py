"""Fixed quadrature rules, which serve every draw of a posterior at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifebayes._nodes import tanh_sinh
from lifebayes._types import Array

TINY, HUGE = 1e-300, 1e300
# Cumulative hazards that divide a life into stretches over which its survival is smooth.
LANDMARKS = np.array([1e-14, 0.01, 0.7, 4.0, 40.0, 300.0])[:, None]


def panels(edges: Array, rule: tuple[Array, Array]) -> tuple[Array, Array]:
    """A rule on (0, 1) laid between neighbours on the first axis, as (node, panel, ...)."""
    nodes, weights = (values.reshape(-1, *(1,) * edges.ndim) for values in rule)
    width = np.diff(edges, axis=0)
    return edges[:-1] + width * nodes, width * weights


def over_time(function: Callable[[Array], Any], marks: Array, per_unit: int) -> Array:
    """The integral of a non-negative `function` over all times, split at the times in `marks`.

    Beyond the first and last marks the function is continued as a power of time, and the result
    is ``inf`` if that cannot be integrated.
    """
    edges = np.log(np.sort(marks, axis=0).clip(TINY, HUGE))
    nodes, weights = panels(edges, tanh_sinh(per_unit))

    def integrand(log_time: Array) -> Array:
        time = np.exp(log_time)
        return np.nan_to_num(function(time) * time, nan=0.0, posinf=np.inf)

    total = np.sum(np.where(weights > 0, integrand(nodes) * weights, 0.0), axis=(0, 1))
    for edge, outward in ((edges[0], -1), (edges[-1], 1)):
        near, far = integrand(edge + outward * np.array([1e-9, 1.0]).reshape(2, *(1,) * edge.ndim))
        decay = np.log(near / far)
        total = total + np.where(near > 0, np.where(decay > 1e-9, near / decay, np.inf), 0.0)
    return total
