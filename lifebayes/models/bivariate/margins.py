"""Margins, conditionals and the minimum of any two lives, as ordinary families on NumPy."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from lifebayes._cache import cache
from lifebayes._nodes import sinh_nodes
from lifebayes.models.bivariate.pairs import SIDES, Event
from lifebayes.models.family import Family, derive
from lifebayes.models.parameter import Parameter

# A `BivariateFamily`, whose `margin` calls `implied`.
type Joint = Any

# The parameter that holds the other life's time, by its field of `Event`.
_CONDITIONS = {"at": "given", "after": "beyond"}
_TOLERANCES = {"xatol": 1e-9, "fatol": 1e-8}
_STEP = 0.1
_OFFSETS, _CELLS = sinh_nodes(np.arange(-4.0, 4.0, _STEP))


def implied(dist: Joint, sample: str, other: Event) -> Family:
    """The life `sample` of `dist`, given the event `other` of the other life."""
    known = {_CONDITIONS[k]: time for k, time in other._asdict().items() if time is not None}
    return _class(type(dist), sample, tuple(known))._unchecked(**dist.values, **known)


@cache
def _class(joint: type[Joint], sample: str, conditions: tuple[str, ...]) -> type[Family]:
    members: dict[str, Any] = {
        **joint.parameters,
        **dict.fromkeys(conditions, Parameter(time_power=1)),
    }
    base = _Margin if sample in SIDES else _Minimum
    name = f"{joint.__name__}{sample.capitalize()}"
    members |= {"_joint": joint, "_sample": sample}
    return derive(base, name, members, (_class, joint, sample, conditions))


class _Margin(Family):
    """P(event of this life, event of the other) / P(event of the other)."""

    _joint: ClassVar[type[Joint]]
    _sample: ClassVar[str]

    def _chance(self, x: Event, y: Event) -> Any:
        return self._joint._unchecked(**self.values)._log_chance(x, y)

    def _conditional(self, own: Event) -> Any:
        other = Event(**{field: self.values.get(name) for field, name in _CONDITIONS.items()})
        order = 1 if self._sample == "x" else -1
        return self._chance(*(own, other)[::order]) - self._chance(*(Event(), other)[::order])

    def _logpdf(self, t: Any) -> Any:
        return self._conditional(Event(t))

    def _logsf(self, t: Any) -> Any:
        return np.minimum(self._conditional(Event(after=t)), 0.0)

    def _logcdf(self, t: Any) -> Any:
        return np.minimum(self._conditional(Event(by=t)), 0.0)

    def _density_over(self, log_tail: Any, hook: str, t: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.exp(self.logpdf(t) - log_tail)

    def _invlogsf(self, logsf: Any) -> Any:
        """A bracketing search in log time, on whichever tail is the smaller."""
        from scipy.optimize import elementwise

        def excess(log_time: Any, logsf: Any, *values: Any) -> Any:
            found = np.empty(log_time.shape)
            logsf, *columns = np.broadcast_arrays(logsf, *values, log_time)
            for early in (True, False):
                if (rows := (logsf > -0.5) == early).any():
                    *own, at = (column[rows] for column in columns)
                    member = self._unchecked(**dict(zip(self.parameters, own, strict=True)))
                    found[rows] = (
                        member._logcdf(np.exp(at)) - np.log(-np.expm1(logsf[rows]))
                        if early
                        else np.log(member._logsf(np.exp(at)) / logsf[rows])
                    )
            return np.clip(found, -1e3, 1e3)

        args = (logsf, *self.values.values())
        x, y = self._joint._unchecked(**self.values)._rough_times(np.maximum(logsf, -30.0))
        start = np.log({"x": x, "y": y}.get(self._sample, np.minimum(x, y))).clip(-700, 700)
        bracket = elementwise.bracket_root(
            excess, start - 0.15, start + 0.15, factor=3, args=args, maxiter=9
        )
        root = elementwise.find_root(excess, bracket.bracket, args=args, tolerances=_TOLERANCES)
        return np.exp(root.x)

    def _moment(self, order: float) -> Any:
        """A margin's is a joint moment. Else: the trapezoid rule in s, log t = a + b·sinh(s)."""
        if self._sample in SIDES and self.parameters.keys() == self._joint.parameters.keys():
            orders = (order, 0) if self._sample == "x" else (0, order)
            return self._joint._unchecked(**self.values)._moment(*orders)
        early, late = (np.log(self._invlogsf(np.float64(logsf))) for logsf in (-0.3, -2.0))
        total, width = 0.0, (late - early) / 2
        for offset, cell in zip(_OFFSETS, _CELLS, strict=True):
            log_time = late + width * offset
            log_term = (order + 1) * log_time + self.logpdf(np.exp(np.clip(log_time, -700, 700)))
            total = total + cell * np.exp(np.where(np.isnan(log_term), -np.inf, log_term))
        return _STEP * width * total

    def _tail_index(self) -> Any:
        return np.inf


class _Minimum(_Margin):
    """The first of the two failures."""

    def _logpdf(self, t: Any) -> Any:
        now, later = Event(t), Event(after=t)
        return np.logaddexp(self._chance(now, later), self._chance(later, now))

    def _logsf(self, t: Any) -> Any:
        return np.minimum(self._chance(Event(after=t), Event(after=t)), 0.0)

    def _logcdf(self, t: Any) -> Any:
        x_first, y_alone = (Event(by=t), Event()), (Event(after=t), Event(by=t))
        return np.minimum(np.logaddexp(self._chance(*x_first), self._chance(*y_alone)), 0.0)
