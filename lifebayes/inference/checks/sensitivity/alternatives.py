"""The other priors to try, each as a labelled model."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.priors import Prior

BASELINE = "as fitted"
POWERS = {"weaker": 0.5, "stronger": 2.0}
_MOST = 10_000
_BRACES = re.compile(r"\{([^{}]*)\}")


def alternatives(spec: LifeModel, priors: object, sweep: object) -> dict[str, LifeModel]:
    """The named priors and then the sweep; without either, weaker and stronger priors."""
    if priors is None and sweep is None:
        return {label: spec.with_power(power) for label, power in POWERS.items()}
    found = {} if priors is None else _named(spec, priors)
    for label, model in ({} if sweep is None else _swept(spec, sweep)).items():
        found[f"{label} (sweep)" if label in found else label] = model
    return found


def in_words(name: str, prior: Prior) -> str:
    """``'shape ~ gamma(2, 3)'``, or ``'shape = 2'`` for a known value."""
    return f"{name} {'=' if prior.is_fixed else '~'} {prior}"


def _named(spec: LifeModel, priors: object) -> dict[str, LifeModel]:
    if not (isinstance(priors, Mapping) and priors) or not all(
        isinstance(changes, Mapping) for changes in priors.values()
    ):
        raise LifebayesError(
            "priors must give each alternative a name and its priors by parameter, as in "
            "priors={'sceptic': {'shape': 'gamma(2, 3)'}}."
        )
    found = {}
    for label, changes in priors.items():
        if label == BASELINE:
            raise LifebayesError(f"{BASELINE!r} stands for the fit's own priors; use another name.")
        try:
            found[str(label)] = spec.with_priors(changes)
        except LifebayesError as error:
            raise LifebayesError(f"In the alternative {label!r}: {error}") from None
    return found


def _swept(spec: LifeModel, sweep: object) -> dict[str, LifeModel]:
    if not (isinstance(sweep, Mapping) and sweep):
        raise LifebayesError(
            "sweep must give the priors to try by parameter, as in "
            "sweep={'shape': ['gamma(1, 1)', 'gamma(4, 2)']} or {'shape': 'gamma({1, 2, 4}, 1)'}."
        )
    choices = {name: _choices(name, given) for name, given in sweep.items()}
    _check_size(choices.values())
    found: dict[str, LifeModel] = {}
    for combination in itertools.product(*choices.values()):
        model = spec.with_priors(dict(zip(choices, combination, strict=True)))
        label = "; ".join(
            in_words(name, model.priors[name]) if name in model.priors else f"{name} ~ {given}"
            for name, given in zip(choices, combination, strict=True)
        )
        found[f"{label} #{len(found) + 1}" if label in found else label] = model
    return found


def _choices(name: str, given: Any) -> list[Any]:
    """The priors for one parameter, with each ``{a, b}`` in a text standing for a and for b."""
    several = isinstance(given, Iterable) and not isinstance(given, str) and not xp.is_tensor(given)
    found = []
    for item in given if several else [given]:
        if not isinstance(item, str):
            found.append(item)
            continue
        pieces = [p.split(",") if i % 2 else [p] for i, p in enumerate(_BRACES.split(item))]
        _check_size(pieces)
        found += ["".join(parts) for parts in itertools.product(*pieces)]
    if not found:
        raise LifebayesError(f"The sweep has no priors for {name}.")
    return found


def _check_size(lists: Iterable[list[Any]]) -> None:
    if (size := math.prod(map(len, lists))) > _MOST:
        raise LifebayesError(
            f"The sweep has {size:,} combinations, and at most {_MOST:,} are allowed. Use fewer "
            "values, or sweep one parameter at a time."
        )
