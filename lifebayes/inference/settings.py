"""How a fit is to be run."""

import secrets
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from lifebayes._types import Seed
from lifebayes.errors import LifebayesError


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

    def __post_init__(self) -> None:
        whole("draws", self.draws, 10)
        whole("chains", self.chains, 1)
        if self.tune is not None:
            whole("tune", self.tune, 1)
        if self.target_accept is not None:
            probability("target_accept", self.target_accept)

    @property
    def total(self) -> int:
        """The number of draws in all chains."""
        return self.draws * self.chains

    def rng(self, stream: int = 0) -> np.random.Generator:
        """A fresh generator; different `stream` numbers give independent ones."""
        return np.random.default_rng([self.seed, stream])


def whole(name: str, value: object, least: int) -> int:
    """Check an option that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise LifebayesError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def probability(name: str, value: float) -> float:
    """Check an option that lies strictly between 0 and 1."""
    if not (isinstance(value, int | float | np.floating) and 0 < value < 1):
        raise LifebayesError(f"{name} must be between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def seed_number(seed: Seed) -> int:
    """A whole number that can be printed and saved; a new one if `seed` is None."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    return whole("seed", seed, 0)
