"""Read life data from files and DataFrames, as people save them."""

from lifebayes.censoring.reader._read import read, read_table as read_table

__all__ = ["read"]
