"""Whether a column of a design is a combination of others that was rounded when written down."""

from itertools import permutations

import numpy as np

from lifebayes._types import Array

# Shares of a column's standard deviation that the others leave. Over the first it has something
# of its own however coarse it is, and under the second nothing however it was stored.
MOST_LEFT, _NEXT_TO_NOTHING = 0.05, 1e-4
# Rounding leaves 0.29 of the last digit, and more if the other columns were rounded too.
_SHARE_OF_DIGIT = 0.6
_MOST_DECIMALS = 12


def rounded_from(centred: Array, centre: Array) -> list[int]:
    """The positions of the columns of which the first is a rounded combination, if it is one."""
    sd = centred.std(axis=0)
    scaled = (centred - centred.mean(axis=0)) / sd
    weights = np.linalg.lstsq(scaled[:, 1:], scaled[:, 0])[0]
    left = (scaled[:, 0] - scaled[:, 1:] @ weights).std()
    rounding = _SHARE_OF_DIGIT * _last_digit(centred[:, 0] + centre[0]) / sd[0]
    if left > np.clip(rounding, _NEXT_TO_NOTHING, MOST_LEFT):
        return []
    needed = [i for i, weight in enumerate(weights, 1) if abs(weight) > 3 * left]
    return [] if _has_product((centred[:100] + centre).T, [0, *needed]) else needed


def _last_digit(values: Array) -> float:
    """1 for whole numbers, 0.1 for one decimal and so on; 0 if they were not rounded."""
    for decimals in range(_MOST_DECIMALS):
        if np.abs(values - values.round(decimals)).max() <= 1e-13 * np.abs(values).max():
            return 10.0**-decimals
    return 0.0


def _has_product(columns: Array, among: list[int]) -> bool:
    """Whether one is a square or an interaction of another that was worked out beforehand."""
    return any(
        np.isclose(columns[i] * columns, columns[j], rtol=1e-9, atol=0).all(axis=1).any()
        for i, j in permutations(among, 2)
    )
