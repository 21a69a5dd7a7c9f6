"""The ArviZ groups that have one entry for each unit."""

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


def add_variable(idata: Any, group: str, name: str, values: NDArray[Any], drawn: bool) -> None:
    """Put a variable in a group. If `drawn`, its first axis runs over all the posterior's draws."""
    coords: dict[str, Any] = {}
    if drawn:
        posterior = idata["posterior"].to_dataset()
        coords = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
        values = values.reshape(*(c.size for c in coords.values()), *values.shape[1:])
    if values.ndim > len(coords):
        coords[f"{name}_unit"] = np.arange(values.shape[-1])
    dataset = idata[group].to_dataset() if group in idata.children else xr.Dataset()
    dataset = dataset.drop_vars(
        [name, *(f"{name}_{dim}" for dim in ("failure", "unit"))], errors="ignore"
    )
    idata[group] = dataset.assign({name: xr.DataArray(values, dims=list(coords), coords=coords)})


def add_log_likelihood(idata: Any, name: str, by_row: Array, count: NDArray[Any]) -> None:
    """Add the ``log_likelihood`` group from a table of draws by rows."""
    check_size(len(by_row), int(count.sum()))
    by_unit = by_row if np.all(count == 1) else np.repeat(by_row, count.astype(int), axis=1)
    add_variable(idata, "log_likelihood", name, by_unit, drawn=True)


def add_predictive(
    idata: Any, name: str, dist: Family, data: LifeData, rng: np.random.Generator
) -> None:
    """Add a new life for each unit and draw, with the recorded time and status beside it.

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
    add_variable(idata, "posterior_predictive", name, lives, drawn=True)
    running = data.right_censored[row]
    time = np.where(running, data.lower[row], data.upper[row])
    add_variable(idata, "observed_data", name, time, drawn=False)
    add_variable(idata, "constant_data", name, (~running).astype(int), drawn=False)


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
    start = np.where(at_birth & (after == 0), 0.0, dist.logsf(after))
    end = np.where(np.isinf(until), -np.inf, dist.logsf(until))
    with np.errstate(all="ignore"):
        return dist.inverse_logsf(start + np.log1p(p * np.expm1(end - start)))
