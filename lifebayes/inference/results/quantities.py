"""Figures of interest: what a user may name, and what a user's function receives."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lifebayes.errors import unknown
from lifebayes.models.contract.model import LifeModel, Link
from lifebayes.models.family import Family
from lifebayes.models.parameter import b_life_probability

type Quantity = str | Callable[[Any], Any]

_AT_TIME = re.compile(r"(R|survival|hazard)\(\s*(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)\s*\)")


class Values:
    """A model's variables by attribute or key, with the methods of its life distribution."""

    def __init__(self, spec: LifeModel, values: Mapping[str, Any], at: Mapping[str, Any]) -> None:
        self._spec, self._values, self._at = spec, values, at

    @cached_property
    def dist(self) -> Family:
        """The life distribution at these values."""
        return self._spec.distribution(self._values, **self._at)

    def __getitem__(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        return {**self._values, **self._spec.derived(self._values)}[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "dist":
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError:
            return getattr(self.dist, name)


@dataclass(frozen=True)
class Figure:
    """A labelled function of a model's variables."""

    label: str
    function: Callable[[Values], Any]
    link: Link = "identity"


def as_figure(quantity: Quantity, variables: list[str]) -> Figure:
    """From a function, a variable's name, b10, R(100), hazard(100) or mean_life."""
    if callable(quantity):
        name = getattr(quantity, "__name__", "<lambda>")
        return Figure("value" if name == "<lambda>" else name, quantity)
    if quantity in variables:
        return Figure(quantity, lambda values: values[quantity])
    if p := b_life_probability(quantity):
        return Figure(quantity, lambda values: values.dist.quantile(p), "log")
    if quantity == "mean_life":
        return Figure(quantity, lambda values: values.dist.mean(), "log")
    if match := _AT_TIME.fullmatch(str(quantity)):
        time = float(match[2])
        if match[1] == "hazard":
            return Figure(quantity, lambda values: values.dist.hazard(time), "log")
        return Figure(quantity, lambda values: values.dist.survival(time), "logit")
    raise unknown("figure", quantity, [*variables, "b10", "R(100)", "hazard(100)", "mean_life"])
