"""Draws that are made only when they are first looked at."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from lifebayes._types import Array


class Deferred(Mapping[str, Array]):
    """The mapping that `make` gives. A summary by quadrature, or of an MLE, needs no draws."""

    def __init__(self, make: Callable[[], dict[str, Array]]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> dict[str, Array]:
        return self._make()

    def __getitem__(self, name: str) -> Array:
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._made,)
