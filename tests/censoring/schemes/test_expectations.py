import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes import censoring as c

UNIT = lb.Exponential(scale=1)
WEAK = lb.limited_failure(lb.Weibull)(shape=2, scale=1, fraction=0.4)


def at_risk(removals):
    return [sum(removals[i:]) + len(removals) - i for i in range(len(removals))]


def alternating_sum(removals, term):
    """Σ a_i·term(γ_i), the textbook form of an expectation over X_m, in 150 digits."""
    with mpmath.workdps(150):
        rates = [mpmath.mpf(rate) for rate in at_risk(removals)]
        return float(
            sum(mpmath.fprod(g / (g - r) for g in rates if g != r) * term(r) for r in rates)
        )


@pytest.mark.parametrize(
    "removals", [[0], [5], [2, 0, 3], [20] + [0] * 9, [1] * 80, [0] * 65 + [14]]
)
@pytest.mark.parametrize(("shape", "scale"), [(0.3, 1e-6), (1, 1), (25, 1e5)])
def test_progressive_weibull_duration(removals, shape, scale):
    power = 1 / mpmath.mpf(shape)
    exact = scale * alternating_sum(removals, lambda r: mpmath.gamma(1 + power) / r**power)
    found = c.ProgressiveTypeII(removals).expected_duration(lb.Weibull(shape=shape, scale=scale))
    assert found == pytest.approx(exact, rel=1e-8)


def test_generalized_progressive_hybrid_duration():
    removals, t1, t2 = [3, 0, 2, 0, 4], 0.3, 0.9
    exact = t1 + alternating_sum(
        removals, lambda r: (mpmath.exp(-r * t1) - mpmath.exp(-r * t2)) / r
    )
    scheme = c.GeneralizedProgressiveHybridII(removals, t1=t1, t2=t2)
    assert scheme.expected_duration(UNIT) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(("n", "m"), [(100_000, 3), (100_000, 50_000), (100_000, 100_000)])
def test_large_type_ii(n, m):
    exact = np.sum(1 / np.arange(n, n - m, -1))
    assert c.TypeII(n, m).expected_duration(UNIT) == pytest.approx(exact, rel=1e-8)


def test_hybrid_failures_are_binomial():
    d = np.arange(21)
    mass = stats.binom.pmf(d, 20, UNIT.cdf(0.5))
    assert c.TypeI(20, 0.5).expected_failures(UNIT) == pytest.approx(mass @ d)
    assert c.HybridI(20, 8, 0.5).expected_failures(UNIT) == pytest.approx(mass @ np.minimum(d, 8))
    assert c.HybridII(20, 8, 0.5).expected_failures(UNIT) == pytest.approx(mass @ np.maximum(d, 8))
    scheme = c.GeneralizedHybridI(20, k=6, m=8, t=0.5)
    assert scheme.expected_failures(UNIT) == pytest.approx(mass @ np.clip(d, 6, 8))


@pytest.mark.parametrize("shape", [0.34, 0.5, 3.0])
def test_a_heavy_tail_with_a_finite_mean(shape):
    exact = np.prod([r * shape / (r * shape - 1) for r in at_risk([1, 2])]) - 1
    found = c.ProgressiveTypeII([1, 2]).expected_duration(lb.Lomax(shape=shape, scale=1))
    assert found == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    ("scheme", "dist"),
    [
        (c.Complete(5), lb.GIE(shape=1, scale=1)),
        (c.ProgressiveTypeII([1, 2]), lb.GIE(shape=0.33, scale=1)),
        (c.GeneralizedProgressiveMixedI([1, 2], times=[1, 2]), lb.GIE(shape=0.9, scale=1)),
        (c.RankedSet(3), lb.GIE(shape=0.9, scale=1)),
        (c.TypeII(100, 3), WEAK),
        (c.UnifiedHybrid(10, 1, 5, 1, 2), WEAK),
        (c.Truncated(3, entry=1), WEAK),
        (c.JointTypeII(2, 9, 10), (lb.GIE(shape=0.4, scale=1), UNIT)),
    ],
)
def test_an_infinite_duration_says_so(scheme, dist):
    with pytest.warns(lb.LifebayesWarning, match="is infinite"):
        assert scheme.expected_duration(dist) == math.inf


