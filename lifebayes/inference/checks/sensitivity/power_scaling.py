"""ArviZ's power-scaling diagnostic, from totals, so that no table of draws by units is needed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lifebayes._types import Array
from lifebayes.errors import listed
from lifebayes.inference.results import display
from lifebayes.inference.results.base import Fit

# The defaults of `az.psense_summary`.
_POWERS = (0.99, 1.01)
_THRESHOLD = 0.05


def power_scaling(fit: Fit, figures: Mapping[str, Array]) -> pd.DataFrame:
    """The sensitivity of each figure to the prior and to the likelihood, and what that suggests.

    ArviZ scales the density of a positive parameter together with its factor 1/x, so it finds a
    figure sensitive even to a prior that is flat in log x. The diagnosis leaves that factor out.
    """
    spec = fit._spec
    own, doubled = (
        sum(s.log_prior(fit._draws).values(), np.zeros(fit._size))
        for s in (spec, spec.with_power(2))
    )
    totals = {
        "prior": own,
        "prior_log_scale": doubled - own,
        "likelihood": spec.total_log_likelihood(fit._draws),
    }
    table = pd.DataFrame(
        {name: _sensitivities(total, figures) for name, total in totals.items()},
        index=pd.Index(figures, name="figure"),
    )
    table["diagnosis"] = list(map(_diagnosis, table["prior_log_scale"], table["likelihood"]))
    return display.Table(table)


def in_a_sentence(table: pd.DataFrame) -> str:
    """What the table of `power_scaling` says."""
    prior = table["prior_log_scale"].dropna()
    if prior.empty:
        return "Power-scaling does not apply, as no figure is finite and uncertain."
    found = listed(prior.index[prior >= _THRESHOLD]) or "no figure"
    return (
        f"Power-scaling finds {found} sensitive to the prior (up to {prior.max():.3f}, where "
        f"{_THRESHOLD} is the limit); see .power_scaling."
    )


def _sensitivities(log_density: Array, figures: Mapping[str, Array]) -> list[float]:
    from arviz_stats.base import array_stats

    if np.ptp(log_density) == 0:
        return [0.0] * len(figures)
    with np.errstate(all="ignore"):
        lower, upper = (_weights(log_density, power)[None] for power in _POWERS)
        return [
            float(array_stats.power_scale_sense(values[None], lower, upper, *_POWERS))
            if np.isfinite(values).all() and np.ptp(values) > 0
            else np.nan
            for values in figures.values()
        ]


def _weights(log_density: Array, power: float) -> Array:
    from arviz_stats.base import array_stats

    try:
        log_weights = array_stats.power_scale_lw(log_density, alpha=power)
    except ValueError:  # a stuck chain leaves no tail to smooth
        log_weights = (power - 1) * log_density
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _diagnosis(prior: float, likelihood: float) -> str:
    if np.isnan(prior):
        return "not available"
    if prior < _THRESHOLD:
        return "insensitive to the prior"
    if likelihood >= _THRESHOLD:
        return "potential prior-data conflict"
    return "potential strong prior / weak likelihood"
