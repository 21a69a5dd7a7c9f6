"""What a family says about one of its parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_B_LIFE = re.compile(r"[bB](\d{1,2}(?:\.\d+)?)")


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """A parameter of a `Family`, declared as a class attribute.

    Parameters
    ----------
    support : (float, float)
        The values it can take; positive by default. Finite ends are excluded unless `closed`.
    closed : (bool, bool)
        Whether the lower and the upper end are allowed values.
    time_power : float
        Multiplying all times by c multiplies the parameter by c**time_power: 1 for a scale,
        −1 for a rate, 0 for a shape.
    log_time : bool
        The parameter is a location on the log-time axis, so that c adds log(c) to it.
    typical : float
        The centre of the default prior, in units of the data's typical time.
    spread : float, optional
        The default prior's standard deviation: of the log for a positive parameter, and in units
        of the typical time otherwise. By default 1.5 for a shape and 3 for a scale.
    floor : callable, optional
        A lower bound that depends on the other parameters. It receives the distribution.
    """

    support: tuple[float, float] = (0.0, math.inf)
    closed: tuple[bool, bool] = (False, False)
    time_power: float = 0
    log_time: bool = False
    typical: float = 1.0
    spread: float | None = None
    floor: Callable[[Any], Any] | None = None

    def __get__(self, instance: object, owner: type) -> Any:
        # An instance keeps its own value under the same name, which takes precedence.
        return self

    @property
    def follows_time_unit(self) -> bool:
        """Whether a change of time unit changes the parameter."""
        return self.log_time or self.time_power != 0

    def allows(self, value: Any) -> Any:
        """Whether `value` is in the support, element by element."""
        low, high = self.support
        above = value >= low if self.closed[0] else value > low
        return above & (value <= high if self.closed[1] else value < high)

    def describe_support(self) -> str:
        """The support in words, for messages."""
        low, high = self.support
        if math.isinf(high) and (low == 0 or math.isinf(low)) and not self.closed[0]:
            return "positive and finite" if low == 0 else "finite"
        return f"in {'(['[self.closed[0]]}{low:g}, {high:g}{')]'[self.closed[1]]}"


def b_life_probability(name: object) -> float | None:
    """0.1 for ``'b10'``; None for a name that is not a B-life."""
    match = _B_LIFE.fullmatch(name) if isinstance(name, str) else None
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None
