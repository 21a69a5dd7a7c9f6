"""The gamma family."""

from typing import Any

import numpy as np
from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Gamma(Family):
    """Gamma lives: f(t) = rate**shape · t**(shape − 1) · exp(−rate·t) / Γ(shape).

    The same as ``scipy.stats.gamma(shape, scale=1 / rate)`` and ``pm.Gamma(shape, rate)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Gamma(shape=2, rate=1).logsf(45.0).round(6))
    -41.171359
    """

    name = "gamma"
    # Tightly clustered lives need a large shape, and a rate as many times their inverse.
    shape = Parameter(spread=4.0)
    rate = Parameter(time_power=-1, spread=5.0)

    def _logpdf(self, t: Any) -> Any:
        log_front = self.shape * xp.log(self.rate) - xp.gammaln(self.shape)
        return log_front + (self.shape - 1) * xp.log(t) - self.rate * t

    def _logsf(self, t: Any) -> Any:
        return xp.log_gamma_tails(self.shape, xp.log(self.rate) + xp.log(t))[1]

    def _logcdf(self, t: Any) -> Any:
        return xp.log_gamma_tails(self.shape, xp.log(self.rate) + xp.log(t))[0]

    def _invlogsf(self, logsf: Any) -> Any:
        # Start from Wilson and Hilferty's cube, or from F ∝ t**shape where that is larger.
        a = self.shape
        cube_root = 1 - 1 / (9 * a) - xp.ndtri_exp(logsf) / (3 * xp.sqrt(a))
        central = xp.log(a) + 3 * xp.log(xp.maximum(cube_root, 1e-100))
        early = (xp.log1mexp(logsf) + xp.gammaln(a + 1)) / a
        start = xp.where(cube_root > 0, xp.maximum(central, early), early)
        return xp.exp(start + xp.root(_excess, start, a, xp.log(-logsf))) / self.rate

    def _early_life(self, share: Any) -> Any:
        """From F ≈ x**shape/Γ(shape + 1), times a factor that goes to e as the shape grows."""
        log_first = (xp.log(share) + xp.gammaln(self.shape + 1)) / self.shape
        fullness = xp.exp(log_first + 1) / (self.shape + 1 + xp.log1p(self.shape))
        return xp.exp(log_first + 1 - xp.sqrt(1 - fullness)) / self.rate

    def _moment(self, order: float) -> Any:
        return special.poch(self.shape, order) / self.rate**order

    def _tail_index(self) -> Any:
        return np.inf


def _excess(x: Any, start: Any, shape: Any, log_cumulative_hazard: Any) -> Any:
    logcdf, logsf = xp.log_gamma_tails(shape, start + x)
    return xp.log_neg_log(logsf, logcdf) - log_cumulative_hazard
