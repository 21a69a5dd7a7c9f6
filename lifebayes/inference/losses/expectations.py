"""The posterior expectations of one figure, from whatever a method has to offer.

A loss asks an `Expectations` for what its estimate needs. Draws and quadrature nodes answer with
weighted sums; the comparison module's expansions have a subclass of their own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lifebayes._types import Array, Draws
from lifebayes.errors import LifebayesError, warn
from lifebayes.inference.losses.existence import Divergence, Ridges
from lifebayes.inference.methods.exact import ExactFit
from lifebayes.inference.methods.laplace import approximate
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.quantities import Figure

type Tilt = Callable[[Array], Array]
type LossFunction = Callable[[Any, Any], Any]

# Points this much lighter than the heaviest can lie where a formula overflows.
_NEGLIGIBLE = 1e-16
# An expectation is unreliable if it rests on fewer draws than this, or if quadrature nodes this
# light hold that share of it.
_LEAST_DRAWS = 50
_EDGE, _MOST_AT_EDGE = 1e-11, 1e-3
# Following the ridges of a larger model would take longer than fitting it.
_MOST_VARIABLES = 8


class Expectations(ABC):
    """What a loss may ask about the posterior of `figure`. `doubts` collects the warnings."""

    def __init__(self, fit: Fit, figure: Figure, loss: str, points: tuple[Draws, Array]) -> None:
        self.fit, self.label, self.doubts = fit, figure.label, list[str]()
        self.loss = loss if " " in loss else f"the loss {loss}"
        self._subject = f"The estimate of {figure.label} under {self.loss}"
        self._function = fit._function(figure)
        values, weights = self._function(points[0])[0], points[1]
        keep = weights > np.where(np.isfinite(values), _NEGLIGIBLE, _EDGE) * weights.max()
        self._values, self._weights = values[keep], weights[keep] / weights[keep].sum()
        self._is_variable = self.label in points[0] and np.array_equal(
            points[0][self.label], values
        )
        if np.isnan(self._values).any():
            raise LifebayesError(f"{self.label} is not a number for some plausible parameters.")

    @abstractmethod
    def _mean(self, ceiling: float) -> float:
        """E[θ], over the points where log|θ| is below `ceiling`."""

    @abstractmethod
    def _log_mean_exp(self, tilt: Tilt, ceiling: float) -> float:
        """log E[exp(tilt(θ))], over the points where the tilt is below `ceiling`."""

    @abstractmethod
    def median(self) -> float:
        """The posterior median."""

    @abstractmethod
    def minimise(self, loss: LossFunction) -> float:
        """The estimate with the least expected `loss`."""

    def issue_doubts(self) -> None:
        """Warn of each doubt once."""
        for doubt in dict.fromkeys(self.doubts):
            warn(doubt)

    def mean(self) -> float:
        """E[θ]. As in `Fit.derive`, a tail far beyond the bulk is passed over in silence."""
        prior = self.fit.priors.get(self.label) if self._is_variable else None
        if prior is not None and prior.has_mean and not prior.on:
            return self._mean(np.inf)
        return self._mean(self._ceiling(_log_size, self.label, quiet=True))

    def log_mean_exp(self, tilt: Tilt, text: str) -> float:
        """log E[exp(tilt(θ))], where `text` writes out the exponential for messages."""
        return self._log_mean_exp(tilt, self._ceiling(tilt, text))

    def log_moment(self, order: float) -> float:
        """log E[θ**order] for a positive figure."""
        if np.any((self._values < 0) & (self._weights > _EDGE)):
            raise LifebayesError(
                f"{self._subject} needs a positive figure, but {self.label} can be negative. Use "
                "the squared, absolute or LINEX loss."
            )
        text = self.label if order == 1 else f"{self.label}**{order:g}"
        return self.log_mean_exp(lambda values: order * _log_size(values), text)

    def _ceiling(self, tilt: Tilt, text: str, quiet: bool = False) -> float:
        """Refuse an infinite E[exp(tilt)]; else give the tilt at which the bulk ends."""
        infinite = f"{self._subject} does not exist, because E[{text}] is infinite"
        advice = "Use the median (loss='absolute'), a milder loss or a prior with lighter tails."
        with np.errstate(all="ignore"):
            if np.any((tilt(self._values) == np.inf) & (self._weights > _EDGE)):
                raise LifebayesError(f"{infinite}, as it is at some plausible parameters. {advice}")
        found = self._divergences(tilt)
        ceilings = [way.ceiling for way in found if way.ceiling is not None]
        if not found:
            return np.inf
        way = min(found, key=lambda way: way.ceiling is not None)
        where = f"{way.name} goes to {way.end:g}".replace(" inf", " infinity")
        if len(ceilings) < len(found):
            raise LifebayesError(f"{infinite}: the tail is too heavy as {where}. {advice}")
        if not quiet:
            self.doubts.append(
                f"{infinite} through the far tail, as {where}. The figure given is for the bulk of "
                f"the posterior, which is all that a sampler sees. {advice}"
            )
        return min(ceilings)

    def _divergences(self, tilt: Tilt) -> list[Divergence]:
        fit = self.fit
        if not fit._spec.is_searchable or len(fit._spec.free) > _MOST_VARIABLES:
            return []
        if "_ridges" not in vars(fit):
            laplace = (
                fit._exact.laplace if isinstance(fit, ExactFit) else approximate(fit._engine.target)
            )
            vars(fit)["_ridges"] = Ridges(laplace)
        return list(vars(fit)["_ridges"].divergences(lambda v: tilt(self._function(v)[0])))

    def _search(self, risk: Callable[[float], float], candidates: Array) -> float:
        """The least `risk`: the best of the candidates, refined between its neighbours."""
        from scipy.optimize import minimize_scalar

        def defined(estimate: float) -> float:
            with np.errstate(all="ignore"):
                return float(np.nan_to_num(risk(float(estimate)), nan=np.inf, posinf=np.inf))

        candidates = np.unique(candidates[np.isfinite(candidates)])
        risks = np.array([defined(estimate) for estimate in candidates])
        if not np.isfinite(risks).any():
            raise LifebayesError(
                f"{self._subject} does not exist: the expected loss is not finite for any estimate."
            )
        best = int(risks.argmin())
        if candidates.size == 1:
            return float(candidates[0])
        if best in (0, candidates.size - 1):
            self.doubts.append(
                f"{self._subject} is at the edge of the posterior, and the expected loss may fall "
                "further beyond it. Check that the loss is least where estimate and truth agree."
            )
        low, high = candidates[[max(best - 1, 0), min(best + 1, candidates.size - 1)]]
        with np.errstate(all="ignore"):
            found = minimize_scalar(lambda x: defined(low + x * (high - low)), bounds=(0, 1))
        return float(low + found.x * (high - low) if found.fun < risks[best] else candidates[best])


def _log_size(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.abs(values))


def weighted_quantiles(values: Array, weights: Array) -> Callable[[Any], Array]:
    """The quantile function of weighted values, which may be infinite."""
    order = np.argsort(values)
    ordered, shares = values[order], np.cumsum(weights[order]) / weights.sum()
    return lambda p: ordered[np.searchsorted(shares, p).clip(0, values.size - 1)]


class Weighted(Expectations):
    """Sums over draws or quadrature nodes."""

    def _mean(self, ceiling: float) -> float:
        keep = _log_size(self._values) <= ceiling
        values, weights = self._values[keep], self._weights[keep]
        self._check(weights * np.abs(values), weights)
        return float(values @ weights / weights.sum())

    def _log_mean_exp(self, tilt: Tilt, ceiling: float) -> float:
        tilts = tilt(self._values)
        keep = (tilts <= ceiling) & (tilts < np.inf)
        tilts, weights = tilts[keep], self._weights[keep] / self._weights[keep].sum()
        if (top := tilts.max()) == -np.inf:
            return -np.inf
        terms = weights * np.exp(tilts - top)
        self._check(terms, weights)
        # A slight tilt would be lost in the rounding of a sum that is close to 1.
        less_one = weights @ np.expm1(tilts - top)
        return float(top + (np.log1p(less_one) if less_one > -0.5 else np.log(terms.sum())))

    def _check(self, terms: Array, weights: Array) -> None:
        """Doubt a sum whose `terms` are largest where there are few points."""
        if not terms.any():
            return
        shares = terms / terms.sum()
        if isinstance(self.fit, ExactFit):
            doubtful = bool(shares[weights < _EDGE * weights.max()].sum() > _MOST_AT_EDGE)
        else:
            count, whole = 1 / (shares @ shares), weights.sum() ** 2 / (weights @ weights)
            doubtful = bool(count < np.minimum(_LEAST_DRAWS, whole / 10))
        if doubtful:
            self.doubts.append(
                f"{self._subject} is set by a few points far in the posterior's tail, so it is "
                "unreliable and may not exist. Use the median (loss='absolute') or a milder loss."
            )

    def median(self) -> float:
        if self._is_variable:
            return self.fit._variable_interval(self.label, 0.5, "equal-tailed")[1]
        return float(self.fit._describe(self._function, "identity", 0.5, "equal-tailed")[-1][0])

    @cached_property
    def _dense(self) -> tuple[Array, Array]:
        """Values close enough together for a loss with a kink, which quadrature nodes are not."""
        if not isinstance(self.fit, ExactFit):
            return self._values, self._weights
        exact = self.fit._exact
        coordinates = exact.target.coordinates
        for index, axis in enumerate(coordinates.axes):
            if self._is_variable and axis.name == self.label and not axis.floored:
                scores = np.linspace(-5.5, 5.5, 4001)
                values = axis.constrain(exact.quantile(index, special.ndtr(scores)))[0]
                return values, special.softmax(-0.5 * scores**2)
        if exact.closed:
            return self._values, self._weights
        points, weights = exact._fine.nodes
        keep = weights > _EDGE * weights.max()
        return self._function(coordinates.to_values(points[keep]))[0], weights[keep]

    def minimise(self, loss: LossFunction) -> float:
        values, weights = self._dense

        def terms(estimate: float) -> Array:
            return weights * one_loss_each(loss, estimate, values)

        levels = np.r_[0, special.ndtr(np.linspace(-4, 4, 41)), 1]
        candidates = weighted_quantiles(values, weights)(levels)
        estimate = self._search(lambda estimate: terms(estimate).sum(), candidates)
        self.doubts = self.doubts or self._loss_doubts(loss, estimate)
        if not self.doubts:
            self._check(np.abs(terms(estimate)), weights)
        return estimate

    def _loss_doubts(self, loss: LossFunction, estimate: float) -> list[str]:
        def log_loss(values: Array) -> Array:
            return _log_size(one_loss_each(loss, estimate, values))

        try:
            found = self._divergences(log_loss)
        except ArithmeticError:  # a loss written with `math` overflows far out
            return []
        if all(way.ceiling is not None for way in found):
            return []
        return [
            f"{self._subject} may not exist: the posterior's tail is so heavy that the expected "
            "loss is infinite. Use the median (loss='absolute') or a prior with lighter tails."
        ]


def one_loss_each(loss: LossFunction, estimate: float, truths: Array) -> Array:
    losses = np.asarray(loss(estimate, truths), dtype=float)
    if losses.shape != truths.shape:
        raise LifebayesError(
            "A loss must give one number for each true value, but gave the shape "
            f"{losses.shape} for {truths.size} values."
        )
    return losses
