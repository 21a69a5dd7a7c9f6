"""Distributions made of several others, each of which is one failure mode.

Both kinds are families like any other. `failing_by` gives the joint law of the life and one mode,
whose "probabilities" add up over the modes to those of the whole.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes._cache import cache
from lifebayes._nodes import tanh_sinh
from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.family import Family, derive
from lifebayes.models.parameter import Parameter

FOR_EVER = 1e300

_NODES, _WEIGHTS = tanh_sinh(6.25, 2.56)
_LOG_WEIGHTS = np.log(_WEIGHTS)


def log_sum(terms: Iterable[Any]) -> Any:
    """log Σ exp(term). A term that has overflowed to −inf must not spoil the gradient."""
    held = [xp.maximum(term, -1e200) if xp.is_symbolic(term) else term for term in terms]
    top = reduce(xp.maximum, held)
    top = xp.where(top > -np.inf, top, 0.0)
    return top + xp.log(sum(xp.exp(term - top) for term in held))


class Composite(Family):
    """The parameters of the i-th of `parts` are called ``shape_i``, ``scale_i`` ..., from 1."""

    parts: ClassVar[tuple[type[Family], ...]]
    # Parameters that each part has here besides its own.
    extras: ClassVar[dict[str, Parameter]] = {}

    @classmethod
    def of(cls, components: Sequence[Family], **extras: Sequence[Any]) -> Self:
        """The distribution with these components."""
        values: dict[str, Any] = {}
        for i, component in enumerate(components):
            own = component.values | {name: extra[i] for name, extra in extras.items()}
            values |= {f"{name}_{i + 1}": value for name, value in own.items()}
        return _composite(cls, tuple(map(type, components)))._unchecked(**values)

    def _each(self, name: str) -> list[Any]:
        return [getattr(self, f"{name}_{i + 1}") for i in range(len(self.parts))]

    @property
    def components(self) -> list[Family]:
        """Each mode's own life distribution."""
        return [
            part._unchecked(**{name: getattr(self, f"{name}_{i + 1}") for name in part.parameters})
            for i, part in enumerate(self.parts)
        ]

    def failing_by(self, mode: int) -> Family:
        """The defective distribution whose density is that of failing at t by `mode`."""
        return _one_mode(type(self), mode)._unchecked(**self.values)

    def _joint(self, mode: int, hook: str, *times: Any) -> Any:
        """A hook of `failing_by`."""
        raise NotImplementedError

    def _total(self, hook: str, *times: Any) -> Any:
        return log_sum(self._joint(mode, hook, *times) for mode in range(len(self.parts)))

    def _logpdf(self, t: Any) -> Any:
        return self._total("_logpdf", t)

    def _above_floors(self) -> Any:
        checks = [c for part in self.components if (c := part._above_floors()) is not True]
        return reduce(operator.and_, checks) if checks else True

    def _invlogsf(self, logsf: Any) -> Any:
        if not any("fraction" in part.parameters for part in self.parts):
            return super()._invlogsf(logsf)
        last = self._final_tails()[1]
        reached = logsf > last
        time = super()._invlogsf(xp.where(reached, logsf, 0.5 * last))
        return xp.where(reached, time, np.inf)


class Mixture(Composite):
    """Each unit belongs to one component: f = Σ weight_i·f_i."""

    extras: ClassVar = {"share": Parameter(support=(0.0, 1.0), closed=(True, True))}

    @property
    def weights(self) -> list[Any]:
        """Each component's share of the units."""
        return self._each("share")

    def _joint(self, mode: int, hook: str, *times: Any) -> Any:
        return xp.log(self.weights[mode]) + getattr(self.components[mode], hook)(*times)

    def _logcdf(self, t: Any) -> Any:
        return self._total("_logcdf", t)

    def _logsf(self, t: Any) -> Any:
        # Close to 1, the survival keeps its digits only as one less the chance of failure.
        pairs = zip(self.weights, self.components, strict=True)
        failed = -sum(w * xp.expm1(xp.maximum(part._logsf(t), -750.0)) for w, part in pairs)
        return xp.where(failed < 0.5, xp.log1p(-xp.minimum(failed, 0.75)), self._total("_logsf", t))

    def _loginterval(self, lower: Any, upper: Any) -> Any:
        return self._total("_loginterval", lower, upper)

    def _moment(self, order: float) -> Any:
        pairs = zip(self.weights, self.components, strict=True)
        return sum(np.where(w > 0, w * part._moment(order), 0.0) for w, part in pairs)

    def _tail_index(self) -> Any:
        pairs = zip(self.weights, self.components, strict=True)
        return reduce(np.minimum, (np.where(w > 0, c._tail_index(), np.inf) for w, c in pairs))

    def _final_tails(self) -> tuple[Any, Any]:
        if not any("fraction" in part.parameters for part in self.parts):
            return super()._final_tails()
        pairs = zip(self.weights, self.components, strict=True)
        alive = sum(w * xp.exp(part._final_tails()[1]) for w, part in pairs)
        with np.errstate(divide="ignore"):
            return xp.log1p(-alive), xp.log(alive)


