"""`fit.predictive_check`: the test run again on the model, beside the test as it was."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifebayes import _above
from lifebayes._progress import progress_bar
from lifebayes._scalars import whole
from lifebayes._types import Array, Draws, size_of
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.nonparametric import nonparametric_survival
from lifebayes.errors import LifebayesError, LifebayesWarning, listed
from lifebayes.inference.checks.finding import Finding, rounded
from lifebayes.inference.results import display, intervals
from lifebayes.inference.results.base import Fit
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.likelihood import chunks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Curves", "PredictiveCheck"]

# Seven statistics are tried, so each is held to a stricter level than 0.05.
_LEVEL = 0.02
_GRID = 200
# Priors are called vague if their 95% range for the median failure spans this factor.
_VAGUE = 1e3
_GAP = "largest gap"
# What it means when the data are below, and above, the replicates.
_MEANINGS = {
    "failures": ("fewer units failed", "more units failed"),
    "first failure": ("the first failure is earlier", "the first failure is later"),
    "median failure": ("the typical failure is earlier", "the typical failure is later"),
    "last failure": ("the last failure is earlier", "the last failure is later"),
    "spread": ("the failures are less spread out", "the failures are more spread out"),
    "skewness": (
        "the failures trail off more to early times",
        "the failures trail off more to late times",
    ),
    _GAP: ("", "the survival curve strays further from the predicted one"),
}


@dataclass(frozen=True, eq=False)
class Curves:
    """Nonparametric survival curves of one sample and of its replicates, on a common grid.

    Attributes
    ----------
    time, observed : ndarray
        The grid, and the data's curve on it.
    replicates : ndarray
        One row for each replicate.
    estimator : str
        ``"Kaplan-Meier"`` or ``"Turnbull"``.
    """

    time: Array
    observed: Array
    replicates: Array
    estimator: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PredictiveCheck(Finding):
    """The result of `fit.predictive_check`.

    Attributes
    ----------
    table : DataFrame
        Each statistic as ``observed``, its ``median`` and central 95% (``lower``, ``upper``) over
        the replicates, and its ``p_value``. With several samples the index also names the sample.
    curves : dict of str to Curves
        By sample; a single sample is called ``"life"``.
    prior : bool
        Whether the replicates come from the prior.
    ok : bool
        Whether no p-value is below 0.02.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.datasets.load("repair-times")
    >>> lb.fit(data, "lognormal", method="exact", seed=1).predictive_check().ok
    True
    >>> lb.fit(data, "rayleigh", method="exact", seed=1).predictive_check().ok
    False
    """

    curves: dict[str, Curves]
    prior: bool
    _unit: str | None

    @property
    def ok(self) -> bool:
        """Whether no statistic of the data is unusual among the replicates."""
        return not (self.table["p_value"] < _LEVEL).any()

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        legend = (
            "lower and upper hold the central 95% of the replicates. Spread and skewness are of "
            "the failures' log times (for counts, of the counts); the gap is between a survival "
            "curve and the replicates' mean."
        )
        return rounded(self.table, {"p_value": 3}), [legend]

    def to_dict(self) -> dict[str, Any]:
        """The table and the verdict as plain values that JSON can hold."""
        return super().to_dict() | {"ok": self.ok, "prior": self.prior}

    def plot(self) -> Figure:
        """The data's survival curve over those of the replicates."""
        return _above.plots.predictive_check(self)


def predictive_check(fit: Fit, *, prior: bool = False, replicates: int = 200) -> PredictiveCheck:
    """Replay the test once for each of `replicates` draws, and compare the data with them."""
    rng, progress = fit._settings.rng(200), fit._settings.progress
    if prior:
        if not fit._uses_priors:
            raise LifebayesError(
                "Maximum likelihood has no prior to check. Fit with method='nuts' or 'exact'."
            )
        return prior_check(fit._spec, replicates, rng, progress)
    replicates = whole("replicates", replicates, 10)
    draws = fit._some(rng.choice(fit._size, replicates, replace=replicates > fit._size))
    source = "the posterior" if fit._has_draws else "a normal approximation"
    found = _replayed(fit._spec, draws, source, rng, progress)
    if not fit._verdict.passed:
        found.notes.insert(
            0, "The sampler failed its checks, so see fit.diagnose() before this check."
        )
    return found


def prior_check(
    spec: LifeModel, replicates: int, rng: np.random.Generator, progress: bool | None = None
) -> PredictiveCheck:
    """The same from the prior, which needs no fit."""
    draws = spec.sample_prior(whole("replicates", replicates, 10), rng)
    return _replayed(spec, draws, "the prior", rng, progress)


def _replayed(
    spec: LifeModel, draws: Draws, source: str, rng: np.random.Generator, progress: bool | None
) -> PredictiveCheck:
    replicates, prior = size_of(draws), source == "the prior"
    tallies = {name: _Tally(data) for name, data in spec.samples.items()}
    with progress_bar("Replaying", replicates, progress) as update:
        for part in chunks(replicates, sum(data.n_units for data in spec.samples.values())):
            tests = spec.replicate({name: values[part] for name, values in draws.items()}, rng)
            for done, test in enumerate(tests, part.start + 1):
                for tally, sample in zip(tallies.values(), spec.split(test), strict=True):
                    tally.add(sample)
                update(done)
    tables = {name: tally.table() for name, tally in tallies.items()}
    table = pd.concat(tables, names=["sample"])
    kind = {"the prior": "Prior predictive", "the posterior": "Posterior predictive"}
    return PredictiveCheck(
        table=display.Table(table if len(tables) > 1 else table.droplevel("sample")),
        verdict=_verdict(table, prior, len(tables) > 1),
        notes=_notes(spec, replicates),
        curves={name: tally.curves() for name, tally in tallies.items()},
        prior=prior,
        _unit=spec.data.unit,
        _heading=[
            f"{kind.get(source, 'Predictive')} check of {spec.title}: {replicates:,} replays of "
            f"the test, from {source}",
            f"Data: {spec.describe()[0]}",
        ],
    )


