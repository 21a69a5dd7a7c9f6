"""The ArviZ groups that have one entry for each unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.family import Family
from lifebayes.models.likelihood import chunks

# 8 GB of floats.
_MOST_CELLS = 1_000_000_000


def check_size(n_draws: int, n_units: int) -> None:
    """Refuse a table of draws by units that would exhaust the memory."""
    if n_draws * n_units > _MOST_CELLS:
        raise LifebayesError(
            f"{n_draws:,} draws for each of {n_units:,} units would take "
            f"{8e-9 * n_draws * n_units:,.0f} GB. Use fewer draws, or lb.compare_families and "
            "fit.sensitivity, which work through the distinct rows in chunks."
        )


def attach(idata: Any, name: str, tables: Mapping[str, NDArray[Any]]) -> None:
    """Put `name` in each of the groups of `tables`, in place of a variable of that name."""
    posterior = idata["posterior"].to_dataset()
    draws = xr.Coordinates({dim: posterior[dim].to_numpy() for dim in ("chain", "draw")})
    for group, dataset in as_groups(name, tables, draws).items():
        if group in idata.children:
            stale = [name, *(f"{name}_{dim}" for dim in ("failure", "unit"))]
            dataset = idata[group].to_dataset().drop_vars(stale, errors="ignore").assign(dataset)
        idata[group] = dataset


def as_groups(
    name: str, tables: Mapping[str, NDArray[Any]], draws: xr.Coordinates
) -> dict[str, xr.Dataset]:
    """Each table as a Dataset. Its last axis runs over units, and any other over all `draws`."""
    groups: dict[str, xr.Dataset] = {}
    for group, values in tables.items():
        if not groups:
            units = xr.Coordinates({f"{name}_unit": np.arange(values.shape[-1])})
            both = xr.Coordinates(
                {**draws.variables, **units.variables}, {**draws.xindexes, **units.xindexes}
            )
        coords = both if values.ndim > 1 else units
        cells = tuple(coords.dims), values.reshape(tuple(coords.sizes.values()))
        groups[group] = xr.Dataset({name: cells}, coords)
    return groups


def log_likelihood_table(by_row: Array, count: NDArray[Any]) -> dict[str, Array]:
    """The ``log_likelihood`` group from a table of draws by rows."""
    check_size(len(by_row), int(count.sum()))
    by_unit = by_row if np.all(count == 1) else np.repeat(by_row, count.astype(int), axis=1)
    return {"log_likelihood": by_unit}


def predictive_tables(dist: Family, data: LifeData, rng: np.random.Generator) -> dict[str, Any]:
    """A new life for each unit and draw, with the recorded time and status beside it.

    The parameters of `dist` have the shape (draws, rows or 1).
    """
    n_draws = dist.batch_shape[0]
    check_size(n_draws, data.n_units)
    row = np.repeat(np.arange(data.n_rows), data.count)
    lives = np.empty((n_draws, row.size))
    for part in chunks(n_draws, row.size):
        some = take(dist, part, row)
        uniform = rng.uniform(size=lives[part].shape)
        lives[part] = life_between(some, data.entry[row], data.cutoff[row], uniform, at_birth=True)
    running = data.right_censored[row]
    time = np.where(running, data.lower[row], data.upper[row])
    failed = (~running).astype(int)
    return {"posterior_predictive": lives, "observed_data": time, "constant_data": failed}


def take(dist: Family, draws: Any, rows: Any) -> Family:
    """Some draws and rows of a batch of shape (draws, rows); an axis of length 1 stays."""

    def pick(value: Any) -> Array:
        value = np.atleast_2d(value)
        value = value if value.shape[0] == 1 else value[draws]
        return value if value.shape[1] == 1 else value[:, rows]

    return dist._map(pick)


def life_between(dist: Family, after: Array, until: Array, p: Array, at_birth: bool) -> Array:
    """The `p` quantile of a life known to be in (`after`, `until`].

    With `at_birth`, ``after == 0`` means no condition, not survival past time 0.
    """
    if at_birth and not np.any(after) and np.isinf(until).all():
        return dist.inverse_logsf(np.log1p(-p))
    start = np.where(at_birth & (after == 0), 0.0, dist.logsf(after))
    end = np.where(np.isinf(until), -np.inf, dist.logsf(until))
    with np.errstate(all="ignore"):
        return dist.inverse_logsf(start + np.log1p(p * np.expm1(end - start)))
