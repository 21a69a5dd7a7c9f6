"""The generalized gamma family, in Prentice's parameters."""

import math
from typing import Any

import numpy as np
from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
# Below this |q| the gamma shape 1/q² is large, and expansions about the lognormal take over.
_SMALL_Q = 0.25


class GeneralizedGamma(Family):
    """Generalized gamma lives: log T = mu + sigma·log(q²·G)/q, with G a gamma(1/q², 1) variable.

    These are Prentice's parameters, as in flexsurv and lifelines. They pass smoothly through the
    lognormal at q = 0; q = 1 is the Weibull, q = −1 the inverse Weibull and q = sigma the gamma.
    For q ≠ 0 it is the same as
    ``scipy.stats.gengamma(q**-2, q / sigma, scale=exp(mu) * (q**2) ** (sigma / q))``.
    The mean is finite only for sigma·q > −1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.GeneralizedGamma(mu=0, sigma=0.5, q=1).logsf(3.0).round(9))
    -9.0
    """

    name = "generalized-gamma"
    mu = Parameter(support=(-math.inf, math.inf), log_time=True)
    sigma = Parameter()
    q = Parameter(support=(-math.inf, math.inf), typical=0.5, spread=1.5)

    def _standardised(self, t: Any) -> Any:
        return (xp.log(t) - self.mu) / self.sigma

    def _logpdf(self, t: Any) -> Any:
        w = self._standardised(t)
        log_norm = xp.log(self.sigma) + _LOG_ROOT_2PI + _stirling_error(self.q**2)
        return -log_norm - xp.log(t) - w**2 * xp.exp_remainder(self.q * w)

    def _logsf(self, t: Any) -> Any:
        return _log_tails(self.q, self._standardised(t))[1]

    def _logcdf(self, t: Any) -> Any:
        return _log_tails(self.q, self._standardised(t))[0]

    def _invlogsf(self, logsf: Any) -> Any:
        return xp.exp(self.mu + self.sigma * xp.root(_excess, self.q, xp.log(-logsf)))

    def _early_life(self, share: Any) -> Any:
        """Exact for the lognormal, and joined to the Weibull's and the inverse Weibull's tails."""
        z, q = -xp.ndtri_exp(xp.log(share)), xp.maximum(abs(self.q), 1e-8)
        heavy = xp.sqrt(z**2 + q**2 * (xp.log(share) ** 2 - z**2))
        light = xp.log1p(q * z + (q * z) ** 2 / 2) / q
        return xp.exp(self.mu - self.sigma * xp.where(self.q > 0, heavy, light))

    def _moment(self, order: float) -> Any:
        # Γ(a + k)/(Γ(a)·a**k) by Stirling's formula, with a = 1/q² and log(1 + k/a) = y.
        x = order * self.sigma
        y = np.log1p(x * self.q)
        spread = x**2 * xp.exp_remainder(-y) * np.exp(y) / special.exprel(y) ** 2
        errors = _stirling_error(self.q**2 * np.exp(-y)) - _stirling_error(self.q**2)
        return np.exp(order * self.mu + spread - y / 2 + errors)

    def _tail_index(self) -> Any:
        return np.where(self.q < 0, -1 / (self.sigma * np.minimum(self.q, -1e-300)), np.inf)


def _stirling_error(v: Any) -> Any:
    """log Γ(a) less Stirling's approximation to it, at a = 1/v."""
    small = v < _SMALL_Q**2
    a = 1 / xp.where(small, 1.0, v)
    direct = xp.gammaln(a) - (a - 0.5) * xp.log(a) + a - _LOG_ROOT_2PI
    series = v * xp.polynomial([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188], v**2)
    return xp.where(small, series, direct)


def _slope_series(terms: int) -> list[float]:
    """The Taylor coefficients of dy/dη, where η²/2 = exp(y) − 1 − y."""
    m = [0.0, 1.0]  # those of exp(y) − 1, which satisfies m·m′ = η·(1 + m)
    for n in range(2, terms + 1):
        m.append((m[n - 1] - sum(k * m[k] * m[n + 1 - k] for k in range(2, n))) / (n + 1))
    return [(n + 1) * m[n + 1] - (n == 1) for n in range(terms)]


_SLOPE_SERIES = _slope_series(20)


def _near_lognormal(q: Any, w: Any) -> tuple[Any, Any]:
    """(log F, log S) by Temme's uniform expansion: a normal tail and a correction of order q."""
    b: list[Any] = _SLOPE_SERIES[1:]
    for n in reversed(range(len(b) - 2)):
        b[n] = b[n] + (n + 2) * q**2 * b[n + 2]
    z = w * xp.sqrt(2 * xp.exp_remainder(q * w))
    correction = q * xp.polynomial(b, q * z) / (1 + q**2 * b[1])
    late = z > 0
    normal = xp.log_ndtr(xp.where(late, -z, z))
    hazard = xp.exp(-0.5 * z**2 - _LOG_ROOT_2PI - normal)
    small = normal + xp.log1p(xp.where(late, correction, -correction) * hazard)
    large = xp.log1mexp(small)
    return xp.where(late, large, small), xp.where(late, small, large)


def _log_tails(q: Any, w: Any) -> tuple[Any, Any]:
    """(log F, log S) at the standardised log time w."""
    near = (abs(q) < _SMALL_Q) & (abs(q * w) < 0.8)
    logcdf, logsf = _near_lognormal(xp.minimum(xp.maximum(q, -1.0), 1.0), xp.where(near, w, 0.0))
    shape = 1 / xp.where(near, 1.0, q) ** 2
    lower, upper = xp.log_gamma_tails(shape, xp.log(shape) + q * w)
    return (
        xp.where(near, logcdf, xp.where(q > 0, lower, upper)),
        xp.where(near, logsf, xp.where(q > 0, upper, lower)),
    )


def _excess(w: Any, q: Any, log_cumulative_hazard: Any) -> Any:
    logcdf, logsf = _log_tails(q, w)
    return xp.log_neg_log(logsf, logcdf) - log_cumulative_hazard
