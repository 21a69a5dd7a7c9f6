"""Checks on the arguments of a scheme. Each returns its argument as plain Python values."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from numbers import Real
from typing import Any

from lifebayes.errors import LifebayesError

_LARGEST = 2**53


def whole(value: Any, name: str, least: int = 1) -> int:
    """A whole number, `least` or more."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= _LARGEST and value == int(value)):
        shown = value if is_number else repr(value)
        raise LifebayesError(f"{name} is {shown}, but must be a whole number, {least} or more.")
    return int(value)


def number(value: Any, name: str, *, zero: bool = False, infinite: bool = False) -> float:
    """A positive number; `zero` and `infinite` allow the two ends."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise LifebayesError(f"{name} is {value!r}, which is not a number.")
    amount = math.inf if abs(value) > 1e308 else float(value)  # type: ignore[operator]
    if not (value > 0 or (zero and value == 0)) or (math.isinf(amount) and not infinite):  # type: ignore[operator]
        need = ("zero or more" if zero else "positive") + ("" if infinite else " and finite")
        raise LifebayesError(f"{name} is {value}, but must be {need}.")
    return amount


def each[T](values: Any, name: str, check: Callable[..., T], **options: Any) -> tuple[T, ...]:
    """A list of at least one value, each of which passes `check`."""
    unordered = isinstance(values, str | bytes | Mapping | set)
    if unordered or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise LifebayesError(f"{name} must be a list of numbers, not {values!r}.")
    checked = tuple(check(v, f"{name}[{i}]", **options) for i, v in enumerate(values))
    if not checked:
        raise LifebayesError(f"{name} is empty, but needs at least one value.")
    return checked


def in_order(**values: float) -> None:
    """Refuse named values that fall from one to the next."""
    names = list(values)
    for first, second in pairwise(names):
        if values[first] > values[second]:
            raise LifebayesError(
                f"{first} = {values[first]:.12g} is more than {second} = {values[second]:.12g}, "
                f"but the scheme needs {' ≤ '.join(names)}."
            )


def total(removals: Sequence[int], given: Any, name: str = "n") -> int:
    """m + ΣR, which must agree with the size of the test if that is `given`."""
    m, removed = len(removals), sum(removals)
    if given is not None and whole(given, name) != m + removed:
        terms = [str(r) for r in removals if r]
        sum_shown = f" ({' + '.join(terms)})" if 1 < len(terms) <= 12 else ""
        raise LifebayesError(
            f"The removals do not add up: {m} failures + {removed} removed{sum_shown} = "
            f"{m + removed}, but {name} = {given}. Give one removal for each planned failure, "
            f"zeros included, so that {name} = m + sum(removals)."
        )
    return whole(m + removed, name)


def show(value: Any) -> str:
    """A value as Python text, with long runs in a list written as ``[0]*9``."""
    if not isinstance(value, tuple):
        return repr(value).removesuffix(".0")
    parts: list[str] = []
    for item, run in groupby(value):
        length = len(list(run))
        if length > 5:
            parts.append(f"[{show(item)}]*{length}")
        else:
            listed = ", ".join([show(item)] * length)
            joins = parts and parts[-1].endswith("]")
            parts.append(f"{parts.pop()[:-1]}, {listed}]" if joins else f"[{listed}]")
    return " + ".join(parts)
