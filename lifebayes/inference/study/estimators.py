"""The estimators that a study can run, and their options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from lifebayes._scalars import whole
from lifebayes.errors import LifebayesError, unknown
from lifebayes.inference.comparison.stress_strength_known import unknown_power
from lifebayes.inference.losses import as_loss
from lifebayes.inference.methods.running import METHODS
from lifebayes.inference.results import intervals
from lifebayes.inference.study.identity import identity
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.two_samples.model import TwoSamples

DRAWS, RESAMPLES = 4000, 250
BOOTSTRAPS = {"bootstrap-p": "percentile", "bootstrap-t": "studentised"}
# Estimators of R for a known scale, and the methods of `KnownBaseline` that give them.
KNOWN_BASELINE = {
    "f-interval": "f_interval",
    "umvue": "umvue",
    "closed-form": "posterior",
    "lindley-at-mode": "lindley_at_mode",
}
_POSTERIOR_KINDS = (intervals.EQUAL_TAILED, intervals.HPD)
# The kinds of interval that each method gives, with its default first.
_KINDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(METHODS, _POSTERIOR_KINDS),
    "mle": ("wald", "profile", "delta"),
    **{name: (f"{kind} bootstrap",) for name, kind in BOOTSTRAPS.items()},
    "f-interval": ("exact F",),
    "umvue": ("",),
    "closed-form": _POSTERIOR_KINDS,
    "lindley-at-mode": ("",),
}
_CLASSICAL = ("mle", "f-interval", "umvue", *BOOTSTRAPS)


@dataclass(frozen=True)
class Estimator:
    """A method's name or a user's function, with the options that `lb.study` documents."""

    label: str
    method: str | Callable[..., Any]
    kind: str = ""
    draws: int | None = None
    loss: Any = None
    figures: list[Any] | None = None
    priors: list[str] | None = None
    replicates: int | None = None

    @classmethod
    def of(cls, given: Any) -> Estimator:
        """From a name, a function, or a dict with ``method`` and options."""
        options = dict(given) if isinstance(given, Mapping) else {"method": given}
        allowed = [field.name for field in fields(cls)][1:]
        for name in options:
            if name not in allowed:
                raise unknown("option of an estimator", name, allowed)
        for name, least in (("draws", 20), ("replicates", 1)):
            if name in options:
                whole(name, options[name], least)
        for name in ("figures", "priors"):
            if name in options and not isinstance(options[name], list | tuple):
                options[name] = [options[name]]
        method = options.get("method")
        if callable(method):
            if stray := {"kind", "draws", "loss", "priors"} & set(options):
                raise LifebayesError(f"Your own estimator takes no option {min(stray)!r}.")
            return cls(getattr(method, "__name__", type(method).__name__), **options)
        if not isinstance(method, str) or method not in _KINDS:
            raise unknown("estimator", method, _KINDS)
        if options.get("kind", _KINDS[method][0]) not in _KINDS[method]:
            raise unknown(f"kind of interval for {method}", options["kind"], _KINDS[method])
        if options.get("loss") is not None and (method not in METHODS or method == "mle"):
            raise LifebayesError(f"A loss needs a posterior, which {method!r} does not give.")
        as_loss(options.get("loss"))
        if method in KNOWN_BASELINE:
            options["figures"] = ["R"]
        extras = [str(options[name]) for name in ("kind", "loss") if options.get(name)]
        return cls(", ".join([method, *extras]), **{"kind": _KINDS[method][0], **options})

    @property
    def is_bayesian(self) -> bool:
        """Whether priors matter to it. Known values matter to every built-in estimator."""
        return isinstance(self.method, str) and self.method not in _CLASSICAL

    @property
    def needs_known_baseline(self) -> bool:
        """Whether it is one of the formulas for R that need all but a power to be known."""
        return isinstance(self.method, str) and self.method in KNOWN_BASELINE

    def suits(self, model: FamilyModel) -> bool:
        """Whether it applies to a model."""
        if not self.needs_known_baseline:
            return True
        return isinstance(model, TwoSamples) and unknown_power(model) is not None

    @property
    def needs(self) -> str:
        """What to do if it applies to none."""
        if self.needs_known_baseline:
            return "It needs two samples whose scale is known: priors={'scale': 'known'}."
        return "Leave one of its figures unknown."

    def record(self) -> Any:
        """Plain values for what decides its result in a replicate."""
        return identity([self.method, self.kind, self.draws, self.loss])
