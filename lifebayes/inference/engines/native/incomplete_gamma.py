"""A tail of the gamma distribution and its slope in the shape, from one loop.

SciPy has no slope, and a stencil for it takes four more calls. Here the series for the lower tail
or the continued fraction for the upper one carries its own derivative along.
"""

from typing import Any

from lifebayes.models import xp
from lifebayes.models.symbolic import apply

# The loop takes up to about 9·√shape steps, and loses digits as the shape grows.
LARGEST_SHAPE, MOST_STEPS = 500.0, 400


def _by_series(a: Any, x: Any) -> Any:
    return x < a + 2


def first(a: Any, x: Any) -> list[Any]:
    """The step's number; then the sum, the last term and the last divisor, each with its slope."""
    series = _by_series(a, x)
    term = 1 / xp.where(series, a, x + 1 - a)
    slope = xp.where(series, -term, term) * term
    return [1.0, term, slope, term, slope, term, slope]


def step(*inputs: Any) -> list[Any]:
    """The state after one more term, and whether that was negligible. The fraction is Steed's."""
    n, total, total_slope, term, term_slope, ratio, ratio_slope, a, x = inputs
    series, above, below = _by_series(a, x), n * (a - n), x + (2 * n + 1) - a
    new = 1 / xp.where(series, a + n, below + above * ratio)
    pull = n * ratio + above * ratio_slope
    new_slope = -new * new * xp.where(series, 1.0, pull - 1)
    part = xp.where(series, x, -above * ratio)
    factor, factor_slope = part * new, part * new_slope - xp.where(series, 0.0, pull) * new
    term, term_slope = term * factor, term_slope * factor + term * factor_slope
    going = abs(term) + abs(term_slope) > 1e-17 * total
    updated = [n + 1, total + term, total_slope + term_slope, term, term_slope, new, new_slope]
    return [*updated, xp.where(going, 0.0, 1.0)]


def last(total: Any, total_slope: Any, a: Any, x: Any, upper: Any) -> list[Any]:
    """The log of the tail that is asked for, and its slope in `a`."""
    own = a * xp.log(x) - x - xp.gammaln(a) + xp.log(total)
    slope = xp.log(x) - apply("digamma", a) + total_slope / total
    other, swap = xp.log1mexp(own), xp.where(_by_series(a, x), upper, 1 - upper)
    return [xp.where(swap, other, own), xp.where(swap, -xp.exp(own - other) * slope, slope)]
