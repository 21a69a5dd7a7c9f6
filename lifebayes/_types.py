"""Type aliases shared by every layer."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Seed = int | np.random.Generator | np.random.SeedSequence | None
# Values of a model's variables by name; the first axis runs over draws.
type Draws = Mapping[str, Array]


def size_of(draws: Draws) -> int:
    """The number of draws."""
    return len(next(iter(draws.values())))
