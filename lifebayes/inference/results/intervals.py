"""Posterior intervals, as (lower, median, upper)."""

from collections.abc import Callable

import numpy as np

from lifebayes._types import Array

EQUAL_TAILED, HPD = "equal-tailed", "hpd"
_NAMES = {HPD: "HPD", "wald": "Wald", "profile": "profile likelihood"}


def label(prob: float, kind: str) -> str:
    """What an interval is, such as ``'95% equal-tailed'``."""
    return f"{100 * prob:g}% {_NAMES.get(kind, kind)}"


def from_draws(values: Array, prob: float, kind: str) -> tuple[Array, Array, Array]:
    """Intervals over the last axis. Infinite draws are allowed."""
    ordered = np.sort(values, axis=-1)
    size = ordered.shape[-1]

    def quantile(p: float) -> Array:
        index, share = divmod(p * (size - 1), 1)
        low, high = ordered[..., int(index)], ordered[..., min(int(index) + 1, size - 1)]
        with np.errstate(invalid="ignore"):
            between = np.where(np.isinf(low), low, low + share * (high - low))
        return np.where(np.isnan(ordered[..., -1]), np.nan, between if share else low)

    if kind == EQUAL_TAILED:
        return quantile((1 - prob) / 2), quantile(0.5), quantile((1 + prob) / 2)
    span = min(int(prob * size), size - 1)
    with np.errstate(invalid="ignore"):
        widths = np.nan_to_num(ordered[..., span:] - ordered[..., : size - span], nan=np.inf)
    start = widths.argmin(axis=-1)[..., None]
    low, high = (np.take_along_axis(ordered, i, axis=-1)[..., 0] for i in (start, start + span))
    return low, quantile(0.5), high


def from_quantiles(
    quantile: Callable[[Array], Array], prob: float, kind: str
) -> tuple[float, float, float]:
    """The interval of a distribution known by its quantile function."""
    starts = np.array([0.5]) if kind == EQUAL_TAILED else np.linspace(1e-6, 1 - 1e-6, 2001)
    starts = starts * (1 - prob)
    values = quantile(np.concatenate([starts, starts + prob, [0.5]]))
    low, high = values[:-1].reshape(2, -1)
    best = np.argmin(high - low)
    return float(low[best]), float(values[-1]), float(high[best])