class CompetingRisks(Composite):
    """Each unit fails by the first of its independent modes: S = Π S_i."""

    def _logsf(self, t: Any) -> Any:
        return sum(part._logsf(t) for part in self.components)

    def _logcdf(self, t: Any) -> Any:
        logsf = self._logsf(t)
        rare = log_sum(part._logcdf(t) for part in self.components)
        return xp.where(logsf > -1e-15, rare, xp.log1mexp(xp.minimum(logsf, -1e-16)))

    def _joint(self, mode: int, hook: str, *times: Any) -> Any:
        others = self.components
        own = others.pop(mode)
        if hook == "_logpdf":
            return own._logpdf(*times) + sum(part._logsf(*times) for part in others)
        end = min(FOR_EVER, float(np.nextafter(self.support[1], 0)))
        lower, upper = (*times, end) if hook == "_logsf" else (None, *times)[-2:]
        return _log_comes_first(own, others, lower, upper)

    def _tail_index(self) -> Any:
        return sum(part._tail_index() for part in self.components)

    def _final_tails(self) -> tuple[Any, Any]:
        if not all("fraction" in part.parameters for part in self.parts):
            return super()._final_tails()
        logsf = sum(part._final_tails()[1] for part in self.components)
        return xp.log1mexp(logsf), logsf


def _log_comes_first(own: Family, others: list[Family], lower: Any, upper: Any) -> Any:
    """log P(own life is in the range, and the others are later). `lower` is None for the start.

    It is the chance of the range times the mean of the others' survival over own lives in it. That
    survival can fall like a step, so the range stops where it has gone and is split where it falls.
    """
    earliest = max(own.support[0] + 1e-250, -FOR_EVER) if lower is None else lower
    own_start, *starts = (0.0 if lower is None else part._logsf(lower) for part in (own, *others))

    def when_others_reach(hazard: float) -> Any:
        pairs = zip(others, starts, strict=True)
        first = reduce(xp.minimum, (part._invlogsf(start - hazard) for part, start in pairs))
        return xp.minimum(xp.maximum(first, earliest + 1e-9 * abs(earliest)), upper)

    def own_change(t: Any) -> Any:
        return xp.expm1(xp.minimum(xp.maximum(own._logsf(t) - own_start, -750.0), -1e-150))

    last = when_others_reach(40.0)
    whole = own_change(last)
    split = xp.minimum(own_change(when_others_reach(1.0)) / whole, 0.7)
    terms = []
    for start, width in ((0.0, split), (split, 1 - split)):
        for node, log_weight in zip(_NODES, _LOG_WEIGHTS, strict=True):
            t = own._invlogsf(own_start + xp.log1p((start + width * node) * whole))
            t = xp.minimum(xp.maximum(t, earliest), last)
            terms.append(log_weight + xp.log(width) + sum(part._logsf(t) for part in others))
    chance = own._logcdf(last) if lower is None else own._loginterval(lower, last)
    return chance + log_sum(terms)


class _OneMode(Family):
    whole: ClassVar[type[Composite]]
    mode: ClassVar[int]

    @property
    def _whole(self) -> Composite:
        return self.whole._unchecked(**self.values)

    def _logpdf(self, t: Any) -> Any:
        return self._whole._joint(self.mode, "_logpdf", t)

    def _logsf(self, t: Any) -> Any:
        return self._whole._joint(self.mode, "_logsf", t)

    def _logcdf(self, t: Any) -> Any:
        return self._whole._joint(self.mode, "_logcdf", t)

    def _loginterval(self, lower: Any, upper: Any) -> Any:
        return self._whole._joint(self.mode, "_loginterval", lower, upper)

    def _above_floors(self) -> Any:
        return self._whole._above_floors()


@cache
def _composite(kind: type[Composite], parts: tuple[type[Family], ...]) -> Any:
    if len({part.support for part in parts}) > 1:
        names = ", ".join(dict.fromkeys(getattr(part, "base", part)._label() for part in parts))
        raise LifebayesError(f"The families {names} do not cover the same range of lives.")
    members: dict[str, Any] = {"parts": parts, "support": parts[0].support}
    for i, part in enumerate(parts, 1):
        own = part.parameters | kind.extras
        members |= {f"{name}_{i}": replace(p, floor=None) for name, p in own.items()}
    return derive(kind, kind.__name__, members, (_composite, kind, parts))


@cache
def _one_mode(whole: type[Composite], mode: int) -> type[Family]:
    members = {**whole.parameters, "whole": whole, "mode": mode, "support": whole.support}
    return derive(_OneMode, whole.__name__, members, (_one_mode, whole, mode))
