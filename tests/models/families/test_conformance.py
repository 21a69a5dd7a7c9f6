"""What must hold for every family, whatever its formulas."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models import symbolic, xp


def integral(dist, function, after=None):
    """∫ function·f over the support (past `after`), without the package's own quadrature."""
    if dist.discrete:
        t = np.arange(0 if after is None else after + 1, 200_000.0)
        return np.sum(function(t) * dist.pdf(t))
    base = getattr(dist, "_susceptible", dist)
    start = 0.0 if after is None else base.logsf(after)
    hazards = np.concatenate([np.geomspace(1e-14, 0.1, 14), np.arange(0.2, 3, 0.1), [5, 10, 20]])
    edges = base.inverse_logsf(start - np.append(hazards, [40, 80, 160, 320]))
    edges = edges[np.isfinite(edges)] if after is None else np.append(after, edges)
    edges = edges[edges < 1e100]
    if dist.support[0] < 0:
        parts = integrate.tanhsinh(lambda t: function(t) * dist.pdf(t), edges[:-1], edges[1:])
    else:
        parts = integrate.tanhsinh(
            lambda x: function(np.exp(x)) * np.exp(dist.logpdf(np.exp(x)) + x),
            np.log(edges[:-1]),
            np.log(edges[1:]),
            maxlevel=5,
        )
    return np.nansum(parts.integral)


def test_the_density_integrates_to_the_share_that_fails(dist):
    assert integral(dist, np.ones_like) == pytest.approx(getattr(dist, "fraction", 1), abs=1e-9)


def test_the_quantile_inverts_the_cdf(dist):
    p = getattr(dist, "fraction", 1) * np.array([1e-200, 1e-30, 1e-9, 0.01, 0.37, 0.5, 0.8, 0.999])
    t = dist.quantile(p)
    if dist.discrete:
        assert np.all((dist.cdf(t) >= p * (1 - 1e-11)) & (dist.cdf(t - 1) < p))
        np.testing.assert_array_equal(dist.quantile(dist.cdf(t[:-1])), t[:-1])
    else:
        seen = (abs(t) > 1e-290) & (t < 1e290)
        assert seen[3:].all()
        np.testing.assert_allclose(dist.cdf(t[seen]), p[seen], rtol=1e-9)


def test_the_inverse_log_survival_reaches_past_underflow(member):
    logsf = -np.array([5, 35, 37, 300, 2000.0])
    t = member.inverse_logsf(logsf)
    assert not np.isnan(t).any()
    if member.discrete:
        assert np.all((member.logsf(t) <= logsf * (1 - 1e-11)) & (member.logsf(t - 1) > logsf))
    else:
        seen = t < member.support[1] - 1e-4
        np.testing.assert_allclose(member.logsf(t[seen]), logsf[seen], rtol=1e-10)


def test_draws_follow_the_cdf(dist):
    n = 4000
    draws = dist.sample(n, seed=1)
    t = dist.quantile(getattr(dist, "fraction", 1) * np.linspace(0.01, 0.99, 50))
    distance = np.max(np.abs(np.mean(draws[:, None] <= t, axis=0) - dist.cdf(t)))
    assert distance < stats.kstwo.isf(1e-3, n)
    np.testing.assert_array_equal(draws[:5], dist.sample(5, seed=1))


def test_the_ends_of_the_support(dist):
    (low, high), share = dist.support, getattr(dist, "fraction", 1)
    outside = np.array([-np.inf, low - 1, high, np.inf])
    np.testing.assert_allclose(dist.cdf(outside), [0, 0, share, share])
    np.testing.assert_allclose(dist.survival(outside), [1, 1, 1 - share, 1 - share])
    assert not dist.pdf(outside).any()
    assert list(dist.quantile([0, 1])) == [low, high if share == 1 else np.inf]
    assert np.isnan([dist.logpdf(np.nan), dist.logsf(np.nan), dist.logcdf(np.nan)]).all()
    assert not np.isnan(dist.pdf(0.0))


