"""Where a posterior with vector variables lies, so that NUTS can start in whitened coordinates.

Given the scalars, the effects are nearly independent, so the Hessian is an arrow: a small dense
block, a diagonal and the strip between them. That takes a few gradients however many effects
there are. The strip matters most: it says how every effect moves against the intercept.
"""

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.engines.base import Target

_ITERATIONS = 60
_STEP = 1e-5
_STEP_FACTORS = np.array([1, 0.5, 0.2, 0.05, 0.01, 1e-3])[:, None]
# An effect's coordinate has a precision near 1. A scalar's is taken to be at least this too.
_LEAST_PRECISION = 0.1


def locate(target: Target) -> tuple[Array, Array, Array]:
    """The centre, factor and spread of a `Start`, by Newton's method."""
    coordinates, size = target.coordinates, target.size
    point = np.pad(coordinates.guesses[0], (0, coordinates.width - size))
    directions = np.eye(size + len(coordinates.places), coordinates.width)
    for row, place in zip(directions[size:], coordinates.places.values(), strict=True):
        row[:], row[place] = 0, 1
    for _ in range(_ITERATIONS):
        here, (up, down) = target.posterior(point), _around(target, point, directions)
        factor, spread = _whitening((down - up) / (2 * _STEP), directions, size)
        slope = np.nan_to_num(here[1:])
        move = factor @ (slope @ factor) + spread**2 * slope
        trials = point + move * _STEP_FACTORS / max(1.0, np.abs(move[:size]).max(initial=0))
        values = target.posterior.value(trials)
        if not values.max() > here[0] + 1e-3:
            break
        point = trials[values.argmax()]
    return point, factor, spread


def _around(target: Target, point: Array, directions: Array) -> Array:
    slopes = target.posterior(point + _STEP * np.stack([directions, -directions]))[..., 1:]
    return np.where(np.isfinite(slopes).all(axis=0), slopes, 0.0)


def _whitening(precision: Array, directions: Array, size: int) -> tuple[Array, Array]:
    diagonal = np.maximum((precision * directions)[size:, size:].sum(axis=0), _LEAST_PRECISION)
    strip = precision[:size, size:]
    marginal = precision[:size, :size] - (strip / diagonal) @ strip.T
    curvatures, axes = np.linalg.eigh((marginal + marginal.T) / 2)
    # The symmetric root keeps each coordinate of z close to one variable.
    root = axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_PRECISION)) @ axes.T
    return np.vstack([root, -(strip / diagonal).T @ root]), np.pad(diagonal**-0.5, (size, 0))
