"""The other priors to try, each as a labelled model."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.priors import Prior
from lifebayes.models.priors.custom import CustomPrior

BASELINE = "as fitted"
POWERS = {"weaker": 0.5, "stronger": 2.0}
_MOST = 10_000
_BRACES = re.compile(r"\{([^{}]*)\}")


def alternatives(spec: LifeModel, priors: object, sweep: object) -> dict[str, LifeModel]:
    """The named priors and then the sweep; without either, weaker and stronger priors."""
    if priors is None and sweep is None:
        return {
            label: spec.with_priors({k: to_power(spec.priors[k], power) for k in spec.free})
            for label, power in POWERS.items()
        }
    found = {} if priors is None else _named(spec, priors)
    for label, model in ({} if sweep is None else _swept(spec, sweep)).items():
        found[f"{label} (sweep)" if label in found else label] = model
    return found


def in_words(name: str, prior: Prior) -> str:
    """``'shape ~ gamma(2, 3)'``, or ``'shape = 2'`` for a known value."""
    return f"{name} {'=' if prior.is_fixed else '~'} {prior}"


def to_power(prior: Prior, power: float) -> Prior:
    """`prior` with `power` times its weight, on the log or logit scale where it has one.

    Raising the density itself to a power would also move the prior: the square root of a
    lognormal(0, 3) density is a lognormal with a median of 8,100. Student-t and Weibull priors
    are stretched by as much as a normal one is. Uniform and flat priors stay as they are.
    """
    if isinstance(prior, CustomPrior):
        return _custom_to_power(prior, power)
    args = prior.args
    if prior.law in ("gamma", "inverse-gamma", "beta"):
        args = (args[0] * power, args[1] * power)
    elif prior.law in ("normal", "lognormal", "student-t"):
        args = (*args[:-1], args[-1] / math.sqrt(power))
    elif prior.law == "weibull":
        args = (args[0] * math.sqrt(power), args[1])
    return prior if args == prior.args else replace(prior, args=args, is_default=False)


def _custom_to_power(prior: CustomPrior, power: float) -> CustomPrior:
    low, high = prior.bounds

    def kernel(x: Any) -> Any:
        gaps = [gap for end, gap in ((low, x - low), (high, high - x)) if math.isfinite(end)]
        return power * prior.kernel(x) + (power - 1) * sum(xp.log(gap) for gap in gaps)

    law = f"{prior.law} to the power {power:g}"
    return replace(prior, law=law, density=kernel, tensor_density=kernel)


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
