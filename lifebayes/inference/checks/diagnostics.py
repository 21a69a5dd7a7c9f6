"""`fit.diagnose`: whether the sampler worked, and whether the priors agree with the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._types import Array
from lifebayes.inference.checks.finding import Finding, listed, rounded, rows
from lifebayes.inference.comparison.importance import MOST_PARETO_K, ImportanceFit
from lifebayes.inference.results import display
from lifebayes.inference.results.base import Fit, report_layer
from lifebayes.inference.results.convergence import LEAST_ESS, MOST_R_HAT, Convergence
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.models.single.model import SingleSample

__all__ = ["Diagnosis"]

# Stan's limit for the energy Bayesian fraction of missing information.
_LEAST_BFMI = 0.3
_MOST_SATURATED = 0.01
# The worst of hundreds of latent values passes the usual limits only by luck.
_LATENT_R_HAT, _LATENT_ESS = 1.05, 100
_CONFLICT_P = 0.01
# A surprised prior matters if it pulls the posterior by this many standard deviations.
_LEAST_PULL = 0.25
_SCORES = np.linspace(-6, 6, 481)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Diagnosis(Finding):
    """The result of `fit.diagnose`.

    Attributes
    ----------
    table : DataFrame
        For each parameter ``r_hat``, ``ess_bulk``, ``ess_tail``, ``mcse`` (the Monte Carlo error
        of its mean) and ``conflict_p``, as far as the method has them. A vector of latent
        variables has one row, with its worst values.
    checks : DataFrame
        Each check with its worst ``value``, its ``limit`` and whether it ``passed``.
    problems : list of str
        All of `fit.warnings`, and whatever the further checks found.
    ok : bool
        Whether there are no problems.
    verdict : str
        What to make of the fit, and the next thing to try.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("repair-times"), "gie", seed=1)
    >>> fit.diagnose().ok
    True
    """

    checks: pd.DataFrame
    problems: list[str]
    _fit: Fit

    @property
    def ok(self) -> bool:
        """Whether there are no problems."""
        return not self.problems

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        lines = [
            f"{'ok    ' if passed else 'FAILED'}  {name}: {_short(value)} ({limit})"
            for name, value, limit, passed in self.checks.itertuples()
        ]
        table = rounded(self.table, {"ess_bulk": 0, "ess_tail": 0, "conflict_p": 3})
        return table, [*lines, *(f"Problem: {problem}" for problem in self.problems)]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold. A table is a list of rows."""
        more = {"ok": self.ok, "problems": list(self.problems), "checks": rows(self.checks)}
        return super().to_dict() | more

    def plot(self) -> Any:
        """The draws of each chain."""
        return report_layer("plots").trace(self._fit)


@dataclass(frozen=True)
class _Check:
    """`problem` is empty where the fit's own warnings already say it."""

    name: str
    value: float
    limit: str
    passed: bool
    problem: str = ""


def _short(value: float) -> str:
    if not np.isfinite(value) or value > 1e9:
        return "undefined"
    return f"{value:,.0f}" if value >= 10 or float(value).is_integer() else f"{value:.3f}"


def has_chains(fit: Fit) -> bool:
    """Whether the draws are those of Markov chains."""
    return isinstance(fit, PosteriorFit) and "r_hat" in fit._diagnostics()


def unconverged(fit: Fit) -> bool:
    """Whether the draws failed the checks that every fit runs on itself."""
    if isinstance(fit, ImportanceFit):
        return bool(fit._problems())
    return isinstance(fit, PosteriorFit) and has_chains(fit) and bool(fit._convergence.problems())


def diagnose(fit: Fit) -> Diagnosis:
    """Run every check that the fit's method allows."""
    table = pd.DataFrame(index=pd.Index(fit._names, name="parameter"))
    checks: list[_Check] = []
    notes: list[str] = []
    problems = list(fit.warnings)
    if isinstance(fit, PosteriorFit) and has_chains(fit):
        table, checks = _mixing(fit)
        checks += _trajectories(fit)
        problems += fit._convergence.problems()
    elif isinstance(fit, ImportanceFit):
        table, checks = table.join(pd.DataFrame(fit._diagnostics())), _weights(fit)
    else:
        table = table.join(fit.summary()[["estimate", "sd"]])
    sampled = all(check.passed for check in checks)

    conflicting: list[str] = []
    if isinstance(fit, PosteriorFit):
        conflict = _conflict(fit)
        table["conflict_p"] = conflict["p"]
        if not conflict.empty:
            conflicting = list(conflict.index[conflict["matters"]])
            checks.append(_conflict_check(fit, conflict, conflicting))
            notes += _overruled(fit, conflict)

    problems += [check.problem for check in checks if check.problem and not check.passed]
    summary = [(c.name, float(c.value), c.limit, bool(c.passed)) for c in checks]
    frame = pd.DataFrame(summary, columns=["check", "value", "limit", "passed"])
    return Diagnosis(
        table=display.Table(table),
        checks=display.Table(frame.set_index("check")),
        problems=list(dict.fromkeys(problems)),
        notes=notes,
        verdict=_verdict(fit, sampled, conflicting, problems),
        _heading=[f"Diagnostics of {fit.family}: {fit._how()}"],
        _fit=fit,
    )


