"""Maximum likelihood, with Wald and profile intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.base import Engine, Target
from lifebayes.inference.engines.coordinates import Axis
from lifebayes.inference.methods.laplace import approximate
from lifebayes.inference.methods.normal_approximation import NormalFit
from lifebayes.inference.methods.optimize import Mode, find_modes, holding, maximize, profile
from lifebayes.inference.results.base import Function
from lifebayes.inference.results.quantities import Quantity
from lifebayes.inference.settings import Settings
from lifebayes.models.contract.model import Link

_DELTA_STEP = 1e-4
_LINKS: dict[Link, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
}


class NoMaximumError(LifebayesError):
    """The likelihood has no maximum at allowed parameter values."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MLEFit(NormalFit):
    """Wald intervals are made on the log or logit scale, so they stay within the support."""

    _kind = "mle"
    _interval_kinds = ("wald", "profile")
    _uses_priors = False
    _has_own_intervals = True
    _maximum: float

    @property
    def loglik(self) -> float:
        return self._maximum

    def _how(self) -> str:
        return "maximum likelihood"

    def _delta(self, function: Function) -> tuple[Array, Array]:
        """The figures at the maximum, and their standard errors by the delta method."""
        steps = _DELTA_STEP * self._factor.T
        points = self._point + np.vstack([np.zeros(self._point.size), steps, -steps])
        with np.errstate(all="ignore"):
            values = function(self._coordinates.to_values(points))
            up, down = np.split(values[:, 1:], 2, axis=1)
            return values[:, 0], np.linalg.norm(up - down, axis=1) / (2 * _DELTA_STEP)

    def _describe(self, function: Function, link: Link, prob: float, kind: str) -> list[Array]:
        if kind == "profile":
            raise LifebayesError(
                "Profile intervals are given for the parameters, in fit.summary(). For a B-life, "
                "make it a parameter: priors={'b10': 'flat'}."
            )
        estimate, sd = self._delta(function)
        half = special.ndtri((1 + prob) / 2) * np.array([[-1], [1]])
        ends = estimate + half * sd
        if link in _LINKS:
            forward, back = _LINKS[link]
            centre, spread = self._delta(lambda values: forward(function(values)))
            with np.errstate(all="ignore"):
                ends = np.where(np.isfinite(centre + spread), back(centre + half * spread), ends)
            ends = ends.clip(0, 1) if link == "logit" else ends
        return [estimate, sd, *ends, np.full(estimate.size, np.nan)]

    def _describe_variables(self, prob: float, kind: str) -> list[Array]:
        columns = self._describe(self._stack_variables, "identity", prob, "wald")
        _, sd, lower, upper, _ = columns
        z, spread = special.ndtri((1 + prob) / 2), np.linalg.norm(self._factor, axis=1)
        for i, name in enumerate(self._names[self._point.size :], self._point.size):
            link: Link = self._spec.link(name)
            row = self._describe(lambda v, n=name: v[n][None], link, prob, "wald")  # type: ignore[misc]
            lower[i], upper[i] = (row[2][0], row[3][0]) if kind == "wald" else (np.nan, np.nan)
        for i, axis in enumerate(self._coordinates.axes):
            if spread[i] == 0:
                sd[i] = np.nan
            if axis.floored:  # its coordinate is not a function of it alone
                if kind == "profile":
                    lower[i] = upper[i] = np.nan
                continue
            if kind == "profile":
                ends = [self._profile_end(i, side, z) for side in (-1, 1)]
            else:
                ends = self._point[i] + np.array([-z, z]) * (spread[i] or np.nan)
            with np.errstate(all="ignore"):
                lower[i], upper[i] = axis.constrain(np.array(ends))[0]
        return columns

    def _profile_end(self, index: int, side: int, z: float) -> float:
        """The coordinate at which the profile log-likelihood has fallen by z²/2, or ±inf."""
        from scipy.optimize import brentq

        density, covariance = self._target.likelihood, self._factor @ self._factor.T
        variance = covariance[index, index]
        heading = covariance[index] / variance if variance else np.eye(self._point.size)[index]
        path = [self._point]

        def excess(u: float) -> float:
            nearest = min(path, key=lambda point: abs(point[index] - u))
            starts = nearest + np.outer([1, 0], heading * (u - nearest[index]))
            starts = np.vstack([starts, np.where(self._held, starts[0].clip(-3, 3), starts[0])])
            starts[:, index] = u
            # A search cannot leave the far end of a logit, so it also starts from inside.
            starts = starts[
                [int(density.value(starts[:2]).argmax()), 2][: 1 + int(self._held.any())]
            ]
            best = max((profile(density, s, index) for s in starts), key=lambda m: m.value)
            path.append(best.point)
            return max(best.value - self._maximum + z**2 / 2, -1e6)

        inside, step = self._point[index], 0.7 * z * np.sqrt(variance) or 1.0
        while abs(inside - self._point[index]) < 300 * max(1.0, np.sqrt(variance)):
            outside = inside + side * step
            if excess(outside) < 0:
                return float(brentq(excess, inside, outside, xtol=1e-9 * step))
            inside, step = outside, 1.4 * step
        return side * np.inf

    @property
    def _held(self) -> Any:
        """Mask of the coordinates that are on a boundary."""
        return ~self._factor.any(axis=1)

    def estimate(self, figure: Quantity, *, loss: Any = None) -> float:
        found = self._figure(figure)
        if loss is not None:
            raise LifebayesError(
                "An estimate under a loss needs a posterior, which method='mle' does not give. Fit "
                "with method='nuts' or 'exact'."
            )
        return float(self._function(found)(self._one_point())[0, 0])

    def _to_record(self) -> dict[str, Any]:
        return super()._to_record() | {"maximum": self._maximum}

    @classmethod
    def _fields_from(cls, record: dict[str, Any], version: int) -> dict[str, Any]:
        own = {"_maximum": record["maximum"]}
        return super()._fields_from(record, version) | own


