"""A life multiplied by a factor, for families whose constants cannot take it up."""

from dataclasses import replace
from typing import Any, ClassVar

from lifebayes._cache import cache
from lifebayes.models import xp
from lifebayes.models.family import Family, derive
from lifebayes.models.parameter import Parameter


class Stretched(Family):
    """S(t) = S_base(t / time_factor)."""

    base: ClassVar[type[Family]]
    time_factor: Any

    @property
    def _inner(self) -> Family:
        return self.base._unchecked(**{name: getattr(self, name) for name in self.base.parameters})

    def rescaled(self, factor: Any) -> Family:
        return stretched(self._inner, self.time_factor * factor)

    def _above_floors(self) -> Any:
        return self._inner._above_floors()

    def _logsf(self, t: Any) -> Any:
        return self._inner._logsf(t / self.time_factor)

    def _logcdf(self, t: Any) -> Any:
        return self._inner._logcdf(t / self.time_factor)

    def _logpdf(self, t: Any) -> Any:
        return self._inner._logpdf(t / self.time_factor) - xp.log(self.time_factor)

    def _loginterval(self, lower: Any, upper: Any) -> Any:
        return self._inner._loginterval(lower / self.time_factor, upper / self.time_factor)

    def _invlogsf(self, logsf: Any) -> Any:
        return self.time_factor * self._inner._invlogsf(logsf)

    def _moment(self, order: float) -> Any:
        return self.time_factor**order * self._inner._moment(order)

    def _tail_index(self) -> Any:
        return self._inner._tail_index()

    def _final_tails(self) -> tuple[Any, Any]:
        return self._inner._final_tails()


def stretched(dist: Family, factor: Any) -> Family:
    """The distribution of ``factor * T``, where `factor` may be a batch or symbolic."""
    return _family(type(dist))._unchecked(**dist.values, time_factor=factor)


@cache
def _family(base: type[Family]) -> type[Family]:
    members: dict[str, Any] = {k: replace(p, floor=None) for k, p in base.parameters.items()}
    members |= {"time_factor": Parameter(time_power=1), "base": base, "support": base.support}
    return derive(Stretched, f"Stretched{base.__name__}", members, (_family, base), base._label())
