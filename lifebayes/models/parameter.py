"""What a family says about its parameters and its constants."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from lifebayes.errors import LifebayesError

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


@dataclass(frozen=True)
class Constant:
    """A fixed number or list of numbers of a `Family`, such as knots, declared as an attribute.

    It takes no prior and is saved with a fit. `Family.with_constants` gives it another value.

    Parameters
    ----------
    value : float or list of float, optional
        Its default. Formulas see a float or a read-only NumPy array.
    time_power, log_time
        How it follows the time unit, as for a `Parameter`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> class TwoRates(lb.Family):
    ...     change = lb.Constant(10, time_power=1)
    ...     early, late = lb.Parameter(time_power=-1), lb.Parameter(time_power=-1)
    ...
    ...     def _logsf(self, t):
    ...         before = lb.xp.minimum(t, self.change)
    ...         return -self.early * before - self.late * (t - before)
    >>> TwoRates.with_constants(change=2)(early=1, late=3).rescaled(60).change
    120.0
    """

    value: Any = None
    _: KW_ONLY
    time_power: float = 0
    log_time: bool = False

    def __post_init__(self) -> None:
        if self.value is None:
            return
        try:
            numbers = np.asarray(self.value, dtype=float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if numbers.ndim > 1 or not np.isfinite(numbers).all():
            raise LifebayesError(
                f"A constant is a finite number or a list of them, not {self.value!r}."
            )
        plain = tuple(numbers.tolist()) if numbers.ndim else float(numbers)
        object.__setattr__(self, "value", plain)

    def __get__(self, instance: object, owner: type) -> Any:
        if self.value is None:
            if instance is None:
                return self
            name = next(k for k, c in owner._constants.items() if c is self)  # type: ignore[attr-defined]
            raise LifebayesError(
                f"{owner.__name__} needs a value for {name}: use "
                f"{owner.__name__}.with_constants({name}=...)."
            )
        if isinstance(self.value, float):
            return self.value
        numbers = np.array(self.value)
        numbers.flags.writeable = False
        return numbers

    @property
    def follows_time_unit(self) -> bool:
        """Whether a change of time unit changes the constant."""
        return self.log_time or self.time_power != 0

    def set_to(self, name: str, value: Any) -> Constant:
        """The same declaration with another value, for the constant called `name`."""
        try:
            return replace(self, value=value)
        except LifebayesError as error:
            raise LifebayesError(f"In {name}: {error}") from None


def b_life_probability(name: object) -> float | None:
    """0.1 for ``'b10'``; None for a name that is not a B-life."""
    match = _B_LIFE.fullmatch(name) if isinstance(name, str) else None
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None
