"""Finding the modes of a density.

A Newton method written out here takes a tenth of the time of `scipy.optimize` on two or three
coordinates, which is what a refit is made of, and it can tell a maximum from a slope that never
ends.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.base import Density, Target

# Points to (value, gradient) on the last axis, as `Density` does.
type Objective = Callable[[Array], Array]

_ITERATIONS = 400
_LONGEST_STEP = 3.0
_STEP_FACTORS = np.array([1, 2, 4, 0.5, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-6])[:, None]
# exp overflows a little beyond this coordinate.
FARTHEST = 650.0
# A standard error of 50 on a log scale is a direction that the density does not determine.
FLAT = 50.0
_CANDIDATES = 24
# The least eigenvalue of a ridge's correlation that is trusted, and the largest sd of a real peak.
_THIN, _WELL_HELD = 1e-5, 3.0


@dataclass(frozen=True)
class Mode:
    """Where a search ended. `precision` is minus the Hessian."""

    point: Array
    value: float
    precision: Array
    converged: bool

    @cached_property
    def factor(self) -> Array:
        """A square root of the covariance, made usable where the curvature is flat or wrong."""
        scale, curvatures, directions = _eigen(self.precision)
        # Rounding may flip an eigenvector, and the same seed would then give other draws.
        directions = directions * np.copysign(1.0, directions[0])
        factor = directions / np.sqrt(np.maximum(np.abs(curvatures), 1e-12)) / scale[:, None]
        return factor / np.maximum(1, np.abs(factor).max(axis=0) / (20 * FLAT))

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the Laplace approximation."""
        return self.factor @ self.factor.T

    @cached_property
    def sd(self) -> Array:
        """The standard deviations of the Laplace approximation."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def is_peak(self) -> bool:
        """Whether this is a proper maximum: not a plateau, a slope or a spike of rounding error."""
        return self.converged and bool(self.sd.min() > 1e-11 and self.sd.max() < FLAT)

    @cached_property
    def log_mass(self) -> float:
        """The Laplace approximation to the log of the integral around the mode."""
        volume = np.linalg.slogdet(self.factor)[1] + 0.5 * self.point.size * np.log(2 * np.pi)
        return self.value + float(volume)

    def around(self, sds: float) -> Array:
        """The points `sds` standard deviations out along each axis, and then the other way."""
        return self.point + sds * np.vstack([self.factor.T, -self.factor.T])

    def distance(self, point: Array) -> float:
        """How many standard deviations away `point` is."""
        return float(np.linalg.norm(np.linalg.solve(self.factor, point - self.point)))


def _eigen(precision: Array) -> tuple[Array, Array, Array]:
    scale = np.sqrt(np.maximum(np.abs(precision.diagonal()), 1e-30))
    curvatures, directions = np.linalg.eigh(precision / scale / scale[:, None])
    return scale, curvatures, directions


@cache
def _stencil(size: int) -> Array:
    return np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])


def curvature(objective: Objective, point: Array, step: Array) -> tuple[float, Array, Array]:
    """The value, the gradient, and minus the Hessian by central differences of the gradient."""
    size = point.size
    out = objective(point + _stencil(size) * step)
    precision = (out[size + 1 :, 1:] - out[1 : size + 1, 1:]) / (4 * step[:, None])
    if not out[:, 0].min() > -np.inf:  # next to a wall
        precision = 0.5 * np.eye(size) * max(1.0, np.abs(out[0, 1:]).max())
    return float(out[0, 0]), out[0, 1:], precision + precision.T


def maximize(objective: Objective, start: Array, tolerance: float = 1e-14) -> Mode:
    """Climb from `start` until a Newton step would gain less than `tolerance`.

    On a very thin ridge rounding swamps the curvature along it, so the climb is finished in
    coordinates that follow the ridge.
    """
    rough = _climb(objective, start, tolerance)
    if start.size < 2 or rough.value == -np.inf or _eigen(rough.precision)[1][0] > _THIN:
        return rough
    axes = rough.factor / np.maximum(1, np.abs(rough.factor).max(axis=0))

    def along(z: Array) -> Array:
        out = objective(rough.point + z @ axes.T)
        return np.concatenate([out[..., :1], out[..., 1:] @ axes], axis=-1)

    fine = _climb(along, np.zeros(start.size), tolerance, longest=1e-2, iterations=15)
    inverse = np.linalg.pinv(axes)
    precision = inverse.T @ fine.precision @ inverse
    mode = Mode(rough.point + axes @ fine.point, fine.value, precision, fine.converged)
    return mode if mode.is_peak and mode.sd.max() < _WELL_HELD else rough


def _climb(
    objective: Objective,
    start: Array,
    tolerance: float,
    longest: float = 1e-5,
    iterations: int = _ITERATIONS,
) -> Mode:
    """Newton's method, with the curvature from steps of at most `longest`."""
    point, step = start, np.full(start.size, longest / 10)
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            value, gradient, precision = curvature(objective, point, step)
            if value == -np.inf or not np.isfinite(precision).all():
                return Mode(point, value, np.eye(point.size), False)
            scale, curvatures, directions = _eigen(precision)
            step = np.minimum(
                longest, np.maximum(max(longest, 1e-3) / scale, 1e-14 * np.abs(point))
            )
            along = (gradient / scale) @ directions / np.maximum(np.abs(curvatures), 1e-13)
            move = directions @ along / scale
            gain, length, concave = gradient @ move, np.abs(move).max(), curvatures[0] > 0
            if gain < tolerance or (concave and gain < 1e-8 and length < 1e-3):
                final = point + move if concave and length < 1e-3 else point
                return Mode(final, value + 0.5 * float(gain), precision, bool(concave))
            near = concave and gain < 0.5 and length < 0.3
            trials = point + move * min(1.0, _LONGEST_STEP / length) * _STEP_FACTORS
            values = objective(trials[:1] if near else trials)[:, 0]
            if near and not values[0] > value:
                values = objective(trials)[:, 0]
            best = values.argmax()
            if not values[best] > value or np.abs(trials[best]).max() > FARTHEST:
                # Rounding hides a gain this small in a large log-likelihood.
                return Mode(point, value, precision, bool(concave and gain < 1e-5))
            point = trials[best]
    return Mode(point, value, precision, False)


