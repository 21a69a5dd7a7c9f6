"""What was observed: life data, test schemes and the file reader."""

from lifebayes.censoring import schemes
from lifebayes.censoring.nonparametric import nonparametric_survival
from lifebayes.censoring.replay import replay
from lifebayes.censoring.schemes import *  # noqa: F403

__all__ = ["nonparametric_survival", "replay"]
__all__ += schemes.__all__