def test_a_simulated_mean_of_infinite_variance_says_so():
    with pytest.warns(lb.LifebayesWarning, match="infinite variance"):
        c.AdaptiveProgressiveHybridII([1, 0], t=1).expected_duration(lb.GIE(shape=1.5, scale=1))


@pytest.mark.parametrize("dist", [WEAK, lb.Kumaraswamy(a=2, b=0.5), lb.Normal(mu=1, sigma=1)])
def test_a_time_limit_suits_any_family(dist):
    exact, _ = integrate.quad(
        lambda t: stats.binom.cdf(4, 10, dist.cdf(t)), 0, 50, points=[0.5, 1, 2, 5], epsabs=1e-11
    )
    assert c.HybridI(10, 5, 50).expected_duration(dist) == pytest.approx(exact, rel=1e-8)


def test_failures_and_outcomes_of_tests_that_may_never_end():
    d = np.arange(11)
    mass = stats.binom.pmf(d, 10, 0.4)
    for scheme in (c.TypeII(10, 5), c.DoublyTypeII(10, 2, 5), c.RankedSet(10, ranks=[5])):
        assert scheme.expected_failures(WEAK) == pytest.approx(mass @ np.minimum(d, 5))
        table = scheme.outcomes(WEAK, replicates=10_000, seed=1)
        assert np.isinf(table["duration"]).equals(table["failures"] < 5)
        assert np.isinf(table["duration"]).mean() == pytest.approx(mass[:5].sum(), abs=0.02)


def test_closed_forms_of_the_sampling_schemes():
    harmonic = np.sum(1 / np.arange(1, 31))
    assert c.Truncated(30, entry=7).expected_duration(UNIT) == pytest.approx(7 + harmonic)
    assert c.RandomCensoring(30, scale=2).expected_duration(UNIT) == pytest.approx(harmonic / 1.5)
    uniform = c.RandomCensoring(30, follow_up=(0, 2))
    assert uniform.expected_failures(UNIT) == pytest.approx(30 * (1 + np.expm1(-2) / 2))
    fixed = c.RandomCensoring(30, follow_up=(2, 2))
    assert fixed.expected_failures(UNIT) == pytest.approx(30 * UNIT.cdf(2))
    assert c.RankedSet(1, 30).expected_duration(UNIT) == pytest.approx(harmonic)


def test_simulated_means_have_the_stated_error():
    scheme = c.AdaptiveProgressiveHybridII([2, 0, 3], t=1e9)
    gaps = 1 / np.array(at_risk([2, 0, 3]))
    error = 0.0032 * np.sqrt(gaps @ gaps)
    assert scheme.expected_duration(UNIT) == pytest.approx(gaps.sum(), abs=4 * error)
    assert scheme.expected_duration(UNIT) == scheme.expected_duration(UNIT)


def test_arrays_of_parameters_give_arrays():
    scheme, scales = c.ProgressiveHybridI([2, 0, 3], t=1), np.array([[1.0, 2.0], [3.0, 4.0]])
    for figure in (scheme.expected_duration, scheme.expected_failures):
        one_by_one = [[figure(lb.Weibull(shape=2, scale=s)) for s in row] for row in scales]
        assert figure(lb.Weibull(shape=2, scale=scales)).tolist() == one_by_one


def test_failures_among_very_many_units():
    dist = lb.Exponential(scale=1e3)
    mean = 10**9 * dist.cdf(1)
    assert c.HybridII(10**9, 5, 1).expected_failures(dist) == pytest.approx(mean, rel=1e-9)
    assert c.HybridI(10**9, 5, 1).expected_failures(dist) == 5
