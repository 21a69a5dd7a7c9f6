"""Sentences about what pairs of lives cannot tell, or what their model cannot describe."""

import numpy as np

from lifebayes._types import Draws, size_of
from lifebayes.censoring.data import LifeData
from lifebayes.errors import plural
from lifebayes.models import symbolic, xp
from lifebayes.models.bivariate.fgm_exponential_beta import FGMExponentialBeta
from lifebayes.models.bivariate.pairs import SIDES
from lifebayes.models.contract.model import LifeModel

# An error in the log-likelihood that varies by this much moves an estimate by as many sd.
_MOST_ERROR = 0.05
_CHECKED_DRAWS = 20


def ties(x: LifeData, y: LifeData) -> list[str]:
    """A sentence if both lives end together far more often than rounding explains."""
    both = x.exact & y.exact
    count, tied = x.count[both], int(x.count[both & (x.lower == y.lower)].sum())
    if tied < max(5, 0.05 * count.sum()):
        return []
    # Rounding makes a gap of nothing about as common as each of the two smallest other gaps.
    gaps = np.abs(x.lower - y.lower)[both]
    near = count[(gaps > 0) & (gaps < 1.5 * gaps[gaps > 0].min(initial=np.inf))].sum()
    if tied < 2 * near + 3 * np.sqrt(near):
        return []
    return [
        f"In {tied:,} of {plural(x.n_units, 'pair')} both lives end at the same time, which this "
        "model gives no chance. If one event can end both, the dependence and P(X < Y) are only "
        "rough: the model has to split those pairs between X < Y and X > Y."
    ]


def wrong_sign(x: LifeData, y: LifeData) -> list[str]:
    """A sentence if the lives are negatively dependent, which a shared frailty cannot be."""
    from scipy.stats import kendalltau

    both = x.exact & y.exact
    if both.sum() < 5:
        return []
    test = kendalltau(x.lower[both], y.lower[both], alternative="less")
    if not test.pvalue < 0.002:
        return []
    return [
        f"The lives are negatively dependent (Kendall's tau is {test.statistic:.2f} in the "
        f"complete pairs), which this model cannot be. Try {FGMExponentialBeta.name!r}."
    ]


def confounded(draws: Draws) -> list[str]:
    """A sentence if a shape b and its scale are determined only through their ratio."""
    vague = []
    for shape, scale in ((f"b_{side}", f"scale_{side}") for side in SIDES):
        with np.errstate(all="ignore"):
            logs = np.log([draws[shape], draws[scale]])
            if logs.std(axis=1).min() > max(0.35, 2 * np.std(logs[0] - logs[1])):
                vague.append(f"{shape}/{scale}")
    if not vague:
        return []
    return [
        f"The data determine {' and '.join(vague)}, the hazard late in life, far better than "
        "either part. Predictions suffer little. To estimate b itself, fix the scale with priors=."
    ]


def quadrature_error(spec: LifeModel, draws: Draws) -> list[str]:
    """A sentence if the short rule, which traced formulas take, strays from the accurate one."""
    some = {k: v[:: max(1, size_of(draws) // _CHECKED_DRAWS)] for k, v in draws.items()}
    names = {name: symbolic.symbol(name) for name in spec.variables}
    table, short = {names[k]: v for k, v in spec.as_table(some).items()}, 0.0
    for term in spec.terms(names):
        row = {name: symbolic.symbol(name) for name in term.columns}
        columns = {row[name]: column for name, column in term.columns.items()}
        with np.errstate(all="ignore"):
            (values,) = xp.replay([term.formula(row)], table | columns)
        short = short + values @ spec.row_counts[term.observations]
    accurate = spec.log_likelihood(some) @ spec.row_counts
    # A normal approximation can reach points that the likelihood rules out.
    error = float(np.std((short - accurate)[accurate > np.nanmax(accurate) - 30]))
    if error < _MOST_ERROR:
        return []
    return [
        "The shapes are too extreme for the quadrature of the censored pairs: estimates may be "
        f"off by about {error:.2g} standard deviations. Give the shapes tighter priors."
    ]
