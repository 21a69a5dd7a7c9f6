"""Checks on the arguments of a scheme. Each returns its argument as plain Python values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

from lifebayes._scalars import whole
from lifebayes.errors import LifebayesError


def each[T](name: str, values: Any, check: Callable[..., T], **options: Any) -> tuple[T, ...]:
    """A list of at least one value, each of which passes `check`."""
    unordered = isinstance(values, str | bytes | Mapping | set)
    if unordered or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise LifebayesError(f"{name} must be a list of numbers, not {values!r}.")
    checked = tuple(check(f"{name}[{i}]", v, **options) for i, v in enumerate(values))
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
    if given is not None and whole(name, given) != m + removed:
        terms = [str(r) for r in removals if r]
        sum_shown = f" ({' + '.join(terms)})" if 1 < len(terms) <= 12 else ""
        raise LifebayesError(
            f"The removals do not add up: {m} failures + {removed} removed{sum_shown} = "
            f"{m + removed}, but {name} = {given}. Give one removal for each planned failure, "
            f"zeros included, so that {name} = m + sum(removals)."
        )
    return whole(name, m + removed)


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
