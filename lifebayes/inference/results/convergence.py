"""The convergence check that every sampled fit gets.

R-hat and the effective sample size are ArviZ's, to rounding. They are written out here because
importing ArviZ takes longer than all the rest of a fit.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from lifebayes._types import Array
from lifebayes.errors import plural

# The limits of Vehtari et al. (2021) that ArviZ and PyMC also use.
MOST_R_HAT = 1.01
LEAST_ESS = 400


@dataclass(frozen=True)
class Convergence:
    """Rank-normalised split R-hat and bulk effective sample size by variable."""

    r_hat: dict[str, float]
    ess: dict[str, float]
    divergences: int

    @classmethod
    def of(cls, chains: Mapping[str, Array], stats: Mapping[str, Array]) -> "Convergence":
        """From arrays of shape (chains, draws) and the sampler's statistics."""
        r_hat, ess = {}, {}
        with np.errstate(all="ignore"):
            for name, values in chains.items():
                halves = _split(values)
                bulk, folded = map(_normal_scores, (halves, np.abs(halves - np.median(halves))))
                r_hat[name], ess[name] = float(np.fmax(_r_hat(bulk), _r_hat(folded))), _ess(bulk)
        return cls(r_hat, ess, int(np.sum(stats.get("diverging", 0))))

    @property
    def unmixed(self) -> list[str]:
        """The variables on which the chains disagree."""
        return [name for name, r_hat in self.r_hat.items() if not r_hat <= MOST_R_HAT]

    @property
    def least_ess(self) -> float:
        """The smallest effective sample size; 0 if a chain is stuck."""
        return float(np.nan_to_num(list(self.ess.values())).min())

    def problems(self) -> list[str]:
        """A sentence for each failed check."""
        found = []
        if self.divergences:
            found.append(
                f"The sampler had {plural(self.divergences, 'divergence')}, so it may have missed "
                "part of the posterior. Try tighter priors, a simpler model, target_accept=0.99 "
                "if you set a lower one, or method='exact' if there are only two parameters."
            )
        if names := self.unmixed:
            worst = np.max([self.r_hat[name] for name in names])
            found.append(
                f"The chains disagree on {', '.join(names)} (R-hat {worst:.3f}, above "
                f"{MOST_R_HAT}), so do not rely on this result yet. Try more draws and tuning."
            )
        if self.least_ess < LEAST_ESS:
            found.append(
                f"The effective sample size is only {self.least_ess:.0f} ({LEAST_ESS} is the least "
                "for stable intervals). Ask for more draws."
            )
        return found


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
