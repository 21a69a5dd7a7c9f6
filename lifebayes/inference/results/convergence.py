"""The one verdict on a set of draws: for retries, warnings, the printed fit and `fit.diagnose`.

R-hat, the effective sample sizes and the Monte Carlo error are ArviZ's, to rounding. They are
written out here because importing ArviZ takes longer than all the rest of a fit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._types import Array
from lifebayes.errors import listed, plural

# The limits of Vehtari et al. (2021) that ArviZ and PyMC also use.
MOST_R_HAT = 1.01
LEAST_ESS = 400
# Stan's limit for the energy Bayesian fraction of missing information.
_LEAST_BFMI = 0.3
_MOST_SATURATED = 0.01
# The worst of hundreds of latent values passes the usual limits only by luck.
_LATENT_R_HAT, _LATENT_SHARE = 1.05, 0.25


@dataclass(frozen=True)
class Check:
    """One check with its worst value. `problem` is what to say if it has not `passed`."""

    name: str
    value: float
    limit: str
    passed: bool
    problem: str = ""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The `checks` on a result, and the `columns` that they add to its summary, by variable."""

    checks: list[Check] = field(default_factory=list)
    columns: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        """Whether every check did."""
        return all(check.passed for check in self.checks)

    def problems(self) -> list[str]:
        """A sentence for each failed check."""
        return [check.problem for check in self.checks if check.problem and not check.passed]

    @property
    def least_ess(self) -> float:
        """The smallest effective sample size; 0 if a chain is stuck, and inf with no sampling."""
        return float(np.nan_to_num(list(self.columns.get("ess", {}).values())).min(initial=np.inf))

    def table(self) -> pd.DataFrame:
        """The figures behind the checks, by variable."""
        return pd.DataFrame(self.columns)


class Convergence:
    """Rank-normalised split R-hat, effective sample sizes, and the checks of NUTS's trajectories.

    `chains` has arrays of shape (chains, draws, ...). A vector is judged by its worst element.
    """

    def __init__(self, chains: Mapping[str, Array], stats: Mapping[str, Array]) -> None:
        self.chains = {name: values for name, values in chains.items() if values.ndim == 2}
        self.stats, self.divergences = stats, int(np.sum(stats.get("diverging", 0)))
        mixing = {name: _mixing(values) for name, values in self.chains.items()}
        self.r_hat = {name: r_hat for name, (r_hat, _) in mixing.items()}
        self.ess = {name: ess for name, (_, ess) in mixing.items()}
        self.tail_ess = {name: tail_ess(values) for name, values in self.chains.items()}
        self.latent = {}
        for name, values in chains.items():
            elements = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
            if values.ndim > 2 and (found := [_mixing(x) for x in elements if np.ptp(x) > 0]):
                r_hats, sizes = np.transpose(found)
                self.latent[f"{name}[{len(elements)}]"] = r_hats.max(), np.nan_to_num(sizes).min()

    @property
    def unmixed(self) -> list[str]:
        """The variables on which the chains disagree."""
        return [name for name, r_hat in self.r_hat.items() if not r_hat <= MOST_R_HAT]

    @property
    def is_stuck(self) -> bool:
        """Whether the chains disagree too much for even a rough mean."""
        return not all(r_hat <= 1.1 for r_hat in self.r_hat.values())

    @property
    def cut_short(self) -> float:
        """The share of trajectories that reached the greatest tree depth."""
        return float(np.mean(self.stats.get("reached_max_treedepth", 0.0)))

    def verdict(self, least: float = LEAST_ESS, margin: float = 1.0) -> ChainVerdict:
        """The checks, asking for `least` effective draws, and `margin` times that in the bulk."""
        checks = [
            *self._of_mixing(least, margin),
            *self._of_latent(least),
            *self.trajectory_checks(),
        ]
        columns = {"ess": self.ess, "r_hat": self.r_hat}
        return ChainVerdict(checks=checks, columns=columns, convergence=self)

    def _of_mixing(self, least: float, margin: float) -> Iterator[Check]:
        if not self.chains:
            return
        worst, limit = np.max(list(self.r_hat.values())), f"at least {least:g}"
        bulk, tail = (np.nan_to_num(list(x.values())).min() for x in (self.ess, self.tail_ess))
        problem = (
            f"The chains disagree on {', '.join(self.unmixed)} (R-hat {worst:.3f}, above "
            f"{MOST_R_HAT}), so do not rely on this result yet. Try more draws and tuning."
        )
        yield Check("R-hat", worst, f"at most {MOST_R_HAT}", not self.unmixed, problem)
        problem = (
            f"The effective sample size is only {bulk:.0f} ({least:g} is the least for stable "
            "intervals). Ask for more draws."
        )
        yield Check("bulk ESS", bulk, limit, bulk >= margin * least, problem)
        problem = (
            f"The tails of {listed(k for k, size in self.tail_ess.items() if size < least)} have "
            f"an effective sample size of only {tail:.0f}, so the ends of intervals are unsteady. "
            "Ask for more draws."
        )
        yield Check("tail ESS", tail, limit, tail >= least, problem if bulk >= least else "")

    def _of_latent(self, least: float) -> Iterator[Check]:
        limit = f"at most {_LATENT_R_HAT}, with ESS at least {_LATENT_SHARE * least:g}"
        for name, (worst, size) in self.latent.items():
            problem = (
                f"Some of {name} are poorly sampled (R-hat up to {worst:.3f}, effective sample "
                f"size down to {size:.0f}). Ask for more draws and tuning."
            )
            passed = worst <= _LATENT_R_HAT and size >= _LATENT_SHARE * least
            yield Check(f"R-hat of {name}", worst, limit, passed, problem)

    def trajectory_checks(self) -> Iterator[Check]:
        """The checks that only NUTS has."""
        if "diverging" in self.stats:
            problem = (
                f"The sampler had {plural(self.divergences, 'divergence')}, so it may have missed "
                "part of the posterior. Try tighter priors, a simpler model, target_accept=0.99 "
                "if you set a lower one, or method='exact' if there are only two parameters."
            )
            yield Check(
                "divergences", self.divergences, "none allowed", not self.divergences, problem
            )
        if "reached_max_treedepth" in self.stats:
            share, limit = self.cut_short, f"at most {_MOST_SATURATED}"
            problem = (
                f"{share:.0%} of the steps were cut short at the greatest tree depth, so the "
                "sampler crawls. Lower target_accept, tune for longer, or tighten the priors of "
                "parameters that trade off against each other."
            )
            passed = share <= _MOST_SATURATED
            yield Check("share at greatest tree depth", share, limit, passed, problem)
        if (energy := self.stats.get("energy")) is not None:
            with np.errstate(all="ignore"):
                bfmi = float(np.min((np.diff(energy) ** 2).mean(axis=1) / energy.var(1, ddof=1)))
            problem = (
                f"The sampler moves slowly between energy levels (BFMI {bfmi:.2f}), so it may not "
                "reach the tails. Use lighter-tailed priors or a simpler model."
            )
            limit = f"at least {_LEAST_BFMI}"
            yield Check("energy (BFMI)", bfmi, limit, bfmi >= _LEAST_BFMI, problem)


