"""Censored data in a user's own PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.likelihood import block_terms, blocks, row_log_likelihood
from lifebayes.models.pymc.distributions import to_pymc, validity
from lifebayes.models.pymc.observations import SUFFIX, Observed, observations, row_distributions
from lifebayes.models.unit_groups import attach, log_likelihood_table, predictive_tables


def observe(name: str, dist: Family, data: LifeData) -> Any:
    """Add the likelihood of censored `data` under `dist` to the open PyMC model.

    The failures become the observed variable `name`. Censoring and truncation become the
    potential ``f"{name}_censored"``. PyMC leaves potentials out of the pointwise log-likelihood
    and of predictive draws: `extend_idata` supplies both, for every unit.

    Parameters
    ----------
    name : str
    dist : Family
        Each parameter is one value, or a vector with a value for each row of `data`.
    data : LifeData

    Returns
    -------
    TensorVariable or None
        The observed variable; None if no failure time is known exactly.

    Examples
    --------
    >>> import lifebayes as lb, pymc as pm
    >>> data = lb.LifeData.from_events([12, 25, 30], [1, 1, 0])
    >>> with pm.Model() as model:
    ...     scale = pm.LogNormal("scale", 3, 1)
    ...     life = lb.observe("life", lb.Weibull(shape=2, scale=scale), data)
    >>> list(model.named_vars)
    ['scale', 'life', 'life_censored']
    """
    if (model := pm.Model.get_context(error_if_none=False)) is None:
        raise LifebayesError("lb.observe must be called inside `with pm.Model():`.")
    if not isinstance(dist, Family):
        raise LifebayesError(
            f"Expected a distribution such as lb.Weibull(shape=2, scale=scale), not {dist!r}."
        )
    data = as_life_data(data)
    dist = dist._map(lambda value: pt.as_tensor(value).astype("float64"))
    dist = dist._unchecked(**{k: _by_row(k, v, data.n_rows) for k, v in dist.values.items()})
    varies = any(value.ndim for value in dist.values.values())
    rows = data if varies else data.merged()

    observed, total = None, pt.constant(0.0, dtype="float64")
    for block in blocks(type(dist), rows):
        count = rows.count[block.rows]
        if block.hook == "_logpdf":
            units = np.repeat(block.rows, count)
            failed = dist._map(lambda v, units=units: v[units] if v.ndim else v)  # type: ignore[misc]
            times = rows.lower[units]
            model.add_coord(dim := f"{model.name_for(name)}_failure", range(times.size))
            times = times.astype(int) if dist.discrete else times
            observed = to_pymc(failed, name, observed=times, shape=times.shape, dims=dim)
        else:
            total += pt.sum(count * block_terms(dist, block))
    valid = pt.all([pt.all(np.asarray(c) if c is True else c) for c in validity(dist)])
    marked = Observed(type(dist), data)(xp.where(valid, total, -np.inf), *dist.values.values())
    pm.Potential(name + SUFFIX, marked)
    return observed


def _by_row(name: str, value: Any, n_rows: int) -> Any:
    """A scalar, or a vector that is asserted to have one value for each row."""
    shape = value.type.shape
    if all(length == 1 for length in shape):
        return value.squeeze()
    if shape not in ((None,), (n_rows,)):
        raise LifebayesError(
            f"{name} has shape {shape}, but must be one value or one for each of the {n_rows} rows."
        )
    return pt.specify_shape(value, (n_rows,))


def extend_idata(idata: Any, model: Any = None, *, seed: Seed = None) -> Any:
    """Add every unit's log-likelihood and predictive draws to the result of `pm.sample`.

    For each `observe` call of the model this fills, under its name, the groups
    ``log_likelihood`` (so that `az.loo` leaves out one unit, censored or not),
    ``posterior_predictive`` (a new, uncensored life for each unit), ``observed_data`` (the last
    recorded time) and ``constant_data`` (1 if the unit failed). A row with a count of 7 gives
    7 units.

    Parameters
    ----------
    idata : DataTree
        Changed in place and returned.
    model : pm.Model, optional
        The open model by default.
    seed : int, optional
    """
    model = pm.modelcontext(model)
    found, posterior = observations(model), idata["posterior"].to_dataset()
    if missing := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise LifebayesError(f"The posterior has no draws of {', '.join(missing)}.")
    draws, rng = {}, np.random.default_rng(seed)
    for rv in model.free_RVs:
        values = posterior[rv.name].transpose("chain", "draw", ...).to_numpy()
        draws[rv.name] = values.reshape(-1, *values.shape[2:])
    for seen in found:
        batch = row_distributions(model, seen.dist)(draws)
        tables = log_likelihood_table(row_log_likelihood(batch, seen.data), seen.data.count)
        attach(idata, seen.name, tables | predictive_tables(batch, seen.data, rng))
    return idata
