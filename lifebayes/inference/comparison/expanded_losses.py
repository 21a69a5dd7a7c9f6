"""Bayes estimates under a loss, from expansions about one point."""

from typing import Any

import numpy as np

from lifebayes._types import Array, Draws
from lifebayes.errors import LifebayesError
from lifebayes.inference.losses import Loss as Loss
from lifebayes.inference.losses.existence import Divergence
from lifebayes.inference.losses.expectations import (
    Expectations,
    LossFunction,
    Tilt,
    Weighted,
    one_loss_each,
    weighted_quantiles,
)
from lifebayes.inference.results.quantities import Figure

# An `ExpansionFit`, whose `estimate` calls `expanded_estimate`.
type Expansion = Any

# An approximation has broken down if its mean is off by this many posterior standard deviations.
MOST_ERROR = 0.2


class _Expanded(Expectations):
    """Expansions about one point. The rough nodes serve only to see where the figure lies."""

    fit: Expansion

    def _mean(self, ceiling: float) -> float:
        return float(self.fit._possible_moments(self._function)[0][0])

    def _log_mean_exp(self, tilt: Tilt, ceiling: float) -> float:
        return float(self.fit._log_mean_exp(lambda values: tilt(self._function(values)))[0])

    def _not_smooth(self) -> LifebayesError:
        return LifebayesError(
            f"{self._subject} is not the expectation of a smooth function, which is all that "
            f"method={self.fit.method!r} gives. Fit with method='nuts' or 'exact'."
        )

    def median(self) -> float:
        raise self._not_smooth()

    def minimise(self, loss: LossFunction) -> float:
        low, centre, high = weighted_quantiles(self._values, self._weights)([0.02, 0.5, 0.98])
        # Beside a kink or a step the loss does not quarter when the error is halved.
        errors = 1e-3 * (high - low) * np.array([0, 1, -1, 2, -2])
        at_centre, *beside = one_loss_each(loss, centre, centre + errors)
        near, far = (np.array(pair) - at_centre for pair in (beside[:2], beside[2:]))
        if not (
            np.all(near > 0) and far.sum() > 3.5 * near.sum() and near.max() < 1.5 * near.min()
        ):
            raise self._not_smooth()

        def risk(estimate: float) -> float:
            def losses(values: Draws) -> Array:
                return one_loss_each(loss, estimate, self._function(values)[0])[None]

            return float(self.fit._linear_mean(losses)[0])

        return self._search(risk, np.linspace(low, high, 9))

    @property
    def sd(self) -> float:
        """The figure's posterior standard deviation, roughly."""
        with np.errstate(all="ignore"):
            mean = self._values @ self._weights
            return float(np.sqrt((self._values - mean) ** 2 @ self._weights))


class _Rough(Weighted):
    """The rough nodes of an expansion, as a second opinion."""

    def _divergences(self, tilt: Tilt) -> list[Divergence]:
        return []


def expanded_estimate(fit: Expansion, figure: Figure, loss: Loss) -> float:
    """The estimate, with a warning if a rough integral gives another."""
    posterior = _Expanded(fit, figure, str(loss), fit._rough)
    estimate, what = loss._solve(posterior), f"{figure.label} under {posterior.loss}"
    if not np.isfinite(estimate):
        raise LifebayesError(fit._broken(what, "it gives no value"))
    check = loss._solve(_Rough(fit, figure, str(loss), fit._rough))
    if abs(estimate - check) > MOST_ERROR * posterior.sd + 1e-9 * abs(check):
        detail = f"it gives {estimate:.4g} where a rough integral gives {check:.4g}"
        posterior.doubts.append(fit._broken(what, detail))
    posterior.issue_doubts()
    return estimate