def _notes(spec: LifeModel, replicates: int) -> list[str]:
    notes = []
    if 2 / (replicates + 1) >= _LEVEL:
        notes.append(f"{replicates} replicates are too few to show a misfit; use 200 or more.")
    if not all(data.n_failures for data in spec.samples.values()):
        notes.append("Where no unit failed, the check can only find too many predicted failures.")
    if spec.unchecked:
        notes.append(f"Only the lives are checked, one margin at a time, and not {spec.unchecked}.")
    return notes


def _grid(data: LifeData) -> Array:
    """Even steps up to the last recorded time, with the recorded times or a spread of them."""
    recorded = np.unique(np.concatenate([data.lower, data.upper[~data.right_censored]]))
    picked = recorded[np.linspace(0, recorded.size - 1, min(recorded.size, _GRID)).astype(int)]
    return np.union1d(picked, np.linspace(0, recorded[-1], _GRID))


def _statistics(data: LifeData, logs: bool) -> list[float]:
    """All of `_MEANINGS` but the gap. A failure within an interval counts at its middle."""
    failed = ~data.right_censored
    time, count = 0.5 * (data.lower[failed] + data.upper[failed]), data.count[failed]
    if not time.size:
        return [0.0, *[np.nan] * 5]
    median = np.quantile(time, 0.5, weights=count, method="inverted_cdf")
    with np.errstate(all="ignore"):
        x = np.log(time) if logs else time
        x = x - np.average(x, weights=count)
        spread = np.sqrt(np.average(x**2, weights=count)) if np.ptp(time) > 0 else 0.0
        skewness = np.average((x / spread) ** 3, weights=count) if spread else np.nan
    return [float(count.sum()), time.min(), median, time.max(), spread, skewness]


class _Tally:
    """The curve and the statistics of one sample, followed by those of each replicate."""

    def __init__(self, data: LifeData) -> None:
        self.grid, self.logs = _grid(data), bool(data.upper.min() > 0)
        observed = nonparametric_survival(data, self.grid)
        self.estimator = observed.attrs["method"]
        self.survival = [observed["estimate"].to_numpy()]
        self.statistics = [_statistics(data, self.logs)]
        # Tied failures show that times were rounded, which those of a replicate are not.
        times = np.unique(data.lower[data.exact])
        tied = 1 < times.size < data.count[data.exact].sum()
        self.rounding = np.diff(times).min() / 2 if tied else 0.0

    def add(self, test: LifeData) -> None:
        with warnings.catch_warnings(action="ignore", category=LifebayesWarning):
            self.survival.append(nonparametric_survival(test, self.grid)["estimate"].to_numpy())
        self.statistics.append(_statistics(test, self.logs))

    def curves(self) -> Curves:
        return Curves(self.grid, self.survival[0], np.array(self.survival[1:]), self.estimator)

    def table(self) -> pd.DataFrame:
        gaps = np.abs(self.survival - np.mean(self.survival, axis=0)).max(axis=1)
        columns = np.column_stack([self.statistics, gaps]).T
        return pd.DataFrame(
            [
                _row(x[0], x[1:], name, self.rounding)
                for name, x in zip(_MEANINGS, columns, strict=True)
            ],
            index=pd.Index(_MEANINGS, name="statistic"),
            columns=["observed", "median", "lower", "upper", "p_value"],
        )


def _row(observed: float, replicated: Array, name: str, rounding: float) -> list[float]:
    """The p-value counts the data among the replicates, and is two-sided except for the gap."""
    replicated = replicated[~np.isnan(replicated)]
    if not replicated.size:
        return [observed, *[np.nan] * 4]
    lower, median, upper = map(
        float, intervals.from_draws(replicated, 0.95, intervals.EQUAL_TAILED)
    )
    tied = np.isclose(replicated, observed, rtol=1e-9, atol=rounding * name.endswith(" failure"))
    above, below = (
        (1 + np.sum(side | tied)) / (1 + replicated.size)
        for side in (replicated > observed, replicated < observed)
    )
    p = above if name == _GAP else min(1.0, 2 * min(above, below))
    return [observed, median, lower, upper, np.nan if np.isnan(observed) else p]


def _verdict(table: pd.DataFrame, prior: bool, several: bool) -> str:
    unusual = table[table["p_value"] < _LEVEL]
    if unusual.empty:
        if prior:
            return f"The priors allow data like these. {_on_vagueness(table)}"
        return "The data look like the tests that the model simulates: no statistic is unusual."
    ways = listed(
        _MEANINGS[name][int(row["observed"] > row["median"])] + (f" ({sample})" if several else "")
        for (sample, name), row in unusual.iterrows()
    )
    if prior:
        return (
            f"The priors do not expect data like these: compared with their replicates, {ways}. "
            "Check the priors' time unit, or widen them."
        )
    return (
        f"The model misses features of the data: compared with its replicates, {ways}. Next, try "
        "another family or model, and rank them with lb.compare_families or lb.compare_fits."
    )


def _on_vagueness(table: pd.DataFrame) -> str:
    typical = table.xs("median failure", level="statistic")
    vague = typical[(typical["upper"] > _VAGUE * typical["lower"]) & (typical["lower"] > 0)]
    if vague.empty:
        return "Check that the ranges above are plausible too."
    low, high = (display.number(float(vague[end].iloc[0])) for end in ("lower", "upper"))
    return (
        f"They are vague: the median failure could be anywhere from {low} to {high}. That does no "
        "harm with many failures; with few, give priors that say what you know."
    )
