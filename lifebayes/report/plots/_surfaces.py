"""The likelihood and the posterior of two parameters on a grid, with the levels of regions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes._types import Array, Draws
from lifebayes.inference.engines.base import Target
from lifebayes.inference.methods.optimize import Mode, find_modes, holding, maximize
from lifebayes.inference.results.base import Fit
from lifebayes.models.contract.model import LifeModel

# Rows × grid points that one pass may cost. Much data make a surface smooth, so that a spline
# through a coarse grid serves.
_BUDGET = 2e7
_SIDE = 141
_REACHES = (5.0, 8.0, 13.0)
_MOST_DRAWS = 4000


@dataclass(frozen=True)
class Surface:
    """A log density `z` at the points `x`, `y`. The region of each probability is above a level."""

    x: Array
    y: Array
    z: Array
    levels: Array
    peak: tuple[float, float] | None = None


@dataclass(frozen=True)
class Plane:
    """Two variables as they are plotted: each itself, or its log."""

    names: tuple[str, str]
    logs: tuple[bool, bool]

    def place(self, values: Draws) -> Array:
        """Positions, of shape (..., 2)."""
        pairs = zip(self.names, self.logs, strict=True)
        with np.errstate(all="ignore"):
            return np.stack([np.log(values[k]) if log else values[k] for k, log in pairs], -1)

    def values(self, points: Array) -> dict[str, Array]:
        """The inverse of `place`."""
        pairs = enumerate(zip(self.names, self.logs, strict=True))
        with np.errstate(over="ignore"):
            return {k: np.exp(points[..., i]) if log else points[..., i] for i, (k, log) in pairs}


@dataclass(frozen=True)
class _Grid:
    """A lattice sheared to follow the `cloud` of positions, and held within `bounds`."""

    plane: Plane
    cloud: Array
    bounds: Sequence[tuple[float, float]]

    def points(self, reach: float, side: int) -> tuple[Array, Any]:
        """The positions, and a mask of those that did not have to be moved within the bounds."""
        cloud = self.cloud[np.isfinite(self.cloud).all(axis=1)]
        covariance = np.cov(cloud.T)
        factor = np.linalg.cholesky(covariance + 1e-9 * np.diag(covariance.diagonal()) + 1e-300)
        steps = np.linspace(-reach, reach, side)
        free = (
            cloud.mean(axis=0) + np.stack(np.meshgrid(steps, steps, indexing="ij"), -1) @ factor.T
        )
        ends = dict(zip(self.plane.names, np.array(self.bounds), strict=True))
        low, high = np.nan_to_num(
            self.plane.place(ends), nan=-np.inf, neginf=-np.inf, posinf=np.inf
        )
        inset = 1e-6 * np.sqrt(covariance.diagonal())
        held = free.clip(low + inset, high - inset)
        return held, np.all(held == free, axis=-1)

    def surface(
        self,
        function: Callable[[Array], Array],
        levels: Callable[[Array, Array], Array],
        side: int,
    ) -> Surface:
        """`function` on the first lattice that holds the widest region, or on the largest."""
        from scipy.interpolate import RectBivariateSpline

        for reach in _REACHES:
            points, inside = self.points(reach, side)
            z = function(points)
            if side < _SIDE / 3 and inside.all() and np.isfinite(z).all():
                coarse, fine = np.linspace(0, 1, side), np.linspace(0, 1, _SIDE)
                z = RectBivariateSpline(coarse, coarse, z)(fine, fine)
                points, inside = self.points(reach, _SIDE)
            heights = levels(z, inside)
            border = np.full(z.shape, True)
            border[1:-1, 1:-1] = False
            if not np.any(z[border & inside] > heights.min() - 1.5):
                break
        x, y = self.plane.values(points).values()
        return Surface(x, y, np.maximum(z, heights.min() - 30), heights)


def _side(spec: LifeModel, cost: float = 1) -> int:
    return int(np.clip(np.sqrt(_BUDGET / (cost * spec.row_counts.size)), 7, _SIDE))


def _on_grid(target: Target, values: Draws) -> Array:
    """The log-likelihood where the two `values` are all that is unknown."""
    known: dict[str, Any] = target.coordinates.known
    with np.errstate(all="ignore"):
        return target.likelihood.value(target.coordinates.to_points({**known, **values}))


def posterior_surface(fit: Fit, plane: Plane, probs: Array) -> Surface:
    """Highest-density regions on the plotted axes: exact, or else from smoothed draws."""
    spec, cloud = fit._spec, plane.place(fit._draws)
    bounds = [spec.priors[k].support if k in spec.free else (-np.inf, np.inf) for k in plane.names]
    grid = _Grid(plane, cloud, bounds)
    if not (spec.is_searchable and set(spec.free) == set(plane.names)):
        return _smoothed(grid, probs)
    target = fit._engine.target

    def density(points: Array) -> Array:
        values = plane.values(points)
        log_prior = sum(spec.log_prior(values).values())
        return _on_grid(target, values) + log_prior + points @ np.array(plane.logs, dtype=float)

    def levels(z: Array, inside: Array) -> Array:
        ordered = np.sort(z[inside & np.isfinite(z)])[::-1]
        mass = np.cumsum(np.exp(ordered - ordered[0]))
        return np.interp(probs, mass / mass[-1], ordered)

    return grid.surface(density, levels, _side(spec))


def _smoothed(grid: _Grid, probs: Array) -> Surface:
    """Each level is set to hold its share of the draws, which undoes most of the smoothing."""
    from scipy.stats import gaussian_kde

    cloud = grid.cloud[np.isfinite(grid.cloud).all(axis=1)]
    cloud = cloud[:: -(-len(cloud) // _MOST_DRAWS)]
    kernel = gaussian_kde(cloud.T)

    def density(points: Array) -> Array:
        return np.log(kernel(points.reshape(-1, 2).T) + 1e-300).reshape(points.shape[:-1])

    heights = np.quantile(density(cloud), 1 - probs)
    return grid.surface(density, lambda *_: heights, 71)


def likelihood_surface(fit: Fit, plane: Plane, probs: Array) -> Surface | None:
    """Likelihood-ratio regions, 2·(maximum − log L) ≤ χ²₂, maximised over other parameters.

    None where the model has no such likelihood, as with random effects or a derived figure.
    """
    spec = fit._spec
    if not (spec.is_searchable and set(plane.names) <= set(spec.free)):
        return None
    target = fit._engine.for_model(spec.without_priors()).target
    held = [target.spec.free.index(name) for name in plane.names]
    if target.size > 2 and any(target.coordinates.axes[i].floored for i in held):
        return None
    best, peak = find_modes(target, "likelihood")[0], None
    cloud = plane.place(fit._draws)
    if best.is_peak:
        top = target.coordinates.to_values(best.point)
        peak = float(top[plane.names[0]]), float(top[plane.names[1]])
        if best.sd[held].max() < 2:
            normal = np.random.default_rng(0).standard_normal((500, target.size))
            cloud = plane.place(target.coordinates.to_values(best.point + normal @ best.factor.T))

    def height(points: Array) -> Array:
        values = plane.values(points)
        if target.size == 2:
            return _on_grid(target, values) - best.value
        medians: dict[str, Any] = {name: np.median(v) for name, v in fit._draws.items()}
        start = target.coordinates.to_points(medians)
        return _profile(target, best, np.nan_to_num(start), held, values) - best.value

    side = _side(spec) if target.size == 2 else min(_side(spec, 10 * target.size), 31)
    grid = _Grid(plane, cloud, [target.spec.priors[name].support for name in plane.names])
    surface = grid.surface(height, lambda *_: np.log1p(-probs), side)
    return Surface(surface.x, surface.y, surface.z, surface.levels, peak)


def _profile(target: Target, best: Mode, usual: Array, held: list[int], values: Draws) -> Array:
    """The log-likelihood maximised over the coordinates that are not `held`."""
    axes, rest = target.coordinates.axes, [i for i in range(target.size) if i not in held]
    fixed = np.stack([axes[i].unconstrain(values[axes[i].name]) for i in held], axis=-1)
    slope = np.linalg.lstsq(best.covariance[np.ix_(held, held)], best.covariance[held])[0]
    heights, last = np.full(fixed.shape[:-1], -np.inf), best.point[rest]
    for cell in np.ndindex(heights.shape):
        starts = np.array([best.point + (fixed[cell] - best.point[held]) @ slope, usual, usual])
        starts[2, rest], starts[:, held] = last, fixed[cell]
        start = starts[target.likelihood.value(starts).argmax()]
        found = maximize(holding(target.likelihood, start, held), start[rest], 1e-3)
        heights[cell] = found.value
        # A search cannot come back from the far end of a logit.
        last = found.point if found.is_peak else usual[rest]
    return heights
