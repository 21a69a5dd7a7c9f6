"""Every method on the same data, each measured against the true posterior."""

from __future__ import annotations

import contextlib
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifebayes import _above
from lifebayes._progress import progress_bar
from lifebayes._scalars import probability, whole
from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError, LifebayesWarning, unknown
from lifebayes.inference.comparison import resampling
from lifebayes.inference.comparison.expanded_losses import MOST_ERROR
from lifebayes.inference.engines import engine_for
from lifebayes.inference.methods.laplace import approximate
from lifebayes.inference.methods.running import METHODS, run
from lifebayes.inference.results import display
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.display import Block, Printed, issued
from lifebayes.inference.results.quantities import Quantity, as_figure
from lifebayes.inference.settings import Settings, seed_number
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.families import get_family
from lifebayes.models.family import Family
from lifebayes.models.single.model import SingleSample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOOTSTRAPS = {"bootstrap-p": "percentile", "bootstrap-t": "studentised"}
_ALL = (*(name for name in METHODS if name not in ("mle", "smc")), "mle", *_BOOTSTRAPS)
_LONG_RUN, _LONG_DRAWS = "long nuts", 10_000
_FIGURES = ["estimate", "sd", "lower", "upper"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MethodComparison(Printed):
    """The result of `lb.compare_methods`.

    Attributes
    ----------
    table : DataFrame
        A row for each figure and method. ``error`` is the estimate less the reference's mean, and
        ``end_error`` the larger distance between the intervals' ends, both in posterior standard
        deviations. ``flag`` is ``"failed"``, ``"unreliable"`` if the method's own checks warn,
        ``"far"`` if the error is over 0.2, or empty.
    reference : str
        The method of the row that the others are measured against: "exact" or "long nuts".
    fits : dict of str to Fit
        The result of each method that ran, apart from the bootstrap.
    notes : dict of str to list of str
        Why each method failed or is unreliable.
    warnings : list of str
        What is doubtful about the posterior itself.
    """

    table: pd.DataFrame
    reference: str
    fits: dict[str, Fit]
    notes: dict[str, list[str]]
    warnings: list[str]
    _heading: list[str]
    _legend: str

    def plot(self) -> Figure:
        """Each method's estimate and interval against the reference's, a panel for each figure."""
        return _above.plots.method_comparison(self)

    def _blocks(self) -> list[Block]:
        shown = pd.DataFrame(self.table[_FIGURES])
        for name, pattern in (("error", "{:+.2f}"), ("end_error", "{:.2f}")):
            values = self.table[name].round(2) + 0.0
            shown[name] = [pattern.format(v) if np.isfinite(v) else "-" for v in values]
            shown[name] = shown[name].replace("+0.00", "0.00")
        shown["ms"] = [f"{1000 * s:,.0f}" if np.isfinite(s) else "-" for s in self.table["seconds"]]
        shown["flag"] = self.table["flag"]
        methods: dict[str, list[str]] = {}
        for method, notes in self.notes.items():
            for note in notes:
                methods.setdefault(note, []).append(method)
        notes = [f"{', '.join(names)}: {note}" for note, names in methods.items()]
        return [(self._heading, shown.rename_axis([None, None]), [self._legend, *notes])]


@dataclass
class _Outcome:
    """What one method gave. `table` is None if it failed, and `notes` then has the reason."""

    table: pd.DataFrame | None = None
    seconds: float = np.nan
    notes: list[str] = field(default_factory=list)
    fit: Fit | None = None


def compare_methods(
    data: LifeData,
    family: str | type[Family],
    *figures: Quantity,
    priors: Mapping[str, Any] | None = None,
    methods: Sequence[str] | None = None,
    prob: float = 0.95,
    draws: int = 1000,
    replicates: int = 500,
    seed: Seed = None,
    progress: bool | None = None,
) -> MethodComparison:
    """Fit by every method, and show how far each is from the true posterior.

    The reference is the exact posterior, or 40,000 NUTS draws where quadrature does not apply.
    Times include the summary, but not the imports and compiling that a process does once.

    Parameters
    ----------
    data, family, priors, draws, seed, progress
        As in `lb.fit`.
    *figures : str or callable
        Figures to compare beside the parameters, as in `Fit.derive`, such as ``"b10"``.
    methods : list of str, optional
        Any of `lb.fit`'s but SMC, ``"bootstrap-p"`` (percentile) and ``"bootstrap-t"``
        (studentised). By default all. One that fails is listed with its reason.
    prob : float
        The probability of the intervals.
    replicates : int
        For the bootstrap.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.datasets.load("repair-times")
    >>> priors = {"shape": "gamma(2, 3)", "scale": "gamma(2, 3)"}
    >>> result = lb.compare_methods(data, "gie", priors=priors, methods=["lindley", "mle"])
    >>> result.table.loc["shape", "error"].round(2).to_dict()
    {'exact': 0.0, 'lindley': -0.1, 'mle': 0.47}
    """
    spec = SingleSample(data=as_life_data(data), family=get_family(family), priors=priors or {})
    effort: dict[str, Any] = {"draws": draws, "replicates": replicates, "progress": progress}
    return issued(compare(spec, figures, methods=methods, prob=prob, seed=seed, **effort))


def compare(
    spec: FamilyModel,
    quantities: Sequence[Quantity] = (),
    *,
    methods: Sequence[str] | None = None,
    prob: float = 0.95,
    draws: int = 1000,
    replicates: int = 500,
    seed: Seed = None,
    progress: bool | None = None,
) -> MethodComparison:
    """`compare_methods` for any model, keeping its warnings on the result without issuing them."""
    methods = _ALL if methods is None else [methods] if isinstance(methods, str) else methods
    chosen = list(dict.fromkeys(methods))
    for method in chosen:
        if method not in _ALL:
            raise unknown("method", method, _ALL)
    whole("replicates", replicates, resampling.LEAST_REPLICATES)
    settings = Settings(method="exact", seed=seed_number(seed), draws=draws, progress=False)
    laplace = approximate(engine_for(spec).target)
    common, names = laplace.warnings, laplace.target.coordinates.to_values(laplace.mode.point[None])
    for quantity in quantities:  # refuse a misspelt figure before the long work
        as_figure(quantity, list(names))
    runner = _Runner(spec, list(quantities), settings, probability("prob", prob), replicates)
    with progress_bar("Comparing methods", len(chosen) + 1, progress) as update:
        reference, outcomes = runner.reference(common)
        for done, method in enumerate(chosen, 1):
            update(done)
            outcomes[method] = outcomes.get(method) or runner.outcome(method)
    outcomes = {name: outcomes[name] for name in dict.fromkeys([reference, *chosen])}
    for outcome in outcomes.values():
        outcome.notes = [note for note in outcome.notes if note not in common]

    best = outcomes[reference]
    assert best.fit is not None
    assert best.table is not None
    doubts = [*common, *(f"The reference is itself doubtful. {note}" for note in best.notes)]
    if missing := list(best.table.index[~np.isfinite(best.table["sd"])]):
        doubts.append(
            f"The posterior of {', '.join(missing)} has no finite standard deviation, so errors "
            "cannot be given in units of it. Compare the intervals."
        )
    against = "the exact posterior" if reference == "exact" else "a long run of NUTS"
    first, *more = spec.describe()
    priors = "; ".join(best.fit._prior_texts().values())
    return MethodComparison(
        table=_table(outcomes, best.table),
        reference=reference,
        fits={name: outcome.fit for name, outcome in outcomes.items() if outcome.fit is not None},
        notes={k: o.notes for k, o in outcomes.items() if o.notes and k != reference},
        warnings=doubts,
        _heading=[
            f"{spec.title}: each method against {against}, seed {settings.seed}",
            f"Data: {first}",
            *more,
            f"Priors: {priors}",
        ],
        _legend=(
            f"Intervals are {100 * prob:g}%: equal-tailed for a posterior, Wald for the MLE, and "
            "percentile (-p) or studentised (-t) for a bootstrap. error (of the estimate) and "
            "end_error (of the interval's worse end) are in posterior standard deviations; far "
            f"means an error over {MOST_ERROR}."
        ),
    )


@dataclass
class _Runner:
    spec: FamilyModel
    quantities: list[Quantity]
    settings: Settings
    prob: float
    replicates: int
    _bootstrap: tuple[resampling.Bootstrap, float] | None = None

    def reference(self, common: list[str]) -> tuple[str, dict[str, _Outcome]]:
        """The name of the reference, and the outcomes so far. A bad figure is an error here."""
        exact = self.outcome("exact")
        if exact.fit is not None and set(exact.fit.warnings) <= set(common):
            return "exact", {"exact": exact}
        seed = int(self.settings.rng(7).integers(2**31))
        draws = max(_LONG_DRAWS, 4 * self.settings.draws)
        long = self._fitted(replace(self.settings, method="nuts", seed=seed, draws=draws))
        return _LONG_RUN, {"exact": exact, _LONG_RUN: long}

    def outcome(self, method: str) -> _Outcome:
        try:
            if method in _BOOTSTRAPS:
                return self._resampled(_BOOTSTRAPS[method])
            return self._fitted(replace(self.settings, method=method))
        except (LifebayesError, np.linalg.LinAlgError) as error:
            return _Outcome(notes=[str(error)])

    def _fitted(self, settings: Settings) -> _Outcome:
        spec = self.spec.without_priors() if settings.method == "mle" else self.spec

        def summarised(settings: Settings) -> tuple[Fit, pd.DataFrame]:
            fit = run(spec, settings)
            table = fit.summary(prob=self.prob)
            figures = resampling.distinct_figures(fit, [*fit._names, *self.quantities])
            if extra := figures[len(table) :]:
                parts = [(fit._function(figure), figure.link) for figure in extra]
                index = pd.Index([figure.label for figure in extra])
                table = pd.concat([table, fit._report(parts, index, self.prob, None)])
            return fit, table

        tune = 20 if settings.method in ("nuts", "metropolis", "gibbs") else None
        (fit, table), seconds, notes = _timed(
            lambda: summarised(settings), lambda: summarised(replace(settings, draws=20, tune=tune))
        )
        return _Outcome(table, seconds, [*fit.warnings, *notes], fit)

    def _resampled(self, kind: str) -> _Outcome:
        """Both kinds of interval come from one set of replicates."""

        def resample(replicates: int) -> resampling.Bootstrap:
            seed = self.settings.seed
            return resampling.resample(self.spec, self.quantities, replicates, seed, summary=True)

        if self._bootstrap is None:
            result, seconds, notes = _timed(lambda: resample(self.replicates), lambda: resample(1))
            result.warnings.extend(notes)
            self._bootstrap = result, seconds
        result, seconds = self._bootstrap
        return _Outcome(result.summary(prob=self.prob, kind=kind), seconds, list(result.warnings))


def _timed[T](work: Callable[[], T], rehearsal: Callable[[], Any]) -> tuple[T, float, list[str]]:
    """The result, time and warnings of `work`, after a small run that pays the one-off costs."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LifebayesWarning)
        with contextlib.suppress(LifebayesError):
            rehearsal()
        caught.clear()
        start = time.perf_counter()
        result = work()
        seconds = time.perf_counter() - start
    notes = []
    for warning in caught:
        if issubclass(warning.category, LifebayesWarning):
            notes.append(str(warning.message))
        else:  # not a doubt about the method, so it goes on to the user
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    return result, seconds, list(dict.fromkeys(notes))


def _table(outcomes: dict[str, _Outcome], truth: pd.DataFrame) -> pd.DataFrame:
    unit = truth["sd"].where(np.isfinite(truth["sd"]) & (truth["sd"] > 0))
    parts = {}
    for method, outcome in outcomes.items():
        given = pd.DataFrame() if outcome.table is None else outcome.table
        part = given.reindex(index=truth.index, columns=_FIGURES).astype(float)
        part["interval"] = given.get("interval", "none")
        gaps = (part[_FIGURES] - truth[_FIGURES]).div(unit, axis=0)
        part["error"] = gaps["estimate"]
        part["end_error"] = gaps[["lower", "upper"]].abs().max(axis=1, skipna=False)
        part["seconds"] = outcome.seconds
        flag = "failed" if outcome.table is None else "unreliable" if outcome.notes else ""
        part["flag"] = flag or np.where(part["error"].abs() > MOST_ERROR, "far", "")
        parts[method] = part
    table = pd.concat(parts).swaplevel().rename_axis(["figure", "method"])
    return display.Table(table.loc[list(truth.index)])
