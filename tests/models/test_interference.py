import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.models.two_samples.interference import _by_quadrature, closed_form, probability_below


def by_quadrature(x, y):
    with np.errstate(all="ignore"):
        return _by_quadrature(*(d._map(lambda v: np.reshape(v, (1, 1))) for d in (x, y)))[0]


@pytest.mark.parametrize(
    ("x", "y", "equal"),
    [
        (lb.GIE(3, 2), lb.GIE(1, 2), ["scale"]),
        (lb.GIE(300, 50), lb.GIE(1e4, 50), ["scale"]),
        (lb.BurrXII(2, 3, 5), lb.BurrXII(2, 0.5, 5), ["c", "scale"]),
        (lb.Rayleigh(2), lb.Rayleigh(5), []),
        (lb.Exponential(2), lb.Exponential(7), []),
        (lb.Weibull(3, 2), lb.Weibull(3, 2.5), ["shape"]),
        (lb.InverseWeibull(3, 2), lb.InverseWeibull(3, 2.5), ["shape"]),
        (
            lb.ExponentiatedWeibull(2, 1.5, 4),
            lb.ExponentiatedWeibull(5, 1.5, 4),
            ["shape", "scale"],
        ),
        (lb.GeneralizedExponential(2, 3), lb.GeneralizedExponential(0.7, 3), ["rate"]),
        (lb.ExponentiatedRayleigh(2, 3), lb.ExponentiatedRayleigh(0.7, 3), ["rate"]),
        (lb.Normal(1, 2), lb.Normal(3, 0.01), []),
        (lb.LogNormal(1, 0.2), lb.LogNormal(0, 3), []),
        (lb.Gamma(0.5, 2), lb.Gamma(9, 4), []),
    ],
    ids=repr,
)
def test_each_closed_form_is_the_integral(x, y, equal):
    assert closed_form(x, y, equal) == pytest.approx(by_quadrature(x, y), rel=1e-8)


def test_a_closed_form_needs_the_other_parameters_to_be_equal():
    assert closed_form(lb.GIE(3, 2), lb.GIE(1, 5), []) is None
    assert closed_form(lb.Weibull(3, 2), lb.Weibull(1, 2), ["scale"]) is None


@pytest.mark.parametrize(
    ("x", "y", "first", "second"),
    [
        (
            lb.Weibull(2, 3),
            lb.Weibull(7, 4),
            stats.weibull_min(2, 0, 3),
            stats.weibull_min(7, 0, 4),
        ),
        (lb.Normal(1, 2), lb.Weibull(0.7, 4), stats.norm(1, 2), stats.weibull_min(0.7, 0, 4)),
        (lb.Gamma(2, 3), lb.Kumaraswamy(1, 0.5), stats.gamma(2, 0, 1 / 3), stats.beta(1, 0.5)),
        (lb.Normal(5, 0.01), lb.Gamma(2, 0.5), stats.norm(5, 0.01), stats.gamma(2, 0, 2)),
    ],
    ids=range(4),
)
def test_other_pairs_agree_with_scipy(x, y, first, second):
    kinks = [p for p in first.cdf(second.support()) if 0 < p < 1] or None
    expected = integrate.quad(lambda p: second.sf(first.ppf(p)), 0, 1, points=kinks)[0]
    assert probability_below(x, y) == pytest.approx(expected, rel=1e-7)
    assert probability_below(y, x) == pytest.approx(1 - expected, rel=1e-7)


@pytest.mark.parametrize("gap", [3, 8, 15, 25])
@pytest.mark.parametrize("sigma", [0.05, 1, 4])
def test_a_tiny_probability_keeps_its_digits(gap, sigma):
    high, low = lb.LogNormal(gap * np.hypot(1, sigma), 1), lb.LogNormal(0, sigma)
    assert by_quadrature(high, low) == pytest.approx(special.ndtr(-gap), rel=1e-7, abs=0)
    assert 1 - by_quadrature(low, high) == pytest.approx(special.ndtr(-gap), rel=1e-7, abs=2e-16)


def test_draws_keep_their_shape_and_do_not_depend_on_the_time_unit():
    shape, scale, mu = np.exp(np.random.default_rng(1).normal(size=(3, 4, 50)))
    x, y = lb.Weibull(shape, scale), lb.LogNormal(mu, 0.5)
    values = probability_below(x, y)
    assert values.shape == (4, 50)
    one = probability_below(lb.Weibull(shape[2, 7], scale[2, 7]), lb.LogNormal(mu[2, 7], 0.5))
    assert values[2, 7] == pytest.approx(one, rel=1e-12)
    assert probability_below(x.rescaled(1e6), y.rescaled(1e6)) == pytest.approx(values, rel=1e-9)


def test_discrete_lives_count_ties_against_r():
    assert probability_below(lb.Poisson(3), lb.Poisson(5)) == pytest.approx(
        stats.skellam(5, 3).sf(0), rel=1e-12
    )
    # P(N < T) = E[exp(−N/scale)] for an exponential T.
    expected = np.exp(3 * np.expm1(-1 / 4))
    assert probability_below(lb.Poisson(3), lb.Exponential(4)) == pytest.approx(expected)
    assert probability_below(lb.Exponential(4), lb.Poisson(3)) == pytest.approx(1 - expected)


def test_units_that_never_fail():
    weak = lb.limited_failure(lb.Weibull)
    x, y = weak(2, 3, 0.6), weak(1, 5, 0.3)
    simulated = np.mean(x.sample(200_000, seed=1) < y.sample(200_000, seed=2))
    assert probability_below(x, y) == pytest.approx(simulated, abs=4 * 0.5 / np.sqrt(200_000))
