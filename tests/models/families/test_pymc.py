"""Every family as a PyMC distribution, against its NumPy form. Nothing here is compiled."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

import lifebayes as lb
from lifebayes.models import symbolic, xp

PLAIN = Mode(linker="py", optimizer=None)


@pytest.fixture(autouse=True)
def _plain_loops():
    """A loop takes its mode from the configuration, not from the function around it."""
    with pytensor.config.change_flags(mode=PLAIN, cxx=""):
        yield


def evaluate(outputs, values=None):
    values = values or {}
    function = pytensor.function(list(values), outputs, mode=PLAIN, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return function(*values.values())


def check_values(dist, t, peers):
    variable = type(dist).dist(**dist.values)
    t = t.astype(variable.dtype)
    found = evaluate([function(variable, t) for function in peers])
    for value, method in zip(found, peers.values(), strict=True):
        np.testing.assert_allclose(value, method(t), rtol=1e-10, atol=1e-300)


def test_log_density_and_both_log_tails(usual, far_times):
    peers = {pm.logp: usual.logpdf, pm.logcdf: usual.logcdf, pm.logccdf: usual.logsf}
    check_values(usual, np.append(far_times(usual), -1), peers)


def test_limited_failure_log_survival(limited, far_times):
    check_values(limited, far_times(limited), {pm.logccdf: limited.logsf})


def test_inverse_cdf_and_draws(usual):
    p, n = np.array([0, 1e-12, 0.3, 0.9, 1 - 1e-9, 1]), 1000
    variable = type(usual).dist(**usual.values)
    np.testing.assert_allclose(evaluate(pm.icdf(variable, p)), usual.quantile(p), rtol=1e-10)

    with np.errstate(all="ignore"):
        draws = pm.draw(type(usual).dist(**usual.values, size=n), random_seed=1)
    assert draws.dtype == (np.int64 if usual.discrete else np.float64)
    t = usual.quantile([0.1, 0.3, 0.5, 0.7, 0.9])
    share = np.mean(draws[:, None] <= t, axis=0)
    np.testing.assert_allclose(share, usual.cdf(t), atol=3.5 * 0.5 / np.sqrt(n))


def check_gradients(dist, t):
    """Each row has its own copy of the parameters, so that one gradient checks every term."""

    def terms(member, t):
        return member._logpdf(t) + 2 * member._logsf(t) + 4 * member._logcdf(t)

    tensors = {name: pt.dvector(name) for name in dist.parameters}
    gradient = pt.grad(terms(type(dist)(**tensors), t).sum(), list(tensors.values()))
    found = evaluate(gradient, {tensors[k]: np.full(t.size, v) for k, v in dist.values.items()})

    symbols, time = {name: symbolic.symbol(name) for name in dist.parameters}, symbolic.symbol("t")
    total = terms(dist._unchecked(**symbols), time)
    slopes = [symbolic.differentiate(total, symbol) for symbol in symbols.values()]
    with np.errstate(all="ignore"):
        expected = xp.replay(slopes, {time: t, **{symbols[k]: v for k, v in dist.values.items()}})
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


def test_gradients_of_failed_and_censored_terms(usual, far_times):
    check_gradients(usual, far_times(usual))


def test_gradients_of_limited_failure_and_order_statistics(far_times):
    weak = lb.limited_failure(lb.Weibull)(shape=2, scale=3, fraction=0.7)
    check_gradients(weak, far_times(weak))
    second = lb.Weibull(shape=2, scale=3).order_statistic(2, 5)
    check_gradients(second, far_times(second))


@pytest.mark.slow
def test_gradients_of_the_generalized_gamma_through_the_lognormal(far_times):
    dist = lb.GeneralizedGamma(mu=1, sigma=0.5, q=0)
    check_gradients(dist, far_times(dist))
