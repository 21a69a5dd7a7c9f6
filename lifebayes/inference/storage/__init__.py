"""Saving and opening fits. docs/saving.md describes the format."""

from lifebayes.inference.storage.netcdf import load, save

__all__ = ["load", "save"]
