"""Whether a posterior is proper and has a mean, judged from its far tails.

This matters only under a prior that is improper or has no mean. The marginal density of a
variable is followed outwards on a log scale, at doubling distances, by the Laplace approximation
over the other variables.
"""

import numpy as np

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.base import Target
from lifebayes.inference.methods.optimize import Mode, profile

_DISTANCES = 5.0 * 2.0 ** np.arange(7)
# A real variable is followed to exp(20) standard deviations.
_REAL_DISTANCES = 2.5 * 2.0 ** np.arange(4)
# A density falling like 1/distance loses log(2) a doubling and just fails to integrate.
_LEAST_DROP = 0.8
# Towards a finite bound, a density that has fallen by exp(-100) is taken to have vanished: even
# a plateau that low holds no mass within the range of a float.
_VANISHED = -100.0


def improper(target: Target, cause: str) -> LifebayesError:
    """The refusal of a posterior that does not integrate."""
    names = [name for name in target.spec.free if not target.spec.priors[name].is_proper]
    return LifebayesError(
        f"The posterior is improper: {cause} Give {' and '.join(names)} a proper prior, or leave "
        "the default."
    )


def check_tails(target: Target, mode: Mode) -> list[str]:
    """Refuse an improper posterior; give a sentence for each mean that does not exist."""
    found = []
    for index, axis in enumerate(target.coordinates.axes):
        prior = target.spec.priors[axis.name]
        if prior.has_mean and prior.is_proper:
            continue
        no_mean = False
        for direction, end in ((1, axis.high), (-1, axis.low)):
            if prior.is_proper and np.isfinite(end):
                continue
            distances, heights = _follow(target, mode, index, direction)
            if heights is None:
                continue
            if not prior.is_proper and heights[-1] > heights[-2] - _LEAST_DROP:
                raise improper(target, f"it does not fall off as {axis.name} goes to {end:g}.")
            # A slope that halves with each doubling tends to 0; a steady one stays.
            earlier, later = np.diff(heights[-3:]) / np.diff(distances[-3:])
            no_mean |= bool(np.isinf(end) and 2 * later - earlier > -1.02)
        if no_mean:
            found.append(
                f"The posterior mean of {axis.name} does not exist under the prior {prior}: the "
                "tail is too heavy. Report its median and interval, or use a lighter-tailed prior."
            )
    return found


def _follow(target: Target, mode: Mode, index: int, direction: int) -> tuple[Array, Array | None]:
    """The log marginal density at each distance; None if it plainly vanishes."""
    axis = target.coordinates.axes[index]
    real, bounded = axis.is_real, np.isfinite(axis.high if direction > 0 else axis.low)
    distances = _REAL_DISTANCES if real else _DISTANCES
    heights: list[float] = []
    point, heading = mode.point, mode.covariance[index] / mode.covariance[index, index]
    for distance in distances:
        offset = direction * (mode.sd[index] * np.exp(distance) if real else distance)
        move = mode.point[index] + offset - point[index]
        starts = point + np.outer([1, 0.5, 0.1, 0], heading * move)
        starts[:, index] = point[index] + move
        best = profile(
            target.posterior, starts[target.posterior.value(starts).argmax()], index, 1e-2
        )
        if best.value == -np.inf or (bounded and best.value < mode.value + _VANISHED):
            return distances, None
        heading, point = (best.point - point) / move, best.point
        heights.append((best.log_mass if best.converged else best.value) + real * distance)
        slopes = np.diff([mode.log_mass, *heights]) / np.diff([0, *distances[: len(heights)]])
        if len(heights) > 1 and slopes[-1] < min(-3, 0.98 * slopes[-2]):
            return distances, None
    return distances, np.array(heights)