def fit_mle(engine: Engine, settings: Settings) -> MLEFit:
    """Maximise the likelihood; refuse if the maximum is at infinity or at an excluded value."""
    spec = engine.spec
    unused = [
        k for k, p in spec.priors.items() if not (p.is_default or p.is_fixed or p.law == "flat")
    ]
    warnings = (
        [f"Maximum likelihood does not use the prior on {', '.join(unused)}."] if unused else []
    )
    engine = engine.for_model(spec.without_priors())
    target = engine.target
    if spec.has_spikes:
        best = maximize(target.likelihood, approximate(target).mode.point)
        warnings.append(
            "With failure modes that are not known, the likelihood can have several maxima, and "
            "spikes on single failures. This is the maximum nearest to the posterior's main mode."
        )
    else:
        best = find_modes(target, "likelihood")[0]
    point, factor, value = best.point, best.factor, best.value
    if not best.is_peak:
        point, factor, value, held = _on_boundary(target, best)
        values = target.coordinates.to_values(point)
        ends = ", ".join(f"{name} = {values[name]:.6g}" for name in held)
        warnings.append(
            f"The maximum is on the boundary, at {ends}, where Wald intervals do not hold. Use "
            "kind='profile', the simpler family that this amounts to, or the posterior."
        )
    elif lack := target.spec.lack():
        warnings.append(f"{lack} Do not rely on this estimate; fix the shape or give it a prior.")
    return MLEFit._made(
        engine, settings, warnings, _point=point, _factor=factor, _maximum=float(value)
    )


def _on_boundary(target: Target, end: Mode) -> tuple[Array, Array, float, list[str]]:
    """The maximum with the coordinates that ran to an allowed end of their interval held there."""
    axes, point = target.coordinates.axes, end.point.copy()
    held = [
        i
        for i, axis in enumerate(axes)
        if np.isfinite(axis.high - axis.low)
        and abs(point[i]) > 8
        and target.spec.variables[axis.name].closed[int(point[i] > 0)]
    ]
    if not held:
        raise _no_maximum(target, end)
    # Just short of the end, where every formula still has a finite gradient.
    point[held] = np.sign(point[held]) * 30
    moving = [i for i in range(target.size) if i not in held]
    factor = np.zeros((target.size, len(moving)))
    if moving:
        rest = maximize(holding(target.likelihood, point, held), point[moving])
        if not rest.is_peak:
            raise _no_maximum(target, end)
        point[moving], factor[moving] = rest.point, rest.factor
    value = float(target.likelihood.value(point))
    return point, factor, value, [axes[i].name for i in held]


def _no_maximum(target: Target, end: Mode) -> NoMaximumError:
    travel = end.point - find_modes(target, "posterior")[0].point
    drifts = " and ".join(
        f"{axis.name} goes to {_limit(axis, move)}"
        for axis, move in zip(target.coordinates.axes, travel, strict=True)
        if abs(move) >= 0.3 * np.abs(travel).max()
    )
    message = (
        f"There is no finite MLE for {target.spec.title}: the likelihood does not fall as "
        f"{drifts}. Fix a parameter, choose a simpler family, or use the posterior "
        "(method='nuts'), which exists under proper priors."
    )
    return NoMaximumError(" ".join(filter(None, [target.spec.lack(), message])))


def _limit(axis: Axis, move: float) -> str:
    if axis.floored and move < 0:
        return "its lower bound"
    return f"{axis.high if move > 0 else axis.low:g}".replace("inf", "infinity")
