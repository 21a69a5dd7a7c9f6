"""R when the two samples differ in one power and all else is known, as with gie's scale.

With S_X = G**α and S_Y = G**β, the data enter only through n and m, the numbers of failures, and
u and v, each sample's −Σ log G over all its units. Then R = α/(α + β).
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from lifebayes._nodes import sinh_nodes
from lifebayes._scalars import whole
from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.inference.results import intervals
from lifebayes.models.two_samples.model import Pair, TwoSamples

_TYPE_II = ("complete", "type-ii", "progressive-type-ii", "progressive-first-failure")
_NODES = np.linspace(-8, 8, 65)


def stress_strength_umvue(n: int, m: int, u: float, v: float) -> float:
    """The minimum-variance unbiased estimate of R = P(X < Y) = α/(α + β).

    For v < u it is 1 − (m − 1)∫(1 − t)**(m − 2)·(1 − vt/u)**(n − 1) dt over (0, 1), and the mirror
    image for v > u. Expanding in 1 − t gives E[K/(m − 1 + K)] with K ~ binomial(n − 1, v/u), a
    sum of positive terms that does not cancel.

    Parameters
    ----------
    n, m : int
        The failures in the progressively Type-II censored samples of X and of Y.
    u, v : float
        −Σ log G(t) over all units of each, where S = G**α. For gie G = 1 − exp(−λ/t) with λ known;
        for the exponential these are the total times on test.

    Examples
    --------
    >>> import lifebayes as lb
    >>> round(lb.comparison.stress_strength_umvue(10, 10, 5.0, 4.0), 11)
    0.44122474785
    """
    n, m = whole("n", n, 1), whole("m", m, 1)
    if not (0 < u < np.inf and 0 < v < np.inf):
        raise LifebayesError(f"u and v must be positive and finite, not {u} and {v}.")
    trials, other, p = (n - 1, m - 1, v / u) if v <= u else (m - 1, n - 1, u / v)
    k = np.arange(1, trials + 1)
    ways = -np.log(trials + 1) - special.betaln(k + 1, trials - k + 1)
    mass = np.exp(ways + special.xlogy(k, p) + special.xlog1py(trials - k, -p))
    mean = float(mass @ (k / (other + k)))
    return mean if v <= u else 1 - mean


def mean_of_share(a: Any, b: Any, log_ratio: Any, order: int = 1) -> Array:
    """E[R**order] for R = α/(α + β) and gamma α, β of shapes a, b ≥ 1.

    `log_ratio` is the log of β's rate over α's. The rule is a trapezoid in the log odds of R.
    """
    a, b, log_ratio = (np.asarray(value, dtype=float)[..., None] for value in (a, b, log_ratio))
    offsets, cells = sinh_nodes(_NODES, 0.4)
    odds = np.log(a / b) + np.sqrt(1 / a + 1 / b) * offsets
    height = a * odds - (a + b) * np.logaddexp(0, odds)
    weights = np.exp(height - height.max(axis=-1, keepdims=True)) * cells
    shares = special.expit(odds + log_ratio) ** order
    return (weights * shares).sum(axis=-1) / weights.sum(axis=-1)


def check_type_ii(data: LifeData, side: str) -> None:
    """Refuse a sample whose number of failures was not fixed, as exact sampling laws need."""
    if data.scheme is not None:
        suited = data.scheme.name in _TYPE_II
    else:
        timed = (data.exact | data.right_censored) & (data.entry == 0) & np.isinf(data.cutoff)
        suited = bool(timed.all() and np.isin(data.lower, data.lower[data.exact]).all())
    if not suited:
        raise LifebayesError(
            f"This needs complete, Type-II or progressive Type-II samples, and {side} is not one."
        )


def unknown_power(spec: TwoSamples) -> str | None:
    """The parameter that multiplies the hazard, if each sample's is all that is unknown."""
    family = spec.families[0]
    name = "scale" if family.name in ("exponential", "weibull") else family.survival_power
    same = spec.families[1] is family and set(family.parameters) - set(spec.equal) == {name}
    return name if same and spec.free == [f"{name}_x", f"{name}_y"] else None


