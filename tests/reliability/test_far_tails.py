"""Systems where the reliability, or the chance of failure, is too small for a float."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb

rel = lb.reliability
WORN = lb.Weibull(shape=8, scale=1000)
UNIT = lb.Exponential(scale=1)


def hazard(system, t):
    return system.hazard(t)["estimate"].to_numpy()


@pytest.mark.parametrize(("k", "n"), [(1, 2), (2, 3), (3, 4), (2, 5), (3, 3)])
def test_in_the_end_just_k_units_are_left(k, n):
    t = np.array([1800, 2230, 2300, 1e4, 1e6])
    expected = k * 8 / 1000 * (t / 1000) ** 7
    np.testing.assert_allclose(hazard(rel.k_out_of_n(k, [WORN] * n), t), expected, rtol=1e-8)


def test_unlike_and_nested_units_against_mpmath():
    other = lb.Weibull(shape=8, scale=1000.1)
    system = rel.series(rel.parallel(WORN, other), UNIT).improved(1, "reduce", factor=0.999)

    def cumulative(t):
        a, b = mp.exp(-0.999 * (t / 1000) ** 8), mp.exp(-((t / 1000.1) ** 8))
        return t - mp.log(a + b - a * b)

    with mp.workdps(40):
        assert hazard(system, 2300) == pytest.approx(float(mp.diff(cumulative, 2300)), rel=1e-7)


@pytest.mark.parametrize("t", [2300, 3000, 3600, 4600, 10_000])
def test_two_spares_that_wear_out(t):
    law, x = stats.weibull_min(8, scale=1000), np.linspace(0, t, 200_001)[1:-1]
    first = law.logpdf(x) - 2 * law.logsf(t / 2)
    density, tail = (integrate.trapezoid(np.exp(first + f(t - x))) for f in (law.logpdf, law.logsf))
    assert hazard(rel.standby(WORN, WORN), t) == pytest.approx(density / tail, rel=1e-5)


@pytest.mark.parametrize(
    ("system", "n"),
    [
        (rel.standby(UNIT, UNIT), 2),
        (rel.standby([UNIT] * 4), 4),
        (rel.standby([rel.series([lb.Exponential(scale=2)] * 2)] * 2), 2),
    ],
)
def test_exponential_spares_keep_the_erlang_hazard(system, n):
    t = np.array([30, 100, 800, 1e5])
    terms = np.cumprod([np.ones(4), *(t / i for i in range(1, n))], axis=0)
    np.testing.assert_allclose(hazard(system, t), terms[-1] / terms.sum(axis=0), rtol=1e-5)


def test_spares_from_a_fit():
    fit = lb.fit(WORN.sample(200, seed=1), "weibull", method="exact", draws=10, seed=1)
    # Two like spares that last so long have each lasted half the time.
    for n, t in ((2, 5000), (3, 7500)):
        expected = fit.distribution().hazard(t / n).mean()
        assert hazard(rel.standby([fit] * n), t) == pytest.approx(expected, rel=5e-3)


def test_a_hazard_too_large_for_a_float_is_infinite():
    assert hazard(rel.parallel([lb.Gompertz(shape=1, scale=1)] * 2), 1e4) == np.inf


def test_the_chance_of_a_very_early_failure():
    system = rel.parallel([WORN] * 50)
    life = system._life([WORN._map(np.atleast_1d)] * 50, True)
    assert life.logcdf(np.array([10.0])) == pytest.approx(400 * np.log(0.01))
