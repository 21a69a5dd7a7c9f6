"""The limited-failure (cure fraction) form of any family."""

from functools import cache
from typing import Any, ClassVar

import numpy as np

from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter

PREFIX = "limited-failure-"


class LimitedFailure(Family):
    """Only a share `fraction` of the units can fail: F(t) = fraction·F_base(t)."""

    base: ClassVar[type[Family]]
    fraction: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.base, self.values)

    @property
    def _susceptible(self) -> Family:
        return self.base._unchecked(**{name: getattr(self, name) for name in self.base.parameters})

    def _logpdf(self, t: Any) -> Any:
        return xp.log(self.fraction) + self._susceptible._logpdf(t)

    def _logcdf(self, t: Any) -> Any:
        logcdf = xp.log(self.fraction) + self._susceptible._logcdf(t)
        return xp.where(logcdf < xp.LOG_HALF, logcdf, xp.log1mexp(self._late_logsf(t)))

    def _logsf(self, t: Any) -> Any:
        logcdf = xp.log(self.fraction) + self._susceptible._logcdf(t)
        early = xp.log1mexp(xp.minimum(logcdf, -0.5))
        return xp.where(logcdf < xp.LOG_HALF, early, self._late_logsf(t))

    def _late_logsf(self, t: Any) -> Any:
        """log(1 − fraction + fraction·S_base), for times by which half have failed."""
        running = xp.log(self.fraction) + self._susceptible._logsf(t)
        return xp.minimum(xp.logaddexp(xp.log1p(-self.fraction), running), -0.5)

    def _loginterval(self, lower: Any, upper: Any) -> Any:
        return xp.log(self.fraction) + self._susceptible._loginterval(lower, upper)

    def _invlogsf(self, logsf: Any) -> Any:
        share = -xp.expm1(logsf) / self.fraction
        inner = xp.where(self.fraction < 1, xp.log1p(-xp.minimum(share, 1.0)), logsf)
        return xp.where(inner > -np.inf, self._susceptible.inverse_logsf(inner), np.inf)

    def _moment(self, order: float) -> Any:
        return self._susceptible._moment(order)

    def _tail_index(self) -> Any:
        return np.where(self.fraction < 1, 0.0, self._susceptible._tail_index())

    def logsf(self, t: Any) -> Any:
        """log P(T > t), which levels off at log(1 − fraction)."""
        with np.errstate(divide="ignore"):
            return self._within_support(self._logsf, t, 0.0, xp.log1p(-self.fraction))

    def logcdf(self, t: Any) -> Any:
        """log P(T ≤ t), which levels off at log(fraction)."""
        return self._within_support(self._logcdf, t, -np.inf, xp.log(self.fraction))


@cache
def limited_failure(family: type[Family]) -> type[Family]:
    """The form of `family` in which only a share `fraction` of the units can ever fail.

    The rest live for ever, so the mean and the quantiles above `fraction` are infinite.
    In `lb.fit` it is also named by a prefix, as in ``"limited-failure-weibull"``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> weak = lb.limited_failure(lb.Weibull)(shape=2, scale=10, fraction=0.25)
    >>> float(weak.survival(1e6).round(9))
    0.75
    """
    if not (isinstance(family, type) and issubclass(family, Family)):
        raise LifebayesError(f"Expected a family class such as lb.Weibull, not {family!r}.")
    if "fraction" in family.parameters:
        raise LifebayesError(f"{family._label()} already has a parameter called 'fraction'.")
    members = {
        **family.parameters,
        "fraction": Parameter(support=(0.0, 1.0), closed=(False, True)),
        "base": family,
        "support": family.support,
        "discrete": family.discrete,
        "__doc__": f"The limited-failure form of `{family.__name__}`.",
    }
    derived: type[Family] = type(f"LimitedFailure{family.__name__}", (LimitedFailure,), members)
    derived.name = PREFIX + family._label()  # set afterwards, to stay out of the registry
    return derived


def _rebuild(base: type[Family], values: dict[str, Any]) -> Family:
    return limited_failure(base)._unchecked(**values)