@dataclass(frozen=True)
class KnownBaseline:
    """The estimators of R for a model that has an `unknown_power`.

    Each takes the interval's probability and kind, and gives (estimate, sd, lower, upper).
    """

    spec: TwoSamples
    pair: Pair
    failures: Array
    exposure: Array

    @classmethod
    def of(cls, spec: TwoSamples, pair: Pair) -> Self:
        """The statistics of `pair` under the known values of `spec`."""
        values = {k: p.centre if p.is_fixed else 1.0 for k, p in spec.priors.items()}
        baseline, exposure = spec.members(values)[0], []
        for side, data in zip("xy", pair, strict=True):
            timed = (data.exact | data.right_censored) & np.isinf(data.cutoff)
            if not (timed.all() and data.n_failures):
                raise LifebayesError(
                    f"This needs a timed failure in {side}, and no censoring but on the right."
                )
            late, early = baseline.logsf(np.stack([data.lower, data.entry]))
            exposure.append((early - late) @ data.count)
        return cls(spec, pair, np.array([d.n_failures for d in pair]), np.array(exposure))

    def _check_design(self) -> None:
        for side, data in zip("xy", self.pair, strict=True):
            check_type_ii(data, side)

    def f_interval(self, prob: float, kind: str) -> tuple[float, ...]:
        """The MLE nv/(nv + mu), with the exact interval from the F(2n, 2m) law of its odds."""
        self._check_design()
        (n, m), (u, v) = self.failures, self.exposure
        ends = share_quantile(n, m, np.log(v / u), np.array([1 - prob, 1 + prob]) / 2)
        return n * v / (n * v + m * u), np.nan, *ends

    def umvue(self, prob: float, kind: str) -> tuple[float, ...]:
        """The minimum-variance unbiased estimate."""
        self._check_design()
        return stress_strength_umvue(*self.failures, *self.exposure), np.nan, np.nan, np.nan

    def _gammas(self) -> tuple[Array, Array]:
        """The shapes and rates of the posteriors of α and β."""
        priors = [self.spec.priors[name] for name in self.spec.free]
        if not self.spec.families[0].survival_power or any(
            p.law != "gamma" or p.support != (0, np.inf) for p in priors
        ):
            raise LifebayesError("This needs gamma priors on the powers α and β of S = G**α.")
        shapes, rates = np.transpose([prior.args for prior in priors])
        return self.failures + shapes, self.exposure + rates

    def posterior(self, prob: float, kind: str) -> tuple[float, ...]:
        """The posterior, in which the odds of R are a multiple of a ratio of gammas."""
        (a, b), rates = self._gammas()
        log_ratio = np.log(rates[1] / rates[0])
        mean, square = (float(mean_of_share(a, b, log_ratio, order)) for order in (1, 2))
        lower, _, upper = intervals.from_quantiles(
            lambda p: share_quantile(a, b, log_ratio, p), prob, kind
        )
        return mean, np.sqrt(max(square - mean**2, 0.0)), lower, upper

    def lindley_at_mode(self, prob: float, kind: str) -> tuple[float, ...]:
        """R + R(1 − R)[(1 − R)/(n + a1 − 1) − R/(m + a2 − 1)], with R at the posterior mode."""
        shapes, rates = self._gammas()
        if shapes.min() <= 1:
            raise LifebayesError("The posterior mode is at 0, where the expansion does not hold.")
        (a, b), modes = shapes - 1, (shapes - 1) / rates
        r = modes[0] / modes.sum()
        return r + r * (1 - r) * ((1 - r) / a - r / b), np.nan, np.nan, np.nan


def share_quantile(a: float, b: float, log_ratio: Any, p: Any) -> Array:
    """Quantiles of the R of `mean_of_share`."""
    return special.expit(special.logit(special.betaincinv(a, b, p)) + log_ratio)
