"""The weighted inverse Weibull family."""

from typing import Any

from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class WeightedInverseWeibull(Family):
    """Weighted inverse Weibull lives: f(t) = (1 + λ**γ)·g(t)·(1 − G(λt)).

    γ is `shape` and λ is `weight`; g and G are the `InverseWeibull` density and CDF, to which the
    family tends as λ falls to 0. The mean is finite only for shape > 1/2.

    Notes
    -----
    H = (T/scale)**−γ is the sum of two exponentials with rates 1 and 1 + w, where w = λ**−γ.
    Hence F = exp(−H)·(1 + (1 − exp(−wH))/w).

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.WeightedInverseWeibull(shape=2, scale=1, weight=1).cdf(1.0).round(6))
    0.600424
    """

    name = "weighted-inverse-weibull"
    shape = Parameter()
    scale = Parameter(time_power=1)
    weight = Parameter(spread=2.0)

    @property
    def _log_w(self) -> Any:
        return -self.shape * xp.log(self.weight)

    def _log_h(self, t: Any) -> Any:
        return self.shape * (xp.log(self.scale) - xp.log(t))

    def _logpdf(self, t: Any) -> Any:
        z = self._log_h(t)
        log_front = xp.softplus(-self._log_w) + xp.log(self.shape) - xp.log(t)
        return log_front + z - xp.exp(z) + xp.log1mexp_exp(z + self._log_w)

    def _logsf(self, t: Any) -> Any:
        return _log_tails(self._log_h(t), self._log_w)[1]

    def _logcdf(self, t: Any) -> Any:
        return _log_tails(self._log_h(t), self._log_w)[0]

    def _invlogsf(self, logsf: Any) -> Any:
        start = xp.cloglog(logsf)  # the inverse Weibull's answer
        z = start + xp.root(_excess, start, self._log_w)
        return self.scale * xp.exp(-z / self.shape)

    def _moment(self, order: float) -> Any:
        x, log_rate = order / self.shape, xp.softplus(self._log_w)
        ratio = special.exprel((x - 1) * log_rate) / special.exprel(-log_rate)
        return self.scale**order * special.gamma(2 - x) * ratio

    def _tail_index(self) -> Any:
        return 2 * self.shape


def _log_tails(z: Any, log_w: Any) -> tuple[Any, Any]:
    """(log F, log S) at log H = z."""
    late = z < 0
    z_early, z_late = xp.where(late, 0.0, z), xp.where(late, z, 0.0)
    logcdf = xp.softplus(xp.log1mexp_exp(z_early + log_w) - log_w) - xp.exp(z_early)
    # S·exp(H)/H = H·r(H) + wH·r(−wH), with r the remainder below: nothing cancels.
    h, y = xp.exp(z_late), xp.minimum(z_late + log_w, 40.0)
    first = z_late + xp.log(xp.exp_remainder(h))
    logsf = z_late - h + xp.logaddexp(first, y + xp.log(xp.exp_remainder(-xp.exp(y))))
    other = xp.log1mexp(xp.where(late, logsf, xp.maximum(logcdf, -750.0)))
    return xp.where(late, other, logcdf), xp.where(late, logsf, other)


def _excess(x: Any, start: Any, log_w: Any) -> Any:
    """log(−log F) at log H = start + x, less its target, which is also `start`."""
    logcdf, logsf = _log_tails(start + x, log_w)
    return xp.log_neg_log(logcdf, logsf) - start
