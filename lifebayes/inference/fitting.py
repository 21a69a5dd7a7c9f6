"""`lb.fit`: from data and a family to a result, by any method."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError, unknown, warn
from lifebayes.inference.results.base import Fit
from lifebayes.inference.settings import Settings, seed_number
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.families import get_family
from lifebayes.models.family import Family
from lifebayes.models.single.model import SingleSample

# Each method's module and function. A module is imported only when its method is used.
METHODS = {
    "nuts": ("nuts", "fit_nuts"),
    "metropolis": ("metropolis", "fit_metropolis"),
    "exact": ("exact", "fit_exact"),
    "mle": ("comparison.mle", "fit_mle"),
    "lindley": ("comparison.lindley", "fit_lindley"),
    "tierney-kadane": ("comparison.tierney_kadane", "fit_tierney_kadane"),
    "importance": ("comparison.importance", "fit_importance"),
    "gibbs": ("comparison.gibbs", "fit_gibbs"),
}


def fit(
    data: LifeData,
    family: str | type[Family],
    *,
    priors: Mapping[str, Any] | None = None,
    method: str = "nuts",
    seed: Seed = None,
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a lifetime distribution to censored data.

    Parameters
    ----------
    data : LifeData
        A plain sequence of times is taken as a complete sample.
    family : str or Family subclass
        A name from `lb.family_names`, such as ``"weibull"``, or a class.
    priors : dict, optional
        By parameter name: text such as ``"gamma(2, 3)"`` or ``"between(1.5, 3)"``, a PyMC
        ``.dist()``, a PreliZ distribution, or a number for a known parameter. A B-life such as
        ``"b10"`` can take the prior in place of the scale. The rest get weakly informative
        defaults that follow the time unit.
    method : str
        ``"nuts"``, ``"metropolis"``, ``"exact"`` (quadrature), or for comparison ``"mle"``,
        ``"lindley"``, ``"tierney-kadane"``, ``"importance"`` and ``"gibbs"``.
    seed : int, optional
        The same seed gives the same draws. Without one, a seed is chosen and kept as `fit.seed`.
    draws, chains : int
        The draws kept from each chain, and the number of chains.
    tune, target_accept : optional
        Tuning steps, and NUTS's target acceptance rate. By default they are raised
        automatically until the diagnostics pass; giving either turns that off.
    progress : bool, optional
        Show a bar on runs over a second. By default, in a terminal or a notebook.

    Returns
    -------
    Fit
        Anything doubtful about it is in `fit.warnings`, and is issued as a `LifebayesWarning`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("repair-times"), "gie", method="exact")
    >>> fit.summary()[["estimate", "lower", "upper"]].round(2)
               estimate  lower  upper
    parameter
    shape          1.09   0.72   1.57
    scale          1.20   0.78   1.67
    """
    spec = SingleSample(data=as_life_data(data), family=get_family(family), priors=priors or {})
    settings = Settings(
        method=method,
        seed=seed_number(seed),
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        progress=progress,
    )
    return announced(run(spec, settings))


def run(spec: LifeModel, settings: Settings) -> Fit:
    """Fit any model, keeping its warnings on the result without issuing them."""
    if settings.method not in METHODS:
        raise unknown("method", settings.method, METHODS)
    allowed = spec.methods if isinstance(spec, FamilyModel) else ("nuts", "metropolis")
    if allowed is not None and settings.method not in allowed:
        raise LifebayesError(
            f"The {spec.title} model is fitted by {' or '.join(map(repr, allowed))}, "
            f"not {settings.method!r}."
        )
    if isinstance(spec, FamilyModel):
        module, function = METHODS[settings.method]
        return getattr(import_module(f"lifebayes.inference.{module}"), function)(spec, settings)
    from lifebayes.inference.engines.pymc.sampling import fit_with_pymc

    return fit_with_pymc(spec, settings)


def announced[F: Fit](result: F) -> F:
    """Issue the warnings of a fit that is being handed to the user."""
    for message in result.warnings:
        warn(message)
    return result
