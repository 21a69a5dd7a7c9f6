"""Integrated likelihood ratio tests of fit, for Type-II and left Type-II censoring.

Both statistics weigh the likelihood ratio between the empirical and the fitted CDF over the range
that was observed. They are written for the k smallest of n uniforms, U_i = F̂(t_i). Left censoring
is the mirror image, U_i = 1 − F̂(t_(n−i+1)).
"""

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._progress import progress_bar
from lifebayes._scalars import whole
from lifebayes._types import Array, Seed
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.censoring.schemes import LeftTypeII, TypeII
from lifebayes.errors import LifebayesError, plural
from lifebayes.inference.comparison.significance import Significance
from lifebayes.inference.engines import engine_for
from lifebayes.inference.methods.mle import fit_mle
from lifebayes.inference.results import display
from lifebayes.inference.results.display import issued
from lifebayes.inference.settings import Settings, seed_number
from lifebayes.models.families import get_family
from lifebayes.models.family import Family
from lifebayes.models.single.model import SingleSample

# Location-scale families, of the life or its log: the statistics' null law has no parameter.
_PIVOTAL = (
    "exponential", "half-logistic", "inverse-weibull", "loglogistic", "lognormal", "normal",
    "rayleigh", "weibull",
)  # fmt: skip
_MLE = Settings(method="mle", seed=0)
_BATCH = 100


def statistics(log_u: Array, log_v: Array, n: int) -> Array:
    """(ILR1, ILR2) from log U_i and log(1 − U_i), for the k smallest of `n` in rising order."""
    k = log_u.size
    i = np.arange(1, k)
    below, above = i - 0.5, n - i + 0.5
    terms = (np.log(below / n) - log_u[:-1]) / above + (np.log(above / n) - log_v[:-1]) / below
    with np.errstate(divide="ignore"):
        expected, seen = np.log(special.betainc(k, n - k + 1, [(k - 0.5) / n, np.exp(log_u[-1])]))
    first = 2 * n * (terms.sum() + (expected - seen) / ((k - 0.5) * (n - k + 0.5)))

    # 2n times the integral of the Kullback-Leibler divergence against du/(u(1 − u)), up to U_k.
    logit, steps = log_u - log_v, np.arange(k)
    entropy = special.xlogy(steps, steps / n) + special.xlogy(n - steps, 1 - steps / n)
    pieces = 2 * entropy[1:] * np.diff(logit) - i * np.diff(logit**2)
    dilogarithm = special.spence(np.exp(log_v[-1]))
    return np.array([first, n * log_v[-1] ** 2 + 2 * n * dilogarithm + pieces.sum()])


def fitted_statistics(data: LifeData, family: type[Family], left: bool) -> tuple[Array, Family]:
    """The statistics at the MLE, and the fitted distribution."""
    fit = fit_mle(engine_for(SingleSample(data=data, family=family, priors={})), _MLE)
    dist = fit._spec.distribution({name: value[0] for name, value in fit._one_point().items()})
    times = np.sort(np.repeat(data.lower[data.exact], data.count[data.exact]))
    logcdf, logsf = dist.logcdf(times), dist.logsf(times)
    tails = (logsf[::-1], logcdf[::-1]) if left else (logcdf, logsf)
    return statistics(*tails, data.n_units), dist


def _scheme(data: LifeData) -> TypeII | LeftTypeII:
    """The Type-II test, on one side or the other, that the rows are the record of."""
    times, n = data.lower[data.exact], data.n_units
    k = int(data.count[data.exact].sum())
    if k and not data.entry.any() and np.isinf(data.cutoff).all():
        if k == n and isinstance(data.scheme, LeftTypeII):
            return data.scheme
        if np.all(data.exact | (data.right_censored & (data.lower == times.max()))):
            return TypeII(n=n, m=k)
        if np.all(data.exact | (data.left_censored & (data.upper == times.min()))):
            return LeftTypeII(n=n, r=n - k)
    raise LifebayesError(
        "The ILR tests need a complete sample, a Type-II test (the survivors censored at the last "
        "failure) or a left Type-II test (the missed failures left-censored at the first timed "
        f"one), but these data are {data.describe()}. Use fit.predictive_check() instead."
    )