def test_no_time_gives_nan_or_a_tail_that_turns_back(dist):
    t = np.geomspace(1e-100, 1e100, 801)
    t = np.floor(t[t < 1e15]) if dist.discrete else t
    assert not np.isnan(dist.logpdf(t)).any()
    for tail in (dist.logcdf(t), dist.logsf(t)[::-1]):
        assert np.all(tail <= 0)
        assert np.all(tail[1:] >= tail[:-1] * (1 + 1e-9))


def test_a_change_of_time_unit_changes_nothing_else(dist):
    if dist.discrete or dist.support[1] < np.inf:
        with pytest.raises(lb.LifebayesError, match="no time scale"):
            dist.rescaled(60)
        return
    p = np.array([1e-6, 0.2, 0.6])
    t = dist.quantile(p)
    for factor in (3600, 1e-7):
        other = dist.rescaled(factor)
        np.testing.assert_allclose(other.quantile(p), factor * t, rtol=1e-10)
        np.testing.assert_allclose(other.logsf(factor * t), dist.logsf(t), rtol=1e-10)
        np.testing.assert_allclose(other.hazard(factor * t) * factor, dist.hazard(t), rtol=1e-10)
        np.testing.assert_allclose(other.mean(), factor * dist.mean(), rtol=1e-10)


def test_moments_and_variance(member):
    for order in (1, 2) if member.support[0] < 0 else (0.3, 1, 2):
        if member._tail_index() <= order:
            assert member.moment(order) == np.inf
        else:
            expected = integral(member, lambda t, order=order: t**order)
            assert member.moment(order) == pytest.approx(expected, rel=1e-8, abs=0)
    if member._tail_index() > 2:
        expected = integral(member, lambda t: (t - member.mean()) ** 2)
        assert member.variance() == pytest.approx(expected, rel=1e-8, abs=0)
    else:
        assert member.variance() == np.inf


def test_the_declared_tail_index_is_the_slope_of_the_tail(member):
    index = lb.Family._tail_index(member)
    assert index == pytest.approx(member._tail_index(), rel=1e-6)


def test_mean_residual_life(member):
    ages = member.inverse_logsf(-np.array([1e-6, 0.7, 5, 120]))
    ages = ages[ages < member.support[1] - 1e-4]
    if member._tail_index() <= 1:
        assert np.all(member.mean_residual_life(ages) == np.inf)
        return
    expected = [integral(member, lambda t, a=a: t - a, after=a) / member.survival(a) for a in ages]
    np.testing.assert_allclose(member.mean_residual_life(ages), expected, rtol=1e-8)


def test_a_limited_failure_form_has_no_finite_moments(limited):
    assert limited.mean() == limited.variance() == limited.mean_residual_life(0.5) == np.inf
    assert limited.quantile(0.71) == np.inf


def test_hazards_are_the_slopes_of_the_log_tails(dist):
    t = dist.quantile([0.05, 0.3, 0.6])
    if dist.discrete:
        hazard = -np.expm1(dist.logsf(t) - dist.logsf(t - 1))
        backward = -np.expm1(dist.logcdf(t - 1) - dist.logcdf(t))
    else:
        h = 1e-5 * np.minimum(abs(t), 0.01 / dist.pdf(t))
        hazard = (dist.logsf(t - h) - dist.logsf(t + h)) / (2 * h)
        backward = (dist.logcdf(t + h) - dist.logcdf(t - h)) / (2 * h)
    np.testing.assert_allclose(dist.hazard(t), hazard, rtol=1e-5)
    np.testing.assert_allclose(dist.reversed_hazard(t), backward, rtol=1e-5)