def _mixing(fit: PosteriorFit) -> tuple[pd.DataFrame, list[_Check]]:
    """R-hat, effective sample sizes and Monte Carlo errors, and the checks on them."""
    from arviz_stats.base import array_stats

    basic = fit._convergence
    values = np.stack([fit._chains[name] for name in basic.r_hat])
    with np.errstate(all="ignore"):
        tail = array_stats.ess(values, method="tail", prob=0.05)
        mcse = array_stats.mcse(values)
    table = pd.DataFrame({"r_hat": basic.r_hat, "ess_bulk": basic.ess}).assign(
        ess_tail=tail, mcse=mcse
    )
    least_tail = float(np.nan_to_num(tail).min())
    thin_tails = (
        f"The tails of {listed(table.index[~(tail >= LEAST_ESS)])} have an effective sample size "
        f"of only {least_tail:.0f}, so the ends of intervals are unsteady. Ask for more draws."
    )
    enough, least = basic.least_ess >= LEAST_ESS, f"at least {LEAST_ESS}"
    checks = [
        _Check(
            "R-hat", table["r_hat"].max(skipna=False), f"at most {MOST_R_HAT}", not basic.unmixed
        ),
        _Check("bulk ESS", basic.least_ess, least, enough),
        _Check("tail ESS", least_tail, least, least_tail >= LEAST_ESS, thin_tails * enough),
    ]
    for name, worst, least_ess in _latent(fit):
        table.loc[name, ["r_hat", "ess_bulk"]] = worst, least_ess
        problem = (
            f"Some of {name} are poorly sampled (R-hat up to {worst:.3f}, effective sample size "
            f"down to {least_ess:.0f}). Ask for more draws and tuning."
        )
        limit = f"at most {_LATENT_R_HAT}, with ESS at least {_LATENT_ESS}"
        passed = worst <= _LATENT_R_HAT and least_ess >= _LATENT_ESS
        checks.append(_Check(f"R-hat of {name}", worst, limit, passed, problem))
    return table.rename_axis("parameter"), checks


def _latent(fit: PosteriorFit) -> list[tuple[str, float, float]]:
    """The label, worst R-hat and least effective sample size of each vector variable."""
    found = []
    for name, values in fit._chains.items():
        if values.ndim > 2:
            elements = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
            varying = {str(i): x for i, x in enumerate(elements) if np.ptp(x) > 0}
            if varying:
                check = Convergence.of(varying, {})
                worst = float(np.max(list(check.r_hat.values())))
                found.append((f"{name}[{len(elements)}]", worst, check.least_ess))
    return found


def _trajectories(fit: PosteriorFit) -> list[_Check]:
    """The checks that only NUTS has."""
    from arviz_stats.base import array_stats

    stats, checks = fit._stats, []
    if "diverging" in stats:
        count = fit._convergence.divergences
        checks.append(_Check("divergences", count, "none allowed", count == 0))
    if "reached_max_treedepth" in stats:
        share = float(np.mean(stats["reached_max_treedepth"]))
        problem = (
            f"{share:.0%} of the steps were cut short at the greatest tree depth, so the sampler "
            "crawls. Lower target_accept, tune for longer, or tighten the priors of parameters "
            "that trade off against each other."
        )
        limit, passed = f"at most {_MOST_SATURATED}", share <= _MOST_SATURATED
        checks.append(_Check("share at greatest tree depth", share, limit, passed, problem))
    if "energy" in stats:
        with np.errstate(all="ignore"):
            bfmi = float(np.min(array_stats.bfmi(stats["energy"])))
        problem = (
            f"The sampler moves slowly between energy levels (BFMI {bfmi:.2f}), so it may not "
            "reach the tails. Use lighter-tailed priors or a simpler model."
        )
        limit = f"at least {_LEAST_BFMI}"
        checks.append(_Check("energy (BFMI)", bfmi, limit, bfmi >= _LEAST_BFMI, problem))
    return checks


