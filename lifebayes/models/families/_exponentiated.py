"""What the families whose CDF is a power of a Weibull CDF have in common."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family


class Exponentiated(Family):
    """F = G**power with G = 1 − exp(−H) and H = (t/scale)**shape."""

    def _form(self) -> tuple[Any, Any, Any]:
        """(power, shape, log scale) in terms of the family's own parameters."""
        raise NotImplementedError

    def _log_baseline(self, t: Any) -> Any:
        _, shape, log_scale = self._form()
        return shape * (xp.log(t) - log_scale)

    def _baseline(self, t: Any) -> Any:
        """H, which a subclass may have without an exponential."""
        return xp.exp(self._log_baseline(t))

    def _log_g(self, t: Any) -> Any:
        z = self._log_baseline(t)
        return xp.where(z < -36.0, z, xp.log1mexp(-xp.maximum(self._baseline(t), 1e-17)))

    def _logpdf(self, t: Any) -> Any:
        power, shape, _ = self._form()
        log_g, log_front = self._log_g(t), xp.log(power) + xp.log(shape) - xp.log(t)
        return log_front + (self._log_baseline(t) - log_g) + power * log_g - self._baseline(t)

    def _logcdf(self, t: Any) -> Any:
        return self._form()[0] * self._log_g(t)

    def _logsf(self, t: Any) -> Any:
        log_power, baseline = xp.log(self._form()[0]), self._baseline(t)
        far = baseline > 40.0 + xp.maximum(log_power, 0.0)
        near = xp.log1mexp(xp.where(far, -1.0, self._logcdf(t)))
        return xp.where(far, log_power - baseline, near)

    def _invlogsf(self, logsf: Any) -> Any:
        power, shape, log_scale = self._form()
        y = xp.cloglog(logsf) - xp.log(power)  # log(−log G)
        late = xp.log(-xp.minimum(y, -30.0))
        z = xp.where(y < -36.0, late, xp.cloglog(-xp.exp(xp.maximum(y, -40.0))))
        return xp.exp(log_scale + z / shape)

    def _tail_index(self) -> Any:
        return np.inf
