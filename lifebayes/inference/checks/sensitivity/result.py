"""The result of `fit.sensitivity`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from lifebayes import _above
from lifebayes._types import Array
from lifebayes.inference.checks.finding import Finding, rounded, rows
from lifebayes.inference.checks.sensitivity.alternatives import BASELINE
from lifebayes.inference.checks.sensitivity.power_scaling import in_a_sentence, power_scaling
from lifebayes.inference.checks.sensitivity.requirement import Requirement
from lifebayes.inference.results.base import Fit
from lifebayes.models.priors import Prior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With more priors than this, only those at the extremes are printed.
_MOST_PRINTED = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Finding):
    """The result of `fit.sensitivity`.

    Attributes
    ----------
    table : DataFrame
        Indexed by figure and prior, with ``"as fitted"`` first: ``estimate``, ``sd``, ``lower``,
        ``upper``, ``median``, ``interval``, and ``shift``, the move of the median in posterior
        standard deviations, on the log or logit scale if the posterior is more symmetric there.
    alternatives : DataFrame
        For each prior, the ``probability`` of the requirement if there is one, ``how`` it was
        computed (fitted, reweighted, refitted or failed), the weights' ``pareto_k`` and ``ess``,
        and the ``reason`` for a refit.
    priors : dict
        Each alternative in full, ready to pass to `lb.fit`.
    survives : bool or None
        Whether the requirement has a probability of at least `prob` under every prior.
    verdict : str
        That answer, or without a requirement how far the figures move.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("repair-times"), "gie", seed=1)
    >>> sceptic = {"sceptic": {"scale": "between(0.3, 0.5)"}}
    >>> fit.sensitivity(require="b10 > 0.35").survives
    True
    >>> fit.sensitivity(require="b10 > 0.35", priors=sceptic).survives
    False
    """

    alternatives: pd.DataFrame
    priors: dict[str, dict[str, Prior]]
    survives: bool | None
    prob: float
    _requirement: Requirement | None
    _fit: Fit
    _values: dict[str, Array]
    _by_power: bool

    @property
    def require(self) -> str | None:
        """The conclusion that was tested."""
        return None if self._requirement is None else self._requirement.text

    @property
    def _limits(self) -> dict[str, list[float]]:
        """The numbers that the requirement compares each figure with, for plots."""
        return {} if self._requirement is None else self._requirement.limits

    @cached_property
    def power_scaling(self) -> pd.DataFrame:
        """Each figure's sensitivity to the ``prior`` and the ``likelihood``, as in ArviZ.

        The numbers are those of ``az.psense_summary(fit.idata)``, which reads 0.05 as large.
        ``prior_log_scale`` scales each prior on the log or logit scale instead, as "weaker" and
        "stronger" do, and the ``diagnosis`` stands on it.
        """
        if not self._fit._has_draws:
            raise self._fit._needs_draws("The power-scaling diagnostic")
        return power_scaling(self._fit, self._values)

    @property
    def _shows_power_scaling(self) -> bool:
        return self._by_power and self._fit._has_draws

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        tried = self.alternatives
        table = self.table.join(tried.filter(["probability"]), on="prior")
        counts = tried["how"].drop(BASELINE).value_counts()
        hows = ", ".join(f"{count} {how}" for how, count in counts.items())
        legend = [
            f"Intervals are {table['interval'].iloc[0]}; shift is the move in posterior sd"
            + (f"; probability is that of {self.require}." if self.require else ".")
        ]
        if len(tried) > _MOST_PRINTED:
            table = table[table.index.isin(_extremes(table))]
            legend.append(
                f"Of {len(tried) - 1} other priors ({hows}) only the extremes are shown; .table "
                "has them all."
            )
        elif self._by_power:
            legend.append(f"Weaker and stronger halve and double every prior's weight ({hows}).")
        else:
            legend.append(f"Other priors: {hows}.")
        if self._shows_power_scaling:
            legend.append(in_a_sentence(self.power_scaling))
        table = table.filter(["estimate", "median", "lower", "upper", "shift", "probability"])
        return rounded(table.dropna(axis=1, how="all"), {"shift": 2, "probability": 3}), legend

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold. A table is a list of rows."""
        tried = [
            row | {"priors": {name: str(prior) for name, prior in priors.items()}}
            for row, priors in zip(rows(self.alternatives), self.priors.values(), strict=True)
        ]
        return super().to_dict() | {
            "require": self.require,
            "survives": self.survives,
            "prob": self.prob,
            "alternatives": tried,
            "power_scaling": rows(self.power_scaling) if self._shows_power_scaling else None,
        }

    def plot(self) -> Figure:
        """Each figure's interval under each prior."""
        return _above.plots.sensitivity(self)


def _extremes(table: pd.DataFrame) -> list[tuple[str, str]]:
    """For each figure: the fit's own row, the furthest moves each way, and the least probable."""
    picked = []
    for figure, part in table.groupby(level="figure", sort=False):
        shift, chance = part["shift"].dropna(), part.filter(["probability"]).dropna()
        picked.append((figure, BASELINE))
        picked += [shift.idxmin(), shift.idxmax()] if len(shift) else []
        picked += list(chance.idxmin())
    return picked