def _weights(fit: ImportanceFit) -> list[_Check]:
    """The checks on importance sampling."""
    least, k = max(LEAST_ESS, fit._size // 100), fit.pareto_k
    checks = [_Check("ESS of the weights", fit.ess, f"at least {least:,}", fit.ess >= least)]
    if not np.isnan(k):
        checks.append(_Check("Pareto k", k, f"at most {MOST_PARETO_K}", k <= MOST_PARETO_K))
    return checks


def _conflict(fit: PosteriorFit) -> pd.DataFrame:
    """For each proper prior, how surprised it is by the data and whether that `matters`.

    On the scale where the prior is standard normal, let the posterior have mean m and variance v.
    Were the likelihood normal there, m/√(1 − v) would be standard normal over data drawn from the
    prior, and the prior would pull the posterior by about m·√v of its standard deviations.
    """
    found = {}
    for name in fit._spec.free:
        prior = fit._spec.priors[name]
        if prior.is_proper and not (prior.is_default and prior.law == "uniform"):
            score: Array = np.interp(
                fit._draws[name], prior.quantile(special.ndtr(_SCORES)), _SCORES
            )
            mean, variance = score.mean(), score.var()
            p = 2 * special.ndtr(-abs(mean) / np.sqrt(max(1 - variance, 0.25)))
            pulls = abs(mean) * np.sqrt(variance) > _LEAST_PULL or abs(mean) > 4
            found[name] = (p, p < _CONFLICT_P and pulls, "higher" if mean > 0 else "lower")
    return pd.DataFrame.from_dict(found, orient="index", columns=["p", "matters", "side"])


def _conflict_check(fit: Fit, conflict: pd.DataFrame, names: list[str]) -> _Check:
    clashes = listed(
        f"{name} {conflict.at[name, 'side']} than its prior {fit.priors[name]} expects"
        for name in names
    )
    problem = (
        f"The priors conflict with the data, which put {clashes}. The result is a compromise that "
        "neither supports."
    )
    limit = f"at least {_CONFLICT_P}, unless the data overrule the prior"
    return _Check("prior-data conflict p", conflict["p"].min(), limit, not names, problem)


def _overruled(fit: Fit, conflict: pd.DataFrame) -> list[str]:
    surprised = conflict.index[(conflict["p"] < _CONFLICT_P) & ~conflict["matters"]]
    return [
        f"The data put {name} {conflict.at[name, 'side']} than its prior {fit.priors[name]} "
        "expects, but are strong enough to overrule it."
        for name in surprised
        if not fit.priors[name].is_default
    ]


def _verdict(fit: Fit, sampled: bool, conflicting: list[str], problems: list[str]) -> str:
    if isinstance(fit, PosteriorFit) and not sampled:
        return f"Do not rely on this fit: the sampler failed its checks. Next, {_remedy(fit)}."
    if not isinstance(fit, PosteriorFit):
        return (
            f"{'Use this result with care. ' if problems else ''}The method {fit.method!r} gives "
            "no posterior draws, so convergence and prior-data conflict cannot be checked. Next, "
            "compare it with method='nuts' or 'exact'."
        )
    if conflicting and all(fit.priors[name].is_default for name in conflicting):
        return (
            f"The default prior on {listed(conflicting)} conflicts with the data, which often "
            "means that the model does not suit them. Next, run fit.predictive_check(), and give "
            "a prior of your own."
        )
    if conflicting:
        return (
            f"The prior on {listed(conflicting)} conflicts with the data. Next, check its time "
            "unit and its source, and compare a wider prior with fit.sensitivity(priors=...)."
        )
    if problems:
        start = "The sampler converged, but use" if has_chains(fit) else "Use"
        return (
            f"{start} this result with care, for the reasons given. Next, see how far the prior "
            "moves your figures with fit.sensitivity()."
        )
    start = "The sampler converged" if has_chains(fit) else "There are no chains to converge"
    proper = all(prior.is_proper for prior in fit.priors.values())
    return (
        f"No problems found. {start}, and no {'' if proper else 'proper '}prior conflicts with the "
        "data. Next, see whether the model describes the data with fit.predictive_check()."
    )


def _remedy(fit: PosteriorFit) -> str:
    """The one change most likely to mend the sampling."""
    settings, basic = fit._settings, fit._convergence
    if settings.total < 2 * LEAST_ESS and not basic.divergences:
        return "ask for more draws: the default is draws=1000 in each of chains=4"
    if fit.method != "nuts":
        return "try method='nuts', or more draws"
    if settings.tune is not None or settings.target_accept is not None:
        return "leave out tune= and target_accept=, which are then raised until the checks pass"
    if isinstance(fit._spec, SingleSample) and len(fit._spec.free) <= 2:
        return "use method='exact', which needs no sampler, or tighten the priors"
    if basic.divergences or not all(check.passed for check in _trajectories(fit)):
        return "tighten the priors or simplify the model: more careful sampling was already tried"
    return f"try draws={4 * settings.draws}, and then tighter priors or a simpler model"