def test_order_statistics_follow_the_beta_law(dist):
    third = dist.order_statistic(3, 7)
    t = dist.quantile([1e-6, 0.1, 0.4, 0.69])
    law = stats.beta(3, 5)
    np.testing.assert_allclose(third.cdf(t), law.cdf(dist.cdf(t)), rtol=1e-10)
    if dist.discrete:
        density = law.sf(dist.cdf(t - 1)) - law.sf(dist.cdf(t))
        np.testing.assert_allclose(third.pdf(t), density, rtol=1e-9, atol=1e-15)
    else:
        np.testing.assert_allclose(third.pdf(t), law.pdf(dist.cdf(t)) * dist.pdf(t), rtol=1e-10)
    p = np.array([0.01, 0.5, 0.9])
    np.testing.assert_allclose(third.quantile(p), dist.quantile(law.ppf(p)), rtol=1e-9)


def test_the_survival_power_is_one(usual):
    t = usual.quantile([0.1, 0.9])
    powers = [
        name
        for name, value in usual.values.items()
        if np.allclose(usual._unchecked(**{**usual.values, name: 1.1 * value}).logsf(t),
                       1.1 * usual.logsf(t), rtol=1e-9)
    ]  # fmt: skip
    assert powers == ([usual.survival_power] if usual.survival_power else [])


def test_parameters_broadcast_against_times(usual):
    factors = np.array([[1.0], [1.05]])
    for name, value in usual.values.items():
        batch = type(usual)(**{**usual.values, name: factors * value})
        second = type(usual)(**{**usual.values, name: 1.05 * value})
        p = np.array([0.1, 0.5, 0.9])
        t = usual.quantile(p)
        for method, args in {
            "logpdf": [t], "logsf": [t], "logcdf": [t], "quantile": [p], "mean": [],
            "variance": [], "mean_residual_life": [t],
        }.items():  # fmt: skip
            found = getattr(batch, method)(*args)
            assert found.shape == (2, 3 if args else 1)
            np.testing.assert_allclose(found[1], getattr(second, method)(*args), rtol=1e-11)


def test_the_quantile_traces_with_its_gradient(usual):
    symbols = {name: symbolic.symbol(name) for name in usual.parameters}
    for logsf in (-0.01, -4.0):
        time = usual._unchecked(**symbols)._invlogsf(symbolic.symbol("logsf"))
        values = {symbols[k]: v for k, v in usual.values.items()}
        values[symbolic.symbol("logsf")] = np.float64(logsf)
        slopes = [symbolic.differentiate(time, symbol) for symbol in symbols.values()]
        with np.errstate(all="ignore"):
            found, *gradient = xp.replay([time, *slopes], values)
        assert found == pytest.approx(usual.inverse_logsf(logsf), rel=1e-12)
        for (name, value), slope in zip(usual.values.items(), gradient, strict=True):
            up, down = (
                usual._unchecked(**{**usual.values, name: value + h}).inverse_logsf(logsf)
                for h in (1e-6, -1e-6)
            )
            assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=1e-8)


def test_narrow_and_remote_intervals_keep_their_probability(usual):
    for logsf in (-1e-12, -0.7, -20.0):
        t = usual.inverse_logsf(logsf)
        for width in (1e-13, 1e-6, 1e-4):
            upper = t + (1 if usual.discrete else width * abs(t))
            nodes, weights = np.polynomial.legendre.leggauss(8)
            mass = weights @ usual.pdf(t + (upper - t) * (nodes + 1) / 2) * (upper - t) / 2
            with np.errstate(all="ignore"):
                found = usual._loginterval(t, upper)
            expected = usual.logpdf(upper) if usual.discrete else np.log(mass)
            assert found == pytest.approx(expected, abs=1e-8)


def test_a_distribution_survives_pickling(dist):
    for original in (dist, dist.order_statistic(2, 3)):
        copy = pickle.loads(pickle.dumps(original))
        assert type(copy) is type(original)
        assert copy.values == original.values


def test_parameters_outside_their_range_are_refused_by_name(usual):
    for name, parameter in usual.parameters.items():
        for bad in (np.nan, parameter.support[0] - 1, parameter.support[1] + 1):
            with pytest.raises(lb.LifebayesError, match=f"{usual.name}: {name} must be"):
                type(usual)(**{**usual.values, name: bad})