def ilr_test(
    data: LifeData,
    family: str | type[Family],
    *,
    replicates: int = 1000,
    seed: Seed = None,
    progress: bool | None = None,
) -> Significance:
    """Test whether a family fits, by both integrated likelihood ratio statistics.

    With k timed failures among n units, r = n − k, and I the incomplete beta function::

        ILR1 = 2n·Σ_{i<k} [log((i − ½)/(n·U_i))/(n − i + ½) + log((n − i + ½)/(n(1 − U_i)))/(i − ½)]
               + 2n·log(I_{(k − ½)/n}(k, r + 1) / I_{U_k}(k, r + 1)) / ((k − ½)(r + ½))
        ILR2 = 2n·∫_0^{U_k} [F_n·log(F_n/u) + (1 − F_n)·log((1 − F_n)/(1 − u))] / (u(1 − u)) du

    Large values reject the family. The p-values come from rerunning the test at the MLE. They are
    exact for shape-scale families such as the Weibull and lognormal, and approximate for others.

    Parameters
    ----------
    data : LifeData
        Complete, Type-II censored, or left Type-II censored.
    family : str or Family subclass
        A continuous family.
    replicates : int
        The number of simulated tests.
    seed, progress : optional

    Returns
    -------
    Significance
        Its table also has the upper 10% and 5% points of each statistic.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.datasets.load("repair-times")
    >>> result = lb.comparison.ilr_test(data, "rayleigh", replicates=99, seed=1)
    >>> result.table["p_value"].to_dict()
    {'ILR1': 0.01, 'ILR2': 0.01}
    """
    data, family, seed = as_life_data(data), get_family(family), seed_number(seed)
    whole("replicates", replicates, 19)
    if family.discrete:
        raise LifebayesError(f"The ILR tests need a continuous family, not {family._label()}.")
    scheme = _scheme(data)
    timed = int(data.count[data.exact].sum())
    if timed <= len(family.parameters):
        raise LifebayesError(
            f"{plural(timed, 'timed failure')} cannot test the fit of {family._label()}, which has "
            f"{plural(len(family.parameters), 'parameter')}."
        )
    left = isinstance(scheme, LeftTypeII)
    observed, dist = fitted_statistics(data, family, left)
    null = null_statistics(scheme, dist, replicates, np.random.default_rng(seed), progress)
    if not len(null):
        raise LifebayesError(f"No simulated test had an MLE for {family._label()}.")

    table = display.Table(index=pd.Index(["ILR1", "ILR2"], name="test"))
    table["statistic"] = observed
    table["p_value"] = (1 + np.sum(null >= observed, axis=0)) / (1 + len(null))
    table["upper_10"], table["upper_5"] = np.quantile(null, [0.9, 0.95], axis=0, method="higher")
    notes = [
        f"A small p-value rejects the family. {plural(len(null), 'simulated test')}, seed {seed}."
    ]
    if family.name not in _PIVOTAL:
        notes.append(f"{family._label()} is not a shape-scale family, so they are approximate.")
    warnings = []
    if failed := replicates - len(null):
        warnings.append(
            f"{failed:,} of {replicates:,} simulated tests had no MLE and are left out, so the "
            "p-values are conditional on there being one."
        )
    heading = [f"Integrated likelihood ratio tests of {dist!r}", f"Data: {data.describe()}"]
    return issued(
        Significance(table=table, seed=seed, warnings=warnings, _heading=heading, _notes=notes)
    )


def null_statistics(
    scheme: TypeII | LeftTypeII,
    dist: Family,
    replicates: int,
    rng: np.random.Generator,
    progress: bool | None = False,
) -> Array:
    """A row of (ILR1, ILR2) for each simulated test that has an MLE."""
    family, left, rows = type(dist), isinstance(scheme, LeftTypeII), []
    if family.name == "normal":  # any member will do, and this one has no negative lives
        dist = family(mu=50.0, sigma=1.0)
    with progress_bar("Simulating", replicates, progress) as update:
        for done in range(0, replicates, _BATCH):
            for data in scheme.simulate(dist, seed=rng, replicates=min(_BATCH, replicates - done)):
                try:
                    rows.append(fitted_statistics(data, family, left)[0])
                except LifebayesError:
                    continue
            update(done)
    return np.reshape(rows, (-1, 2))
