"""The probability that a strength exceeds a stress, from a sample of each."""

from collections.abc import Mapping, Sequence
from typing import Any

from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData
from lifebayes.inference.fitting import announced, run
from lifebayes.inference.methods.cautions import lack_of_information
from lifebayes.inference.results.base import Fit
from lifebayes.inference.settings import Settings, seed_number
from lifebayes.models.family import Family
from lifebayes.models.two_samples.model import TwoSamples

__all__ = ["stress_strength"]


def stress_strength(
    x: LifeData,
    y: LifeData,
    family: str | type[Family] | Sequence[str | type[Family]],
    *,
    shared: str | Sequence[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    method: str = "nuts",
    seed: Seed = None,
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate R = P(X < Y), the probability that the stress X is below the strength Y.

    R = ∫ f_X(t)·S_Y(t) dt, in closed form where there is one. For two gie samples with shapes
    α and β and one scale it is α/(α + β).

    Parameters
    ----------
    x, y : LifeData
        The stresses and the strengths, each with its own censoring. Plain sequences are taken as
        complete samples.
    family : str, Family subclass, or a pair of them
        One family for both samples, or (the family of x, the family of y).
    shared : list of str, optional
        The parameters that have one value in both samples. By default two gie samples share their
        scale, and any other pair shares nothing. ``[]`` shares nothing.
    priors : dict, optional
        As in `lb.fit`. A parameter that is not shared is called ``shape_x`` in one sample and
        ``shape_y`` in the other; ``shape`` gives both the same prior, or the same known value.
    method, seed, draws, chains, tune, target_accept, progress
        As in `lb.fit`.

    Returns
    -------
    Fit
        Its summary ends with the row ``R``. ``fit.at(sample="y")`` is the fit of one sample, with
        `survival`, `quantile` and the rest.

    Examples
    --------
    >>> import lifebayes as lb
    >>> stress, strength = [1.0, 2.0, 3.0], [4.0, 6.0, 8.0]
    >>> fit = lb.stress_strength(stress, strength, "exponential", method="mle")
    >>> fit.summary()["estimate"].round(3).to_dict()
    {'scale_x': 2.0, 'scale_y': 6.0, 'R': 0.75}
    """
    spec = TwoSamples.of(x, y, family, shared, priors)
    settings = Settings(
        method=method,
        seed=seed_number(seed),
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        progress=progress,
    )
    fit = run(spec, settings)
    for side, data in spec.samples.items():
        own = [name for name in spec.free if name.endswith(f"_{side}") and name not in spec.shared]
        if own and (lack := lack_of_information(data, len(own))):
            fit.warnings.append(f"Sample {side}: {lack} R depends on what is assumed about it.")
    return announced(fit)
