"""What was observed: life data, test schemes and the file reader."""

from lifebayes.censoring.data import LifeData

__all__ = ["LifeData"]
