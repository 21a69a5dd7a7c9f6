"""Checks on arguments that are one number. Each returns its argument as a plain Python value."""

import math
from numbers import Real
from typing import Any

from lifebayes.errors import LifebayesError

_LARGEST = 2**53


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _refusal(name: str, value: object, need: str) -> LifebayesError:
    shown = value if _is_number(value) else repr(value)
    return LifebayesError(f"{name} must be {need}, not {shown}.")


def whole(name: str, value: Any, least: int = 1, most: float = _LARGEST) -> int:
    """A whole number, `least` or more."""
    if not (_is_number(value) and least <= value <= most and value % 1 == 0):
        raise _refusal(name, value, f"a whole number, {least} or more")
    return int(value)


def positive(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    """A positive number; `zero` and `infinite` allow the two ends."""
    if not _is_number(value):
        raise _refusal(name, value, "one number")
    amount = math.inf if abs(value) > 1e308 else float(value)
    if not (value > 0 or (zero and value == 0)) or (math.isinf(amount) and not infinite):
        need = ("zero or more" if zero else "positive") + ("" if infinite else " and finite")
        raise _refusal(name, value, need)
    return amount


def finite(name: str, value: Any) -> float:
    """Any finite number."""
    if not (_is_number(value) and abs(value) <= 1e308):
        raise _refusal(name, value, "a finite number")
    return float(value)


def probability(name: str, value: Any, *, ends: bool = False) -> float:
    """A number between 0 and 1, which are allowed only with `ends`."""
    if not (_is_number(value) and (0 <= value <= 1 if ends else 0 < value < 1)):
        raise _refusal(name, value, "from 0 to 1" if ends else "between 0 and 1, such as 0.95")
    return float(value)
