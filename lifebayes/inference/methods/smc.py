"""Sequential Monte Carlo, by PyMC. Each chain is an independent run from the prior."""

from lifebayes.errors import LifebayesError, listed
from lifebayes.inference.engines.base import Effort, Engine
from lifebayes.inference.methods.ladder import climb_unguided
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.settings import Settings


def fit_smc(engine: Engine, settings: Settings) -> PosteriorFit:
    """Move ``draws`` particles from the prior to the posterior, once for each chain."""
    if settings.is_tuned_by_hand:
        raise LifebayesError("SMC tunes itself; leave out tune and target_accept.")
    if improper := [name for name, prior in engine.spec.priors.items() if not prior.is_proper]:
        raise LifebayesError(
            f"SMC starts from the prior, but that of {listed(improper)} is improper."
        )
    return climb_unguided(engine, [Effort(0)], settings)
