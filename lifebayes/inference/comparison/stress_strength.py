"""The published estimators of R = P(X < Y), side by side."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._scalars import probability, whole
from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, warn
from lifebayes.inference.comparison import stress_strength_exact as exact
from lifebayes.inference.comparison.resampling import LEAST_REPLICATES, resample
from lifebayes.inference.comparison.stress_strength_known import KnownBaseline, unknown_power
from lifebayes.inference.methods.conjugate import conjugates
from lifebayes.inference.methods.running import run
from lifebayes.inference.results import intervals
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.display import Table
from lifebayes.inference.settings import Settings, seed_number
from lifebayes.models.families.gie import GIE
from lifebayes.models.family import Family
from lifebayes.models.two_samples.model import TwoSamples

__all__ = ["compare_stress_strength"]

# (estimate, sd, lower, upper), and what is doubtful about them.
type Result = tuple[Sequence[float], list[str]]


def compare_stress_strength(
    x: LifeData,
    y: LifeData,
    family: str | type[Family] | Sequence[str | type[Family]],
    *,
    shared: str | Sequence[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    prob: float = 0.95,
    replicates: int = 250,
    seed: Seed = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Every estimator and interval of R = P(X < Y) that applies to two samples.

    For any model these are the posterior, the Gibbs sampler, Lindley's approximation, the MLE with
    its delta-method and Wald intervals, and both bootstraps. Two gie samples with one unknown scale
    add its exact interval, and the range of R over the exact joint region. A known scale adds the
    F interval, the UMVUE, the closed-form posterior and Lindley's expansion about its mode.

    Parameters
    ----------
    x, y, family, shared, priors, seed, progress
        As in `lb.stress_strength`.
    prob : float
        The probability of each interval.
    replicates : int
        Bootstrap tests, simulated at the MLE under each sample's own censoring.

    Returns
    -------
    DataFrame
        ``estimate``, ``sd``, ``lower``, ``upper`` and the kind of ``interval``. A method that the
        data defeat keeps its row, empty, and the reason is a warning and in ``attrs["warnings"]``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> x, y = lb.GIE(3, 1).sample(30, seed=1), lb.GIE(1, 1).sample(30, seed=2)
    >>> table = lb.comparison.compare_stress_strength(
    ...     x, y, "gie", priors={"scale": 1}, replicates=20, seed=1
    ... )
    >>> list(table.index[-4:])
    ['MLE, F interval', 'UMVUE', 'closed-form posterior', 'Lindley at the mode']
    """
    spec = TwoSamples.of(x, y, family, shared, priors)
    prob, replicates = probability("prob", prob), whole("replicates", replicates, LEAST_REPLICATES)
    methods = _Methods(spec, prob, replicates, seed_number(seed), progress)
    rows, doubts = {}, dict[str, list[str]]()
    for name, (kind, method) in methods.listed().items():
        try:
            figures, messages = method()
        except LifebayesError as error:
            figures, messages = [np.nan] * 4, [str(error)]
        has_interval = not np.isnan(figures[2])
        rows[name] = [*map(float, figures), intervals.label(prob, kind) if has_interval else ""]
        for message in messages:
            doubts.setdefault(message, []).append(name)
    table = Table(
        list(rows.values()),
        index=pd.Index(rows, name="R = P(X < Y)"),
        columns=["estimate", "sd", "lower", "upper", "interval"],
    )
    sentences = [f"{'; '.join(names)}: {message}" for message, names in doubts.items()]
    table.attrs.update(seed=methods.seed, warnings=sentences)
    for sentence in sentences:
        warn(sentence)
    return table


class _Methods:
    def __init__(
        self, spec: TwoSamples, prob: float, replicates: int, seed: int, progress: bool | None
    ) -> None:
        self.spec, self.prob, self.seed, self.progress = spec, prob, seed, progress
        self.pair = spec.data, spec.data_y
        self.fit = cache(self._fit)
        self.bootstrap = cache(partial(resample, spec, ["R"], replicates, seed, progress))

    def listed(self) -> dict[str, tuple[str, Callable[[], Result]]]:
        """Each row's kind of interval, and what computes it."""
        spec = self.spec
        best = "exact" if len(spec.free) - len(conjugates(spec)) <= 2 else "nuts"
        fitted = {
            f"posterior ({best})": (best, intervals.EQUAL_TAILED),
            "Gibbs": ("gibbs", intervals.HPD),
            "Lindley": ("lindley", ""),
            "MLE, delta method": ("mle", "delta"),
            "MLE, logit scale": ("mle", "wald"),
        }
        rows: dict[str, tuple[str, Callable[[], Result]]] = {
            name: (kind, partial(self._fitted, method, kind))
            for name, (method, kind) in fitted.items()
        }
        for name, kind in (("bootstrap-p", "percentile"), ("bootstrap-t", "studentised")):
            rows[name] = f"{kind} bootstrap", partial(self._resampled, kind)
        if spec.families == (GIE, GIE) and spec.free == ["shape_x", "shape_y", "scale"]:
            rows["joint region, range of R"] = "or more, exact", self._range_of_r
            rows["the scale (not R)"] = "exact", self._scale
        if unknown_power(spec):
            known = {
                "MLE, F interval": (KnownBaseline.f_interval, "exact F"),
                "UMVUE": (KnownBaseline.umvue, ""),
            }
            if len(conjugates(spec)) == 2:
                known["closed-form posterior"] = KnownBaseline.posterior, intervals.EQUAL_TAILED
                known["Lindley at the mode"] = KnownBaseline.lindley_at_mode, ""
            for name, (formula, kind) in known.items():
                rows[name] = kind, partial(self._known, formula, kind)
        return rows

    def _fit(self, method: str) -> Fit:
        spec = self.spec.without_priors() if method == "mle" else self.spec
        return run(spec, Settings(method=method, seed=self.seed, progress=self.progress))

    def _fitted(self, method: str, kind: str) -> Result:
        fit = self.fit(method)
        summary = fit.summary(prob=self.prob, kind=kind if kind in fit._interval_kinds else None)
        estimate, sd, *ends = summary.loc["R"].iloc[:4]
        if kind == "delta":
            half = special.ndtri((1 + self.prob) / 2) * sd
            ends = [estimate - half, estimate + half]
        return [estimate, sd, *(ends if kind else [np.nan] * 2)], fit.warnings

    def _resampled(self, kind: str) -> Result:
        result = self.bootstrap()
        return list(result.summary(prob=self.prob, kind=kind).iloc[0, :4]), result.warnings

    def _range_of_r(self) -> Result:
        band = exact.region(self.pair, self.prob, 400)
        if not band["scale"].size:
            raise LifebayesError(exact.EMPTY)
        return [np.nan, np.nan, band["lower"].min(), band["upper"].max()], []

    def _scale(self) -> Result:
        ends = exact.scale_intervals(self.pair, self.prob)[2]
        if np.isnan(ends[0]):
            raise LifebayesError(exact.EMPTY)
        return [np.nan, np.nan, *ends], []

    def _known(self, formula: Callable[..., Sequence[float]], kind: str) -> Result:
        return formula(KnownBaseline.of(self.spec, self.pair), self.prob, kind), []
