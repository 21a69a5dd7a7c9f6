"""Nested families agree, and the definitions that tie one family to another hold."""

import numpy as np
import pytest

import lifebayes as lb

NESTED = [
    (lb.Weibull(1, 3), lb.Exponential(3)),
    (lb.Weibull(2, 2), lb.Rayleigh(0.25)),
    (lb.RayleighGeometric(0.25, 1), lb.Rayleigh(0.25)),
    (lb.Gamma(1, 0.5), lb.Exponential(2)),
    (lb.GeneralizedExponential(1, 0.5), lb.Exponential(2)),
    (lb.ExponentiatedRayleigh(1, 0.25), lb.Rayleigh(0.25)),
    (lb.ExponentiatedWeibull(1, 1.7, 3), lb.Weibull(1.7, 3)),
    (lb.ExponentiatedWeibull(2.5, 1, 2), lb.GeneralizedExponential(2.5, 0.5)),
    (lb.ExponentiatedWeibull(2.5, 2, 2), lb.ExponentiatedRayleigh(2.5, 0.25)),
    (lb.BurrXII(1, 2.5, 3), lb.Lomax(2.5, 3)),
    (lb.BurrXII(2.5, 1, 3), lb.LogLogistic(2.5, 3)),
    (lb.BurrXII(2, 1e16, 3e8), lb.Weibull(2, 3)),
    (lb.GIE(1, 3), lb.InverseWeibull(1, 3)),
    (lb.TransmutedInverseWeibull(2.5, 3, 0), lb.InverseWeibull(2.5, 3)),
    (lb.TransmutedInverseWeibull(2, 3, -1), lb.InverseWeibull(2, 3).order_statistic(2, 2)),
    (lb.TransmutedInverseWeibull(0.8, 3, 1), lb.InverseWeibull(0.8, 3).order_statistic(1, 2)),
    (lb.WeightedInverseWeibull(2.5, 3, 1e-150), lb.InverseWeibull(2.5, 3)),
    (lb.GeneralizedGamma(1, 0.5, 0), lb.LogNormal(1, 0.5)),
    (lb.GeneralizedGamma(1, 0.5, -1e-15), lb.LogNormal(1, 0.5)),
    (lb.GeneralizedGamma(0, 0.5, 1), lb.Weibull(2, 1)),
    (lb.GeneralizedGamma(0, 0.4, -1), lb.InverseWeibull(2.5, 1)),
    (lb.GeneralizedGamma(0, 0.5, 0.5), lb.Gamma(4, 4)),
    (lb.GeneralizedGamma(0, 0.01, 0.01), lb.Gamma(1e4, 1e4)),
    (lb.Gompertz(1e16, 2e16), lb.Exponential(2)),
    (lb.InverseLinearMRL(0.5, 0), lb.Exponential(2)),
    (lb.QuadraticMRL(2, 0, 0), lb.Exponential(2)),
    (lb.limited_failure(lb.Weibull)(1.7, 3, 1), lb.Weibull(1.7, 3)),
]


@pytest.mark.parametrize(("wide", "narrow"), NESTED, ids=repr)
def test_nested_families_agree(wide, narrow, far_times):
    t = far_times(narrow)
    for method in ("logpdf", "logsf", "logcdf"):
        np.testing.assert_allclose(getattr(wide, method)(t), getattr(narrow, method)(t), rtol=1e-10)
    p = [1e-9, 0.5, 0.999]
    np.testing.assert_allclose(wide.quantile(p), narrow.quantile(p), rtol=1e-10)
    assert wide.mean() == pytest.approx(narrow.mean(), rel=1e-10)


def test_the_weighted_inverse_weibull_has_its_defining_density():
    base, t = lb.InverseWeibull(1.7, 3), np.geomspace(0.5, 500, 9)
    expected = (1 + 0.4**1.7) * base.pdf(t) * base.survival(0.4 * t)
    np.testing.assert_allclose(lb.WeightedInverseWeibull(1.7, 3, 0.4).pdf(t), expected, rtol=1e-12)


def test_the_quantile_defined_families_have_their_mean_residual_lives():
    u = np.array([0, 0.2, 0.7, 0.999])
    for dist, expected in (
        (lb.InverseLinearMRL(a=2, b=-1.5), 1 / (2 - 1.5 * u)),
        (lb.QuadraticMRL(a=2, b=1, c=-0.5), 2 + u - 0.5 * u**2),
    ):
        np.testing.assert_allclose(dist.mean_residual_life(dist.quantile(u)), expected, rtol=1e-10)


@pytest.mark.checked
def test_the_quadratic_quantile_has_three_halves_of_c():
    a, b, c, u = 2, 1, -0.5, np.array([0.1, 0.5, 0.9])
    expected = -(a + b + c) * np.log1p(-u) - (2 * b + c) * u - 3 * c * u**2 / 2
    np.testing.assert_allclose(lb.QuadraticMRL(a, b, c).quantile(u), expected, rtol=1e-13)


def test_the_quadratic_floor_is_where_the_quantile_stops_increasing():
    u = np.linspace(0, 1, 4001)
    for b, c in np.random.default_rng(1).normal(size=(200, 2)):
        least = np.max(((2 * b + c) + 3 * c * u) * (1 - u) - b - c)
        lb.QuadraticMRL(least + 1e-6, b, c)
        with pytest.raises(lb.LifebayesError, match="a must be above"):
            lb.QuadraticMRL(least - 1e-6, b, c)


def test_the_inverse_linear_family_needs_a_positive_sum():
    with pytest.raises(lb.LifebayesError, match="b must be above -2"):
        lb.InverseLinearMRL(a=2, b=-2)


@pytest.mark.parametrize(
    ("law", "t", "expected"),
    [
        (lb.Weibull(2, 1), 30, -900),
        (lb.Normal(0, 1), 40, -804.6084420137538),
        (lb.Gamma(2, 1), 45, -45 + np.log(46)),
    ],
    ids=repr,
)
def test_units_censored_far_in_the_tail(law, t, expected):
    data = lb.LifeData.from_events([t], [0])
    assert lb.log_likelihood(law, data) == pytest.approx(expected, rel=1e-13)


def test_hazards_keep_their_digits_far_out():
    assert lb.Weibull(2, 1).hazard(1e9) == pytest.approx(2e9, rel=1e-12)
    assert lb.Normal(0, 1).hazard(1e8) == pytest.approx(1e8, rel=1e-12)
    assert lb.Gamma(2, 3).hazard(1e12) == pytest.approx(3, rel=1e-11)
    assert lb.InverseWeibull(2, 1).reversed_hazard(1e-8) == pytest.approx(2e24, rel=1e-12)


def test_the_density_at_zero_is_its_limit():
    assert list(lb.Weibull([0.5, 1, 2], 4).pdf(0)) == pytest.approx([np.inf, 0.25, 0])
    assert lb.ExponentiatedRayleigh(0.5, 4).pdf(0) == pytest.approx(2)
    assert lb.QuadraticMRL(3, 1, 0).pdf(0) == pytest.approx(0.5)


def test_a_discrete_family_has_mass_only_at_whole_numbers():
    dist = lb.Poisson(3)
    assert dist.pdf(2.5) == 0
    assert dist.cdf(2.5) == dist.cdf(2)
