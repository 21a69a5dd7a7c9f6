"""What the public functions share: getting at the model of a fit."""

from lifebayes.errors import LifebayesError
from lifebayes.inference.results.base import Fit
from lifebayes.models.contract.model import LifeModel


def model_of[M: LifeModel](fit: Fit, kind: type[M], source: str) -> M:
    """The model of `fit`, which must be of this `kind`. `source` says how to get such a fit."""
    if not (isinstance(fit, Fit) and isinstance(fit._spec, kind)):
        given = f"one of {fit.family}" if isinstance(fit, Fit) else type(fit).__name__
        raise LifebayesError(f"This needs a fit from {source}, not {given}.")
    return fit._spec
