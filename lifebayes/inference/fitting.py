"""`lb.fit`: from data and a family to a result, by any method."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData
from lifebayes.inference.model import Model as Model
from lifebayes.inference.results.base import Fit
from lifebayes.models.family import Family


def fit(
    data: LifeData | ArrayLike,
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
    engine: str = "auto",
    sample_kwargs: Mapping[str, Any] | None = None,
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
        ``"nuts"``, ``"metropolis"``, ``"smc"``, ``"exact"`` (quadrature), or for comparison
        ``"mle"``, ``"lindley"``, ``"tierney-kadane"``, ``"importance"`` and ``"gibbs"``.
    seed : int, optional
        The same seed gives the same draws. Without one, a seed is chosen and kept as `fit.seed`.
    draws, chains : int
        The draws kept from each chain, and the number of chains.
    tune, target_accept : optional
        Tuning steps, and NUTS's target acceptance rate. By default they are raised
        automatically until the diagnostics pass; giving either turns that off.
    progress : bool, optional
        Show a bar on runs over a second. By default, in a terminal or a notebook.
    engine : {"auto", "pymc", "native"}
        PyMC defines the model, and the native engine only accelerates it. ``"auto"`` takes the
        native one where it applies, and PyMC, with a warning, if it fails. `fit.engine` says which.
    sample_kwargs : dict, optional
        Passed to ``pm.sample`` (or ``pm.sample_smc``), as in ``{"nuts_sampler": "numpyro"}``. They
        make ``"auto"`` choose PyMC. Give a ``step`` as its class, such as ``pm.Slice``.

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
    model = Model(data, family, priors=priors)
    return model.fit(
        method=method,
        seed=seed,
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        progress=progress,
        engine=engine,
        sample_kwargs=sample_kwargs,
    )
