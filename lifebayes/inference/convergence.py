"""The convergence check that every sampled fit gets."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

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
        from arviz_stats.base import array_stats

        values = np.stack(list(chains.values()))
        # With one chain, its halves are compared.
        halves = values[..., : values.shape[-1] // 2 * 2].reshape(len(chains), 2, -1)
        with np.errstate(all="ignore"):
            r_hat = array_stats.rhat(values if values.shape[1] > 1 else halves)
            ess = array_stats.ess(values)
        return cls(
            dict(zip(chains, map(float, r_hat), strict=True)),
            dict(zip(chains, map(float, ess), strict=True)),
            int(np.sum(stats.get("diverging", 0))),
        )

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
