"""The Tierney-Kadane approximation: a posterior mean as a ratio of two Laplace integrals.

For a positive g, E[g] ≈ √(det Σ*/det Σ)·exp(L* − L), where L is the highest log posterior, L* the
highest log posterior plus log g, and Σ and Σ* the inverse curvatures there. A figure that can be
negative gets the derivatives at 0 of the same approximation to log E[exp(s·g)]. The integrals are
in the unconstrained coordinates, where a posterior is closer to normal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.comparison.expansion import ExpansionFit
from lifebayes.inference.engines.base import Engine
from lifebayes.inference.methods.laplace import approximate
from lifebayes.inference.methods.optimize import Mode, curvature, maximize
from lifebayes.inference.results.base import Function
from lifebayes.inference.settings import Settings

# From standardised coordinates of shape (n, size) to n numbers.
type Tilt = Callable[[Array], Array]

# In standard deviations: the step of differences, and the tilt that gives cumulants. A slighter
# tilt would be lost in rounding.
_STEP = 2e-3
_SLIGHT = 0.02


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TierneyKadaneFit(ExpansionFit):
    """Each mean takes a search of its own, which starts at the posterior mode."""

    _kind = "tierney-kadane"
    _title = "the Tierney-Kadane approximation"

    @cached_property
    def _axes(self) -> Array:
        """The mode, then one standard deviation up each axis, then one down."""
        unit = np.eye(self._point.size)
        return np.vstack([np.zeros(self._point.size), unit, -unit])

    def _rows(self, function: Function) -> list[tuple[float, Tilt]]:
        """Each figure at the mode, and the figure as a function of standardised coordinates."""

        def figures(z: Array) -> Array:
            return function(self._target.coordinates.to_values(self._point + z @ self._factor.T))

        def row(i: int) -> Tilt:
            return lambda z: figures(z)[i]

        return [(value, row(i)) for i, value in enumerate(figures(self._axes[:1])[:, 0])]

    def _log_integral(self, tilt: Tilt) -> float:
        """The Laplace approximation to log ∫ posterior·exp(tilt); NaN if that has no peak."""
        size = self._point.size

        def objective(z: Array) -> Array:
            out = self._target.posterior(self._point + z @ self._factor.T)
            around = tilt((z[:, None] + _STEP * self._axes).reshape(-1, size)).reshape(len(z), -1)
            slopes = (around[:, 1 : size + 1] - around[:, size + 1 :]) / (2 * _STEP)
            out = np.column_stack([out[:, 0] + around[:, 0], out[:, 1:] @ self._factor + slopes])
            out[~np.isfinite(out).all(axis=1), 0] = -np.inf
            return out

        best = maximize(objective, np.zeros(size))
        if not best.is_peak:
            return np.nan
        value, _, precision = curvature(objective, best.point, np.full(size, _STEP))
        return Mode(best.point, value, precision, True).log_mass

    @cached_property
    def _log_whole(self) -> float:
        return self._log_integral(lambda z: np.zeros(len(z)))

    def _spread(self, figure: Tilt) -> float:
        values = figure(self._axes)
        return float(np.abs(values - values[0]).max())

    def _cumulants(self, figure: Tilt, centre: float) -> tuple[float, float]:
        """The mean less `centre`, and the variance."""
        spread = self._spread(figure)
        if spread <= 1e-10 * abs(centre):
            return 0.0, 0.0
        s = _SLIGHT / spread
        up = self._log_integral(lambda z: s * (figure(z) - centre)) - self._log_whole
        down = self._log_integral(lambda z: -s * (figure(z) - centre)) - self._log_whole
        return (up - down) / (2 * s), (up + down) / s / s

    def _generating(self, figure: Tilt, centre: float, *orders: int) -> list[float]:
        """log E[exp(order·(figure − centre))] for each order."""
        if self._spread(figure) < _SLIGHT:
            mean, variance = self._cumulants(figure, centre)
            return [k * mean + k**2 * variance / 2 for k in orders]

        def tilted(k: int) -> float:
            return self._log_integral(lambda z: k * (figure(z) - centre)) - self._log_whole

        return [tilted(k) for k in orders]

    def _mean_and_sd(self, figure: Tilt, centre: float, positive: bool) -> tuple[float, float]:
        if not np.isfinite(centre):
            return centre, np.nan
        if not (positive and centre > 0):
            shift, variance = self._cumulants(figure, centre)
            return centre + shift, np.sqrt(variance)
        first, second = self._generating(lambda z: np.log(figure(z)), np.log(centre), 1, 2)
        mean = centre * np.exp(first)
        return mean, mean * np.sqrt(np.expm1(second - 2 * first))

    def _moments(self, function: Function) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            positive = np.all(function(self._rough[0]) >= 0, axis=1)
            pairs = zip(self._rows(function), positive, strict=True)
            mean, sd = np.transpose([self._mean_and_sd(f, at, sign) for (at, f), sign in pairs])
        return mean, sd

    def _linear_mean(self, function: Function) -> Array:
        with np.errstate(all="ignore"):
            return np.array([at + self._cumulants(f, at)[0] for at, f in self._rows(function)])

    def _log_mean_exp(self, function: Function) -> Array:
        with np.errstate(all="ignore"):
            return np.array([at + self._generating(f, at, 1)[0] for at, f in self._rows(function)])


def fit_tierney_kadane(engine: Engine, settings: Settings) -> TierneyKadaneFit:
    """Find the posterior mode, from which every mean is then approximated."""
    laplace = approximate(engine.target)
    return TierneyKadaneFit._made(
        engine,
        settings,
        laplace.warnings,
        _point=laplace.mode.point,
        _factor=laplace.mode.factor,
    )._checked(laplace)
