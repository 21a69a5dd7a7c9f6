"""How a fit is to be run."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypedDict

import numpy as np

from lifebayes._scalars import probability, whole
from lifebayes._types import Seed
from lifebayes.errors import LifebayesError, unknown

ENGINES = ("auto", "pymc", "native")
# The methods that `sample_kwargs` go to.
PYMC_SAMPLERS = ("nuts", "metropolis", "smc")
# Arguments of `pm.sample` that are options here too, and those that a fit must set itself.
_OURS = {
    **{name: name for name in ("draws", "chains", "tune", "target_accept")},
    **{"random_seed": "seed", "progressbar": "progress"},
}
_RESERVED = ("model", "return_inferencedata", "trace", "var_names")


class SamplerOptions(TypedDict, total=False):
    """The options of `lb.fit`, for signatures that end in ``**options: Unpack[SamplerOptions]``."""

    draws: int
    chains: int
    tune: int | None
    target_accept: float | None
    progress: bool | None
    engine: str
    sample_kwargs: Mapping[str, Any] | None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked options of `lb.fit`. None leaves a choice to the sampler."""

    method: str
    seed: int
    draws: int = 1000
    chains: int = 4
    tune: int | None = None
    target_accept: float | None = None
    progress: bool | None = None
    engine: str = "auto"
    sample_kwargs: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("chains", 1), ("tune", 1)):
            if name != "tune" or self.tune is not None:
                object.__setattr__(self, name, whole(name, getattr(self, name), least))
        if self.target_accept is not None:
            probability("target_accept", self.target_accept)
        if not isinstance(self.engine, str) or self.engine not in ENGINES:
            raise unknown("engine", self.engine, ENGINES)

    @classmethod
    def of(cls, method: str, seed: Seed, options: Mapping[str, Any]) -> Self:
        """From a user's `SamplerOptions`. With `sample_kwargs`, "auto" means PyMC."""
        for name in options:
            if name not in SamplerOptions.__annotations__:
                raise unknown("option", name, SamplerOptions.__annotations__)
        given: dict[str, Any] = {"seed": seed, **options}
        passed = _checked_kwargs(given.pop("sample_kwargs", None), method, given.get("engine"))
        if passed and given.get("engine", "auto") == "auto":
            given["engine"] = "pymc"
        for theirs in [name for name in passed if name in _OURS]:
            ours, value = _OURS[theirs], passed.pop(theirs)
            if given.get(ours) not in (None, getattr(cls, ours, None), value):
                raise LifebayesError(f"{ours}= and sample_kwargs[{theirs!r}] disagree; give one.")
            given[ours] = value
        given["seed"] = seed_number(given["seed"])
        return cls(method=method, sample_kwargs=passed, **given)

    @property
    def total(self) -> int:
        """The number of draws in all chains."""
        return self.draws * self.chains

    @property
    def is_tuned_by_hand(self) -> bool:
        """Whether the user chose the tuning, which turns the retries off."""
        accept = self.sample_kwargs.get("nuts", {}).get("target_accept", self.target_accept)
        return self.tune is not None or accept is not None

    def rng(self, stream: int = 0) -> np.random.Generator:
        """A fresh generator; different `stream` numbers give independent ones."""
        return np.random.default_rng([self.seed, stream])

    def to_record(self) -> dict[str, Any]:
        """What a saved file holds."""
        names = ("method", "seed", "draws", "chains", "tune", "target_accept", "progress", "engine")
        return {name: getattr(self, name) for name in (*names, "sample_kwargs")}


def _checked_kwargs(given: object, method: str, engine: object) -> dict[str, Any]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and isinstance(given.get("nuts", {}), Mapping)):
        raise LifebayesError(
            "sample_kwargs is a dict of arguments for pm.sample, such as {'nuts_sampler': 'pymc'} "
            f"or {{'nuts': {{'max_treedepth': 12}}}}, not {given!r}."
        )
    if given and engine == "native":
        raise LifebayesError("sample_kwargs go to PyMC, so leave them out or use engine='pymc'.")
    if given and method not in PYMC_SAMPLERS:
        raise LifebayesError(f"sample_kwargs go to PyMC's samplers, and {method!r} is not one.")
    instead = "For full control, pass the result of your own pm.sample to lb.Model(...).result."
    if taken := [name for name in _RESERVED if name in given]:
        raise LifebayesError(f"sample_kwargs cannot set {taken[0]}. {instead}")
    if not isinstance(given.get("step", type), type):
        raise LifebayesError(
            f"A step belongs to one model, so give its class, as in {{'step': pm.Slice}}. {instead}"
        )
    return dict(given)


def seed_number(seed: Seed) -> int:
    """A whole number that can be printed and saved; a new one if `seed` is None."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    return whole("seed", seed, 0, most=math.inf)
