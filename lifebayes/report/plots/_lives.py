"""The life distributions in a fit, each with the units that follow it, and their bands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._types import Array, Draws
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.inference.results import intervals
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.results.quantities import Link
from lifebayes.models.accelerated.model import PartiallyAccelerated, _is_stressed
from lifebayes.models.bivariate.fgm_exponential_beta import FGMExponentialBeta
from lifebayes.models.bivariate.model import Bivariate
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.covariates.columns import label_of
from lifebayes.models.covariates.model import CovariateModel
from lifebayes.models.degradation.model import Degradation
from lifebayes.models.family import Family
from lifebayes.models.joint.model import Joint
from lifebayes.models.likelihood import chunks
from lifebayes.models.modes.competing_risks import CompetingRisksModel
from lifebayes.models.modes.labels import UNKNOWN
from lifebayes.models.regression.model import GroupedRegression
from lifebayes.models.two_samples.model import TwoSamples
from lifebayes.report.plots._canvas import COLOURS, with_unit
from lifebayes.report.plots._observed import Observed

_QUADRATURE_DRAWS, _QUANTILE_DRAWS = 200, 500
_LINKS: dict[str, Link] = {"survival": "logit", "cdf": "logit"}


@dataclass(frozen=True, eq=False)
class Life:
    """One distribution of a `fit`. `data` is None if no units are known to follow it."""

    fit: Fit
    label: str
    data: LifeData | None
    prob: float
    kind: str

    @cached_property
    def dist(self) -> Family:
        """The distribution at one point, for what all draws share: support and discreteness."""
        return self.fit._spec.distribution(self.fit._one_point(), **self.fit._at)

    @cached_property
    def observed(self) -> Observed | None:
        """The nonparametric curve of `data`."""
        if self.data is None:
            return None
        return Observed.of(self.data, lambda t: self.band("survival", t)[1], self.prob)

    @property
    def centre_label(self) -> str:
        """What the middle of a band is."""
        if self.fit.method == "mle":
            return "maximum likelihood"
        return "posterior median" if isinstance(self.fit, PosteriorFit) else "normal approximation"

    def legend(self, alone: bool) -> tuple[str, str]:
        """The labels of the line and of the band. Several lines share what their middle is."""
        interval = intervals.label(self.prob, self.kind)
        if alone:
            return f"{self.label}, {self.centre_label}", interval
        return self.label, f"{self.centre_label}, {interval}"

    @property
    def unit(self) -> str | None:
        """The unit of this life, which in a pair of lives need not be the other's."""
        spec = self.fit._spec
        if isinstance(spec, Bivariate):
            return spec.samples.get(_side(spec, self.fit._at["sample"]), spec.data).unit
        return (self.data or spec.data).unit

    def _draws(self, method: str) -> Draws:
        """The fit's draws, or a spread of them where each value takes a search or a quadrature."""
        spec, draws = self.fit._spec, self.fit._draws
        if isinstance(spec, Bivariate) and spec.family == FGMExponentialBeta.name:
            most = _QUADRATURE_DRAWS
        elif method == "quantile":  # of which only the median is drawn
            most = _QUANTILE_DRAWS
        else:
            return draws
        return {name: values[:: -(-len(values) // most)] for name, values in draws.items()}

    def band(self, method: str, at: Array) -> Array:
        """The rows lower, centre and upper of a method of the distribution at the points `at`."""
        fit, blocks = self.fit, [np.empty((3, 0))]
        for part in chunks(at.size, fit._settings.total):

            def function(values: Any, x: Array = at[part, None]) -> Array:
                with np.errstate(all="ignore"):
                    return getattr(fit._spec.distribution(values, **fit._at), method)(x)

            if fit.method in ("mle", "importance"):  # their intervals are not those of the draws
                link = _LINKS.get(method, "log")
                estimate, _, lower, upper, median = fit._describe(
                    function, link, self.prob, self.kind
                )
                blocks.append(np.array([lower, estimate if fit.method == "mle" else median, upper]))
            else:
                values = function(self._draws(method))
                blocks.append(np.array(intervals.from_draws(values, self.prob, self.kind)))
        return np.hstack(blocks)

    @cached_property
    def span(self) -> tuple[float, float, float]:
        """An early, a typical and a late positive time: the data's, or else the model's."""
        spec = self.fit._spec
        if (self.data is None and not isinstance(spec, Joint)) or isinstance(spec, Degradation):
            times = self.band("quantile", np.array([0.005, 0.5, 0.99]))[1]
            if np.all(np.isfinite(times) & (times > 0)):
                return times[0], times[1], times[2]
        data = self.data or self.fit.data
        failed = ~data.right_censored
        last = float(max(data.lower.max(), data.upper[failed].max(initial=0.0))) or 1.0
        ends = data.upper[failed & (data.upper > 0)]
        if not ends.size:
            return 0.01 * last, 0.5 * last, last
        return float(ends.min()), float(np.median(ends)), last


def shared_unit(lives: Sequence[Life]) -> str | None:
    """The unit of an axis that `lives` share."""
    return " or ".join(dict.fromkeys(life.unit for life in lives if life.unit)) or None


def time_label(lives: Sequence[Life]) -> str:
    """The label of that axis."""
    name = "Count" if all(life.dist.discrete for life in lives) else "Time"
    name = "Stress or strength" if isinstance(lives[0].fit._spec, TwoSamples) else name
    return with_unit(name, shared_unit(lives))


def checked_fit(fit: object) -> Fit:
    """`fit`, if it is one."""
    if not isinstance(fit, Fit):
        raise LifebayesError(f"Expected a fit, such as lb.fit returns, not {type(fit).__name__}.")
    return fit


def lives_of(fit: Fit, prob: float = 0.95, kind: str | None = None) -> list[Life]:
    """The distribution that `fit.at` chose; if it chose none, each one that was tested."""
    prob, kind = checked_fit(fit)._checked_interval(prob, kind)
    if kind == "profile":
        raise LifebayesError("Curves have no profile intervals. Use kind='wald'.")
    views = [fit] if fit._at else [fit.at(**at) for at in _conditions(fit._spec)]
    return [Life(view, *_described(view), prob, kind) for view in views]


def _conditions(spec: LifeModel) -> list[dict[str, Any]]:
    """The arguments of `Fit.at` for each sample, or each of a few settings of the covariates."""
    if isinstance(spec, TwoSamples | Bivariate):
        return [{"sample": "x"}, {"sample": "y"}]
    if isinstance(spec, PartiallyAccelerated):
        return [{"stressed": False}, {"stressed": True}]
    if isinstance(spec, CovariateModel) and spec.design.names and not isinstance(spec, Joint):
        columns = list(spec.design.covariates)
        settings = pd.DataFrame(spec.data.covariates)[columns].drop_duplicates()
        if len(settings) <= len(COLOURS):
            return settings.sort_values(columns).to_dict("records")
    return [{}]


def _described(fit: Fit) -> tuple[str, LifeData | None]:
    """The name of the distribution that `fit` predicts from, and the units that follow it."""
    spec, at = fit._spec, dict(fit._at)
    if isinstance(spec, TwoSamples):
        return {"x": "stress X", "y": "strength Y"}[at["sample"]], spec.samples[at["sample"]]
    if isinstance(spec, PartiallyAccelerated):
        stressed = bool(_is_stressed([False, *at.values()][-1]))
        return ("in use", "under stress")[stressed], list(spec.samples.values())[stressed]
    label = ", ".join(
        f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in at.items()
    )
    if isinstance(spec, Bivariate):
        side = _side(spec, at["sample"])
        if len(at) > 1 or side not in spec.samples:
            return label, None
        name, data = spec.labels[side == "y"], spec.samples[side]
        return name if spec.same_unit else with_unit(name, data.unit), data
    if isinstance(spec, Joint):
        return label or f"reference unit, {spec.readings.value_name} held", None
    if isinstance(spec, GroupedRegression) and spec.group not in at:
        label = label or ("reference unit" if spec.design.names else "")
        return ", ".join(filter(None, [label, f"new {spec.group}"])), None
    if isinstance(spec, CovariateModel):
        whole = spec.family._label() if hasattr(spec, "family") else "all modes"
        default = "reference unit" if spec.design.names else whole
        return label or default, _matching(spec, at)
    return fit.family, spec.data


def _side(spec: Bivariate, sample: object) -> str:
    """``'x'`` or ``'y'`` for a life that is called by the user's name for it."""
    return (dict(zip(spec.labels, "xy", strict=True)) | {"x": "x", "y": "y"}).get(str(sample), "")


def _matching(spec: CovariateModel, at: dict[str, Any]) -> LifeData | None:
    """The units that were tested at the covariates `at`."""
    data, design = spec.data, spec.design
    covariates = {name: at.pop(name) for name in design.covariates if name in at}
    rows = np.full(data.n_rows, True)
    if design.names:
        if not covariates:
            return None
        gaps = np.abs(design.centred - design.at(covariates))
        rows = np.all(gaps <= 1e-9 * np.ptp(design.centred, axis=0), axis=1)
    if isinstance(spec, GroupedRegression):
        rows &= spec.codes == spec.groups.index(label_of(at.pop(spec.group)))
    elif at:
        # A failure by another mode censors this one, if every failure has a time and a mode.
        if not isinstance(spec, CompetingRisksModel) or np.isfinite(data.cutoff).any():
            return None
        if not np.all(data.right_censored | (data.exact & (spec.codes != UNKNOWN))):
            return None
        by_mode = spec.codes == spec.labels.index(label_of(*at.values()))
        data = LifeData.from_events(data.lower, by_mode, data.count, data.entry, unit=data.unit)
    return data if rows.all() else data.select(rows) if rows.any() else None


def unless_refused[T](make: Callable[[], list[T]]) -> list[T]:
    """What `make` gives, or nothing if it does not apply to the fit."""
    try:
        return make()
    except LifebayesError:
        return []
