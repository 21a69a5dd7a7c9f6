"""Priors: what they are, how users write them, and the defaults."""

from lifebayes.models.priors.defaults import default_prior, resolve_priors, typical_time
from lifebayes.models.priors.parse import as_prior
from lifebayes.models.priors.prior import Prior

__all__ = ["Prior", "as_prior", "default_prior", "resolve_priors", "typical_time"]
