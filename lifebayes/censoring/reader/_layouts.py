"""Turn the columns of each layout into the rows of `LifeData`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.censoring import _validation as check
from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.reader._hints import setting
from lifebayes.censoring.reader._status import Status
from lifebayes.censoring.reader._table import Table
from lifebayes.censoring.reader._times import Times
from lifebayes.censoring.schemes import ProgressiveTypeII, Scheme
from lifebayes.errors import LifebayesError


class Bounds(NamedTuple):
    """Lives in (lower, upper], each from row `source` of the table."""

    lower: Array
    upper: Array
    source: NDArray[np.intp]
    # Whether the times themselves say which units were censored.
    marked: bool = False


def bounds(times: Times, status: NDArray[np.int8] | None, status_name: str) -> Bounds:
    """The bounds on each life, from whichever layout `times` has."""
    if "lower" in times.names:
        return _from_intervals(times, status, status_name)
    if "failures" in times.names:
        return _from_two_columns(times)
    if "time" in times.names:
        name = times.names["time"]
        time, marks = times.marked()
        implied = None if marks is None else np.select([marks == ">", marks == "<"], [0, 2], 1)
        evidence = f"{name} is marked as censored"
    else:
        name = times.names["end"]
        time, open_ended = times.elapsed()
        implied = np.where(open_ended, Status.RUNNING, Status.FAILED) if open_ended.any() else None
        evidence = f"{name} is blank"
    refuse(np.isnan(time), lambda i: f"{name} is missing")
    time = check.times(time, name)
    if status is not None and implied is not None:
        clash = (implied != Status.FAILED) & (implied != status)
        refuse(clash, lambda i: f"{evidence}, which contradicts {status_name}")
    known = implied if status is None else status
    if known is None:
        return Bounds(time, time, np.arange(time.size))
    refuse(
        known == Status.INTERVAL,
        lambda i: f"{status_name} says interval, which needs the columns 'lower' and 'upper'",
    )
    lower = np.where(known == Status.LEFT, 0.0, time)
    upper = np.where(known == Status.RUNNING, np.inf, time)
    return Bounds(lower, upper, np.arange(time.size), implied is not None)


def _from_intervals(times: Times, status: NDArray[np.int8] | None, status_name: str) -> Bounds:
    low, high = times.names["lower"], times.names["upper"]
    lower, upper = times.read("lower"), times.read("upper")
    refuse(np.isnan(lower) & np.isnan(upper), lambda i: f"{low} and {high} are both missing")
    lower = check.times(np.where(np.isnan(lower) | np.isneginf(lower), 0.0, lower), low)
    upper = check.times(np.where(np.isnan(upper), np.inf, upper), high, allow_infinite=True)
    refuse(upper < lower, lambda i: f"{high} ({upper[i]:g}) is below {low} ({lower[i]:g})")
    if status is not None:
        # Some programs repeat a single time in both bounds and leave the rest to the status.
        single = lower == upper
        upper = np.where(single & (status == Status.RUNNING), np.inf, upper)
        lower = np.where(single & (status == Status.LEFT), 0.0, lower)
        refuse(
            (status == Status.RUNNING) != np.isinf(upper),
            lambda i: (
                f"the bounds ({lower[i]:g}, {upper[i]:g}) say that the unit "
                f"{'was still running' if np.isinf(upper[i]) else 'failed'}, but {status_name} "
                f"does not. To go by the bounds alone, use {setting(covariates=status_name)}"
            ),
        )
    return Bounds(lower, upper, np.arange(lower.size))


def _from_two_columns(times: Times) -> Bounds:
    columns = [times.read(role) for role in ("failures", "suspensions")]
    names = [times.names[role] for role in ("failures", "suspensions")]
    filled = [~np.isnan(column) for column in columns]
    refuse(~filled[0] & ~filled[1], lambda i: f"{names[0]} and {names[1]} are both missing")
    for column, name, mask in zip(columns, names, filled, strict=True):
        check.times(np.where(mask, column, 0.0), name)
    source = np.concatenate([np.flatnonzero(mask) for mask in filled])
    lower = np.concatenate([column[mask] for column, mask in zip(columns, filled, strict=True)])
    upper = np.where(np.arange(lower.size) < filled[0].sum(), lower, np.inf)
    return Bounds(lower, upper, source)


def life_data(
    times: Times, roles: Mapping[str, str], rows: Bounds, covariates: pd.DataFrame | None
) -> LifeData:
    """Add counts, withdrawals and truncation to `rows`."""
    table = times.table
    lower, upper, source = rows.lower, rows.upper, rows.source
    if source.size > len(table.frame) and (shared := {"count", "removed"} & set(roles)):
        refuse(
            np.bincount(source) > 1,
            lambda i: f"{roles[min(shared)]} could belong to the failure or to the suspension",
        )
    count = np.ones(source.size)
    if "count" in roles:
        count = _tally(table, roles["count"], blank_is_zero="removed" in roles)[source]
    scheme = None
    if "removed" in roles:
        removed = _tally(table, roles["removed"], blank_is_zero=True)[source]
        if not {"entry", "cutoff"} & set(roles):
            scheme = _scheme(lower, upper, count, removed)
        # Each row is followed by one for the units withdrawn at its end.
        last_seen = np.where(np.isinf(upper), lower, upper)
        lower, upper = _weave(lower, last_seen), _weave(upper, np.full(upper.size, np.inf))
        count, source = _weave(count, removed), np.repeat(source, 2)
    if not (kept := count > 0).all():
        lower, upper, source, count = lower[kept], upper[kept], source[kept], count[kept]
    if count.size == 0:
        raise LifebayesError(f"Every count in column {roles['count']!r} is 0: there are no units.")
    entry, cutoff = (
        np.where(np.isnan(column := times.read(role)), blank, column)[source]
        if role in roles
        else None
        for role, blank in (("entry", 0.0), ("cutoff", np.inf))
    )
    with table.naming_rows(source):
        return LifeData.from_intervals(
            lower,
            upper,
            count,
            entry,
            cutoff=cutoff,
            covariates=None if covariates is None else covariates.take(source),
            unit=times.unit,
            scheme=scheme,
        )


def _tally(table: Table, name: str, blank_is_zero: bool) -> Array:
    values = table.numbers(name)
    if blank_is_zero:
        values = np.where(np.isnan(values), 0.0, values)
    refuse(np.isnan(values), lambda i: f"{name} is missing")
    refuse(
        (values < 0) | (values != np.floor(values)) | (values > 2**53),
        lambda i: f"{name} is {values[i]:g}, but must be a whole number of units",
    )
    return values


def _weave(first: Array, second: Array) -> Array:
    return np.column_stack([first, second]).ravel()


def _scheme(lower: Array, upper: Array, count: Array, removed: Array) -> Scheme | None:
    """The plan of a progressive test, if the rows are its failures one by one and in order."""
    if (lower == upper).all() and (count == 1).all() and (np.diff(lower) >= 0).all():
        return ProgressiveTypeII(removals=removed.astype(np.int64).tolist())
    return None
