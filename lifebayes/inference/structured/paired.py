"""Fitting two dependent lives on each unit."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from lifebayes._types import Seed
from lifebayes.errors import LifebayesError, plural
from lifebayes.inference.engines.native.target import Target
from lifebayes.inference.fitting import announced, run
from lifebayes.inference.methods.mle import NoMaximumError
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.quantities import Values
from lifebayes.inference.structured.options import SamplerOptions, model_of, settings_for
from lifebayes.models.bivariate.family import BivariateFamily
from lifebayes.models.bivariate.fgm_exponential_beta import FGMExponentialBeta
from lifebayes.models.bivariate.model import Bivariate, family_name
from lifebayes.models.bivariate.pairs import SIDES, read_pairs

SOURCE = "lb.structured.bivariate"
# An error in the log-likelihood that varies by this much moves an estimate by as many sd.
_MOST_ERROR = 0.05
_CHECKED_DRAWS = 20


def bivariate(
    data: Any,
    family: str | type[BivariateFamily],
    *,
    priors: Mapping[str, Any] | None = None,
    method: str = "nuts",
    seed: Seed = None,
    **options: Unpack[SamplerOptions],
) -> Fit:
    """Fit two dependent lives X and Y that are recorded on the same units.

    ``fit.at(sample="x")`` predicts one life, and so do ``"y"`` and ``"min"``, the first failure.
    Add ``given=t`` if the other life ended at t, or ``beyond=t`` if it has lasted that long.
    `joint_distribution` gives figures of both lives together.

    Parameters
    ----------
    data : DataFrame or (LifeData, LifeData)
        Two columns of failure times, or the samples (x, y), in which row i is the same unit.
        Either life may be right-, left- or interval-censored.
    family : {"rayleigh-geometric", "fgm-exponential-beta"}
        See `BivariateRayleighGeometric` and `FGMExponentialBeta`.
    priors : dict, optional
        As in `lb.fit`. One on ``scale`` goes to both ``scale_x`` and ``scale_y``, and so on. The
        defaults follow the time unit of each life.
    method : {"nuts", "metropolis", "mle"}
    seed : int, optional
    **options
        `draws`, `chains`, `tune`, `target_accept` and `progress`, as in `lb.fit`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.structured.BivariateRayleighGeometric(rate_x=1, rate_y=3, p=0.4)
    >>> pairs = lb.structured.simulate_bivariate(dist, 5000, censoring=1.0, seed=1)
    >>> fit = lb.structured.bivariate(pairs, "rayleigh-geometric", method="mle")
    >>> fit.summary()["estimate"].round(1)[["rate_x", "p"]].to_dict()
    {'rate_x': 1.0, 'p': 0.4}
    """
    (x, y), labels = read_pairs(data)
    spec = Bivariate(
        data=x, data_y=y, family=family_name(family), labels=labels, priors=priors or {}
    )
    settings, lacks = settings_for(method, seed, options), _lacks(spec)
    try:
        fit = run(spec, settings)
    except NoMaximumError as error:
        raise NoMaximumError(" ".join([*lacks, str(error)])) from None
    if spec.family == FGMExponentialBeta.name:
        doubts = [*_confounded(fit, spec), *_quadrature_error(fit, spec)]
    else:
        doubts = _wrong_sign(spec)
    fit.warnings[:0] = [*lacks, *_ties(spec), *doubts]
    return announced(fit)


def joint_distribution(fit: Fit | Values) -> Any:
    """The distribution of both lives, with one set of parameters for each row of `fit.draws`.

    It also takes the argument of a function given to `fit.derive`, `fit.estimate` or
    `fit.sensitivity`, which is how a joint figure gets its interval.

    Returns
    -------
    BivariateRayleighGeometric or FGMExponentialBeta

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.structured.BivariateRayleighGeometric(rate_x=1, rate_y=3, p=0.4)
    >>> pairs = lb.structured.simulate_bivariate(dist, 200, seed=1)
    >>> fit = lb.structured.bivariate(pairs, "rayleigh-geometric", method="mle")
    >>> def both_last(d):
    ...     return lb.structured.joint_distribution(d).survival(0.5, 0.2)
    >>> row = fit.derive(both_last).loc["both_last"]
    >>> bool(row.lower < dist.survival(0.5, 0.2) < row.upper)
    True
    """
    if not isinstance(fit, Values):
        return model_of(fit, Bivariate, SOURCE).joint(fit._draws)
    if not isinstance(fit._spec, Bivariate):
        raise LifebayesError(f"This needs a fit from {SOURCE}, not a {fit._spec.title} fit.")
    return fit._spec.joint(fit._values)


def _lacks(spec: Bivariate) -> list[str]:
    """What these pairs cannot tell."""
    found = []
    for label, data in zip(spec.labels, spec.samples.values(), strict=True):
        if not data.n_failures:
            found.append(
                f"No unit failed in {label}, so the data give only a lower bound on that life, "
                "and say little about the dependence."
            )
    if spec.data.n_units < len(spec.free):
        found.append(
            f"{plural(spec.data.n_units, 'pair')} cannot determine {len(spec.free)} parameters."
        )
    return found


def _ties(spec: Bivariate) -> list[str]:
    """A sentence if both lives end together far more often than rounding explains."""
    x, y = spec.data, spec.data_y
    both = x.exact & y.exact
    count, ties = x.count[both], int(x.count[both & (x.lower == y.lower)].sum())
    if ties < max(5, 0.05 * count.sum()) or not spec.same_unit:
        return []
    # Rounding makes a gap of nothing about as common as each of the two smallest other gaps.
    gaps = np.abs(x.lower - y.lower)[both]
    near = count[(gaps > 0) & (gaps < 1.5 * gaps[gaps > 0].min(initial=np.inf))].sum()
    if ties < 2 * near + 3 * np.sqrt(near):
        return []
    return [
        f"In {ties:,} of {plural(x.n_units, 'pair')} both lives end at the same time, which this "
        "model gives no chance. If one event can end both, the dependence and P(X < Y) are only "
        "rough: the model has to split those pairs between X < Y and X > Y."
    ]


def _wrong_sign(spec: Bivariate) -> list[str]:
    """A sentence if the lives are negatively dependent, which a shared frailty cannot be."""
    from scipy.stats import kendalltau

    both = spec.data.exact & spec.data_y.exact
    if both.sum() < 5:
        return []
    test = kendalltau(spec.data.lower[both], spec.data_y.lower[both], alternative="less")
    if not test.pvalue < 0.002:
        return []
    return [
        f"The lives are negatively dependent (Kendall's tau is {test.statistic:.2f} in the "
        f"complete pairs), which this model cannot be. Try {FGMExponentialBeta.name!r}."
    ]


def _confounded(fit: Fit, spec: Bivariate) -> list[str]:
    """A sentence if a shape b and its scale are determined only through their ratio."""
    vague = []
    for shape, scale in ((f"b_{side}", f"scale_{side}") for side in SIDES):
        with np.errstate(all="ignore"):
            logs = np.log([fit._draws[shape], fit._draws[scale]])
            if logs.std(axis=1).min() > max(0.35, 2 * np.std(logs[0] - logs[1])):
                vague.append(f"{shape}/{scale}")
    if not vague:
        return []
    return [
        f"The data determine {' and '.join(vague)}, the hazard late in life, far better than "
        "either part. Predictions suffer little. To estimate b itself, fix the scale with priors=."
    ]


def _quadrature_error(fit: Fit, spec: Bivariate) -> list[str]:
    """A sentence if the short rule that was compiled strays from the accurate one."""
    if spec.data.exact.all() and spec.data_y.exact.all():
        return []
    total = len(fit._draws["gamma"])
    draws = {k: v[:: max(1, total // _CHECKED_DRAWS)] for k, v in fit._draws.items()}
    target = Target(fit._spec)  # type: ignore[arg-type]
    compiled = target.likelihood.value(target.coordinates.to_points(draws))
    accurate = spec.log_likelihood(draws) @ spec.row_counts
    # A normal approximation can reach points that the likelihood rules out.
    plausible = accurate > np.nanmax(accurate) - 30
    error = float(np.std(compiled[plausible] - accurate[plausible]))
    if error < _MOST_ERROR:
        return []
    return [
        "The shapes are too extreme for the quadrature of the censored pairs: estimates may be "
        f"off by about {error:.2g} standard deviations. Give the shapes tighter priors."
    ]