@dataclass(frozen=True, kw_only=True)
class ChainVerdict(Verdict):
    """The verdict on Markov chains."""

    convergence: Convergence

    def table(self) -> pd.DataFrame:
        found = self.convergence
        with np.errstate(all="ignore"):
            mcse = {k: x.std(ddof=1) / np.sqrt(_ess(_split(x))) for k, x in found.chains.items()}
        table = pd.DataFrame(
            {"r_hat": found.r_hat, "ess_bulk": found.ess, "ess_tail": found.tail_ess, "mcse": mcse}
        )
        for name, worst in found.latent.items():
            table.loc[name, ["r_hat", "ess_bulk"]] = worst
        return table


def _mixing(chains: Array) -> tuple[float, float]:
    """R-hat and the bulk effective sample size."""
    with np.errstate(all="ignore"):
        halves = _split(chains)
        bulk, folded = map(_normal_scores, (halves, np.abs(halves - np.median(halves))))
        return float(np.fmax(_r_hat(bulk), _r_hat(folded))), _ess(bulk)


def tail_ess(chains: Array) -> float:
    """The lesser effective sample size of the 5% and 95% points, for (chains, draws)."""
    with np.errstate(all="ignore"):
        sizes = [_ess(_split(1.0 * (chains <= q))) for q in np.quantile(chains, [0.05, 0.95])]
    return float(np.nan_to_num(sizes).min())


def _split(chains: Array) -> Array:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(values: Array) -> Array:
    """Blom's scores of the ranks; ties share their mean rank."""
    if np.isnan(values).any():
        return np.full(values.shape, np.nan)
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape)


def _variances(chains: Array) -> tuple[np.float64, np.float64]:
    """The variance within chains, and the estimate of the whole that adds that between them."""
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: Array) -> float:
    within, whole = _variances(chains)
    return np.sqrt(whole / within)


def _ess(chains: Array) -> float:
    """By Geyer's rule: sum the autocorrelations in pairs, while those are positive and falling."""
    length, (within, whole) = chains.shape[1], _variances(chains)
    if not whole > 0:
        return np.nan
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[:length] / length
    correlation = 1 - (within - covariance) / whole
    correlation[0] = 1
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    tail = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + tail
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
