"""The Farlie-Gumbel-Morgenstern exponential-beta distribution."""

from typing import Any

import numpy as np
from scipy import special

from lifebayes._types import Array
from lifebayes.models import xp
from lifebayes.models.bivariate.beta_integrals import log_beta, log_beta_between, log_beta_integral
from lifebayes.models.bivariate.family import BivariateFamily
from lifebayes.models.bivariate.pairs import Event
from lifebayes.models.parameter import Parameter

_A = Parameter(typical=2.0, spread=1.0)
# The scale can stand in for most of what b does, so a wider prior only lengthens a curved ridge.
_B = Parameter(typical=3.0, spread=0.6)


class FGMExponentialBeta(BivariateFamily):
    """The FGM law on two exponentials, reshaped by two beta distributions.

    With x and y in units of their scales, the FGM density is
    f₀ = exp(−x − y)·[1 + gamma·(2·exp(−x) − 1)(2·exp(−y) − 1)], and this one is
    f₀·Beta(F₀(x); a_x, b_x)·Beta(F₀(y | x); a_y, b_y). With all four shapes at 1 it is f₀, and at
    gamma = 0 the lives are independent. The paper's a₁, b₁, a₂, b₂ are the shapes in this order,
    and its scales are 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> plain = lb.structured.FGMExponentialBeta(0.8, 1, 1, 1, 1)
    >>> round(float(plain.correlation()), 6)
    0.2
    >>> dist = lb.structured.FGMExponentialBeta(gamma=0.9, a_x=3, b_x=4, a_y=5, b_y=6)
    >>> round(float(dist.local_dependence(0.5, 0.5)), 3)
    7.221
    """

    name = "fgm-exponential-beta"
    gamma = Parameter(support=(-1.0, 1.0), closed=(True, True))
    a_x = _A
    b_x = _B
    a_y = _A
    b_y = _B
    scale_x = Parameter(time_power=1)
    scale_y = Parameter(time_power=1)

    def __init__(
        self,
        gamma: Any,
        a_x: Any,
        b_x: Any,
        a_y: Any,
        b_y: Any,
        scale_x: Any = 1.0,
        scale_y: Any = 1.0,
    ) -> None:
        super().__init__(gamma, a_x, b_x, a_y, b_y, scale_x, scale_y)

    def _log_chance(self, x: Event, y: Event) -> Any:
        """Y given X is closed but for the incomplete beta function; a censored X is integrated."""
        a, b = self.a_x, self.b_x
        if x.at is not None:
            t = x.at / self.scale_x
            log_density = (a - 1) * xp.log1mexp(-t) - b * t - log_beta(a, b) - xp.log(self.scale_x)
            return log_density + self._given(-xp.expm1(-t), xp.exp(-t), y)
        low, high = (t if t is None else xp.log_expm1(t / self.scale_x) for t in (x.after, x.by))
        if not (times := [t for t in y if t is not None]):
            return log_beta_between(a, b, low, high)
        others = (*times, *self.values.values())
        return log_beta_integral(a, b, low, high, lambda z: self._given(*_shares(z), y), *others)

    def _tilts(self, u: Any, not_u: Any) -> tuple[Any, Any]:
        """1 + k and 1 − k for k = gamma·(1 − 2u), as sums of positive terms."""
        more, less = 1 + self.gamma, 1 - self.gamma
        return more * not_u + less * u, less * not_u + more * u

    def _given(self, u: Any, not_u: Any, y: Event) -> Any:
        """The log chance of `y` given F₀(X) = u.

        With v = F₀(y), F₀(y | x) = v·(1 + k·(1 − v)), and its complement is (1 − v)(1 − k·v).
        """
        a, b, (up, down) = self.a_y, self.b_y, self._tilts(u, not_u)

        def log_odds(time: Any) -> Any:
            t = time / self.scale_y
            v, not_v = -xp.expm1(-t), xp.exp(-t)
            return xp.log_expm1(t) + xp.log((v + up * not_v) / (not_v + down * v))

        if y.at is None:
            ends = [None if time is None else log_odds(time) for time in (y.after, y.by)]
            return log_beta_between(a, b, *ends)
        t = y.at / self.scale_y
        v, not_v = -xp.expm1(-t), xp.exp(-t)
        alone = (a - 1) * xp.log1mexp(-t) - b * t - log_beta(a, b) - xp.log(self.scale_y)
        tilt = (a - 1) * xp.log(v + up * not_v) + (b - 1) * xp.log(not_v + down * v)
        return alone + tilt + xp.log(up * not_v + down * v)

    def _y_at(self, z_x: Any, z_y: Any) -> Any:
        """Y from the log-odds of both beta variables: a quadratic in its own odds, exp(y) − 1."""
        up, down = self._tilts(*_shares(z_x))
        # The odds o solve o·(o + up) = exp(z_y)·(1 + down·o). Both sides are scaled to stay finite.
        w, not_w = _shares(z_y)
        half = (up * not_w - down * w) / 2
        log_root = np.log(np.abs(half) + np.sqrt(half**2 + w * not_w))
        log_odds = np.where(half > 0, -xp.softplus(-z_y) - log_root, log_root + xp.softplus(z_y))
        return self.scale_y * xp.softplus(log_odds)

    def _rough_times(self, logsf: Any) -> tuple[Any, Any]:
        """X's own quantile, and Y's given a typical X."""

        def log_odds(a: Any, b: Any) -> Any:
            v = special.betaincinv(a, b, -np.expm1(logsf))
            return special.logit(v.clip(1e-300, 1 - 1e-15))

        x = self.scale_x * xp.softplus(log_odds(self.a_x, self.b_x))
        return x, self._y_at(np.log(self.a_x / self.b_x), log_odds(self.a_y, self.b_y))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Array, Array]:
        def log_gamma(a: Any) -> Any:  # a gamma number of small shape would underflow
            return np.log(rng.standard_gamma(a + 1, shape)) - rng.standard_exponential(shape) / a

        z_x = log_gamma(self.a_x) - log_gamma(self.b_x)
        z_y = log_gamma(self.a_y) - log_gamma(self.b_y)
        return self.scale_x * xp.softplus(z_x), self._y_at(z_x, z_y)

    def _moment(self, order_x: float, order_y: float) -> Any:
        def log_factor(z_x: Any) -> Any:
            of_x = order_x * np.log(self.scale_x * xp.softplus(z_x)) if order_x else 0.0
            if not order_y:
                return of_x
            return of_x + log_beta_integral(
                self.a_y, self.b_y, None, None, lambda z: order_y * np.log(self._y_at(z_x, z))
            )

        return np.exp(log_beta_integral(self.a_x, self.b_x, None, None, log_factor))

    def stress_strength(self) -> Any:
        """R = P(X < Y), by adaptive quadrature of f(t)·P(Y > t | X = t)."""
        from scipy.integrate import tanhsinh

        def integrand(s: Any, centre: Any, *values: Any) -> Any:
            dist = self._unchecked(**dict(zip(self.parameters, values, strict=True)))
            log_time = np.clip(centre + s, -700, 700)
            t = np.exp(log_time)
            return np.nan_to_num(np.exp(log_time + dist._log_chance(Event(t), Event(after=t))))

        x = self.scale_x * np.log1p(self.a_x / self.b_x)
        y = self.scale_y * np.log1p(self.a_y / self.b_y)
        args = (np.log(np.minimum(x, y)), *self.values.values())
        with np.errstate(all="ignore"):
            found = tanhsinh(integrand, -np.inf, np.inf, args=args, rtol=1e-9, minlevel=4)
        return found.integral[()]


def _shares(z: Any) -> tuple[Any, Any]:
    """V and 1 − V from the log-odds, each with all its digits."""
    positive = z > 0
    odds = xp.exp(xp.where(positive, -z, z))
    large = 1 / (1 + odds)
    return xp.where(positive, large, odds * large), xp.where(positive, odds * large, large)
