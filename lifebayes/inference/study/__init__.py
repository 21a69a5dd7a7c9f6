"""Simulation studies: how estimators and intervals behave in repeated tests."""

from lifebayes.inference.study.running import study

__all__ = ["study"]