def holding(objective: Objective, point: Array, held: list[int]) -> Objective:
    """`objective` as a function of the other coordinates, with `held` kept as in `point`."""
    moving = [i for i in range(point.size) if i not in held]
    columns = [0, *(i + 1 for i in moving)]

    def restricted(points: Array) -> Array:
        full = np.empty((*points.shape[:-1], point.size))
        full[...] = point
        full[..., moving] = points
        return objective(full)[..., columns]

    return restricted


def profile(objective: Objective, start: Array, index: int, tolerance: float = 1e-12) -> Mode:
    """Maximise over all coordinates but `index`. `point` is whole; the curvature is the others'."""
    if start.size == 1:
        return Mode(start, float(objective(start)[0]), np.eye(1), True)
    best = maximize(holding(objective, start, [index]), np.delete(start, index), tolerance)
    return Mode(
        np.insert(best.point, index, start[index]), best.value, best.precision, best.converged
    )


@cache
def _scatter(size: int) -> Array:
    offsets = 1.5 * np.random.default_rng(0).standard_normal((_CANDIDATES * max(1, size - 1), size))
    return np.vstack([np.zeros(size), offsets])


def _may_have_several_modes(target: Target) -> bool:
    """False for the common case: two parameters with no upper bounds and light-tailed priors."""
    spec = target.spec
    simple = ("lognormal", "gamma", "inverse-gamma", "normal", "flat")
    return (target.size > 2 and not spec.has_one_mode) or any(
        spec.priors[axis.name].law not in simple
        or np.isfinite(axis.high)
        or axis.floored
        or (spec.priors[axis.name].law == "normal" and not spec.priors[axis.name].is_default)
        for axis in target.coordinates.axes
    )


def find_modes(target: Target, of: Literal["likelihood", "posterior"]) -> list[Mode]:
    """The distinct ends of searches from several starts, highest first."""
    while True:
        modes = _search(target, getattr(target, of))
        checked = (np.vstack([mode.point, mode.around(4)]) for mode in modes)
        if target.is_exact or all(map(target.confirms, checked)):
            return modes


def _search(target: Target, density: Density) -> list[Mode]:
    by_data, by_prior = target.coordinates.guesses
    scatter = _scatter(target.size)[: 1 + 2 * _CANDIDATES if target.spec.has_one_mode else None]
    for reach in (1, 4, 16):
        candidates = np.vstack([by_data + reach * scatter, by_prior])
        values = density.value(candidates)
        if values.max() > -np.inf:
            break
    else:
        raise LifebayesError(
            f"No {target.spec.title} parameters that the priors allow make these data possible. "
            "Check the fixed values, the bounds of the priors and the time unit."
        )
    order = np.argsort(-values)[: np.isfinite(values).sum()]
    modes = [maximize(density, candidates[order[0]])]
    if modes[0].is_peak and not _may_have_several_modes(target):
        return modes

    starts, pool = [candidates[order[0]], by_prior], candidates[order[: (order.size + 1) // 2]]
    for _ in range(2 * target.size):
        gaps = np.linalg.norm(pool[:, None] - np.array(starts), axis=-1).min(axis=1)
        starts.append(pool[gaps.argmax()])
    for start in starts[1:]:
        mode = maximize(density, start)
        if mode.value > -np.inf:
            modes.append(mode)
    # A tie goes to a peak, not to a search that stalled beside it, and then to the earlier search.
    top = max(mode.value for mode in modes)
    modes.sort(key=lambda mode: (round(top - mode.value, 7), not mode.is_peak))
    distinct = modes[:1]
    for mode in modes[1:]:
        if mode.is_peak and all(other.distance(mode.point) > 0.1 for other in distinct):
            distinct.append(mode)
    return distinct
