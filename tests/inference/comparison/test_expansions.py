"""Lindley's and the Tierney-Kadane approximations."""

from itertools import product

import mpmath
import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.comparison.lindley import likelihood_derivatives

pytestmark = pytest.mark.filterwarnings("ignore:.*rests on the prior")

BOTH = ["lindley", "tierney-kadane"]
IMPROPER = {"shape": "gamma(0, 0)", "scale": "gamma(0, 0)"}
# 6 failures and a total time on test of 220.7.
SHORT = lb.censoring.TypeII(n=15, m=6).observe([1.4, 5.1, 6.3, 10.8, 12.1, 18.5])


@pytest.mark.checked
@pytest.mark.parametrize(
    ("end", "prior", "means"),
    [
        (np.inf, "gamma(0,0)", (1.09006, 1.19430)),
        (np.inf, "gamma(2,3)", (0.98897, 1.08369)),
        (10, "gamma(0,0)", (1.03663, 1.15634)),
        (7, "gamma(0,0)", (0.97218, 1.11081)),
        (5, "gamma(0,0)", (0.93584, 1.08460)),
    ],
)
def test_lindley_on_the_repair_times(repair_times, end, prior, means):
    times = repair_times.lower
    data = lb.LifeData.from_events(np.minimum(times, end), times <= end)
    fit = lb.fit(data, "gie", priors={"shape": prior, "scale": prior}, method="lindley")
    np.testing.assert_allclose(fit.summary()["estimate"], means, atol=6e-6)


def test_tierney_kadane_agrees_with_mpmath(repair_times):
    times = repair_times.lower

    def log_integral(i, j):
        """Of shape**i · scale**j times the posterior, in the logs of both."""

        def height(u, v):
            logs = [mpmath.log(1 - mpmath.exp(-mpmath.exp(v) / min(t, 5))) for t in times]
            failures = sum(
                -mpmath.exp(v) / t - g for t, g in zip(times, logs, strict=True) if t <= 5
            )
            return (37 + i) * u + (37 + j) * v + mpmath.exp(u) * sum(logs) + failures

        def slopes(*at):
            return [mpmath.diff(height, at, order) for order in ((1, 0), (0, 1))]

        top = tuple(mpmath.findroot(slopes, (0, 0.1)))
        uu, uv, vv = (mpmath.diff(height, top, order) for order in ((2, 0), (1, 1), (0, 2)))
        return float(height(*top) - mpmath.log(uu * vv - uv**2) / 2)

    data = lb.LifeData.from_events(np.minimum(times, 5), times <= 5)
    fit = lb.fit(data, "gie", priors=IMPROPER, method="tierney-kadane")
    expected = np.exp(np.array([log_integral(1, 0), log_integral(0, 1)]) - log_integral(0, 0))
    np.testing.assert_allclose(fit.summary()["estimate"], expected, rtol=1e-6)


def test_derivatives_agree_with_mpmath_for_every_kind_of_row():
    data = lb.LifeData.from_intervals(
        [1.0, 2.0, 3.0, 0.0, 1.5, 2.5],
        [1.0, 2.0, np.inf, 0.8, 2.2, 2.5],
        count=[1, 2, 3, 1, 2, 1],
        entry=[0, 0, 0, 0, 0, 1.0],
    )

    def loglik(shape, scale):
        def sf(t):
            return mpmath.exp(-((t / scale) ** shape))

        def pdf(t):
            return shape / t * (t / scale) ** shape * sf(t)

        failures = pdf(1.0) * pdf(2.0) ** 2 * pdf(2.5) / sf(1.0)
        return mpmath.log(failures * sf(3.0) ** 3 * (1 - sf(0.8)) * (sf(1.5) - sf(2.2)) ** 2)

    spec = lb.fit(data, "weibull", method="mle")._spec
    for tensor in likelihood_derivatives(spec, {"shape": 1.7, "scale": 2.9}):
        for index in product((0, 1), repeat=tensor.ndim):
            expected = mpmath.diff(loglik, (1.7, 2.9), (index.count(0), index.count(1)))
            assert tensor[index] == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*broken down")
def test_lindley_for_any_smooth_function_matches_the_formula_by_hand():
    r, theta, a, b = 6, 220.7 / 6, 3, 150
    sigma, third, rho = theta**2 / r, 4 * r / theta**3, b / theta**2 - (a + 1) / theta
    fit = lb.fit(SHORT, "exponential", priors={"scale": "inverse-gamma(3, 150)"}, method="lindley")
    for figure, g in [
        ("scale", lambda x: x),
        ("R(20)", lambda x: mpmath.exp(-20 / x)),
        (lambda d: np.sin(d.scale / 90), lambda x: mpmath.sin(x / 90)),
    ]:
        g0, g1, g2 = (float(mpmath.diff(g, theta, order)) for order in range(3))
        expected = g0 + (g2 + 2 * g1 * rho) * sigma / 2 + third * sigma**2 * g1 / 2
        assert fit.derive(figure)["estimate"].iloc[0] == pytest.approx(expected, 1e-8)


def test_tierney_kadane_is_stirlings_formula_for_a_gamma_posterior():
    fit = lb.fit(SHORT, "rayleigh", priors={"rate": "gamma(3, 1200)"}, method="tierney-kadane")
    a, b = 3 + 6, 1200 + 3753.21
    stirling = (a + 1) ** (a + 0.5) / a ** (a - 0.5) / np.e / b
    assert fit.estimate("rate") == pytest.approx(stirling, rel=1e-6)
    # A figure that is negative takes the cumulant form.
    assert fit.estimate(lambda d: np.log(d.rate)) == pytest.approx(
        np.log(a / b) - 1 / (2 * a), abs=1e-4
    )


@pytest.mark.parametrize("method", BOTH)
def test_the_error_falls_with_the_square_of_the_sample_size(method):
    def error(n):
        times = lb.Weibull(shape=2, scale=10).quantile((np.arange(n) + 0.5) / n)
        priors = {"shape": "gamma(2, 2)", "scale": "gamma(2, 0.5)"}
        near, true = (lb.fit(times, "weibull", priors=priors, method=m) for m in (method, "exact"))
        return abs(near.estimate("shape") - true.estimate("shape"))

    assert 12 < error(40) / error(160) < 22


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal", "birnbaum-saunders"])
def test_figures_are_near_the_exact_posterior_under_progressive_censoring(method, family):
    scheme = lb.censoring.ProgressiveTypeII(removals=[1, 0] * 40)
    data = scheme.simulate(lb.Gamma(shape=3, rate=0.1), seed=4)
    figures = ("b10", "R(25)", "hazard(20)", "mean_life", lambda d: np.log(d.quantile(0.5) / 27))
    near, true = (
        lb.fit(data, family, method=m, seed=1).derive(*figures) for m in (method, "exact")
    )
    assert (abs(near["estimate"] - true["estimate"]) < 0.02 * true["sd"]).all()
    np.testing.assert_allclose(near["sd"], true["sd"], rtol=0.08)
    assert near[["lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize("unit", [1e-6, 3600.0])
def test_the_time_unit_changes_only_the_scale(repair_times, method, unit):
    hours, other = (
        lb.fit(repair_times.lower * u, "gie", method=method).summary()[["estimate", "sd"]]
        for u in (1, unit)
    )
    np.testing.assert_allclose(other, hours.mul([1, unit], axis=0), rtol=1e-4)


def test_lindley_takes_a_pymc_prior_a_known_value_and_a_b_life(repair_times):
    import pymc as pm

    def means(method="lindley", **priors):
        return lb.fit(repair_times, "weibull", priors=priors, method=method).summary()

    # A Weibull prior with shape 1 is exponential.
    custom, named = means(shape=pm.Weibull.dist(1, 2)), means(shape="gamma(1, 0.5)")
    np.testing.assert_allclose(custom["estimate"], named["estimate"], rtol=1e-7)
    for priors in ({"shape": 1}, {"b10": "lognormal(-1, 2)"}):
        near, true = means(**priors), means("exact", **priors)
        assert (abs(near["estimate"] - true["estimate"]) < 0.03 * true["sd"]).all()


@pytest.mark.parametrize("priors", [{}, IMPROPER])
def test_lindley_is_flagged_on_a_gie_with_a_shape_of_ten_thousand(priors):
    times = lb.GIE(shape=10_000, scale=52).sample(34, seed=3)
    true = lb.fit(times, "gie", priors=priors, method="exact").summary().loc["shape"]
    with pytest.warns(lb.LifebayesWarning, match="Lindley.* has broken down for shape"):
        fit = lb.fit(times, "gie", priors=priors, method="lindley")
    assert fit.summary().loc["shape", "sd"] < 0.6 * true["sd"]
    assert "broken down" in repr(fit)
    other = lb.fit(times, "gie", priors=priors, method="tierney-kadane").summary().loc["shape"]
    assert [other["estimate"], other["sd"]] == pytest.approx([true["estimate"], true["sd"]], 0.01)


@pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")
@pytest.mark.parametrize("method", BOTH)
def test_a_mean_that_is_far_off_is_flagged_and_a_close_one_is_not(method):
    rng, flags = np.random.default_rng(5), []
    for _ in range(30):
        times = lb.GIE(shape=np.exp(rng.uniform(0, 8)), scale=5).sample(rng.integers(6, 80), rng)
        priors = {"shape": f"lognormal(3, {rng.uniform(0.3, 3)})"}
        fit = lb.fit(times, "gie", priors=priors, method=method)
        near, true = fit.summary(), lb.fit(times, "gie", priors=priors, method="exact").summary()
        error = (abs(near["estimate"] - true["estimate"]) / true["sd"]).max()
        flags.append(any("broken down" in text for text in fit.warnings))
        assert flags[-1] or error < 0.25
        if error < 0.1 and np.allclose(near["sd"], true["sd"], rtol=0.1):
            assert not flags[-1]
    assert not all(flags)
    assert any(flags) or method != "lindley"


def test_a_figure_that_breaks_down_is_flagged_on_its_own(repair_times):
    fit = lb.fit(repair_times, "weibull", method="lindley")
    assert not fit.warnings
    with pytest.warns(lb.LifebayesWarning, match="broken down for time = 200"):
        fit.survival([1, 200])


def test_lindley_refuses_without_an_ordinary_maximum(repair_times):
    with pytest.raises(lb.LifebayesError, match="no finite MLE"):
        lb.fit(lb.LifeData.from_events([100], [0], count=[5]), "weibull", method="lindley")
    with pytest.raises(lb.LifebayesError, match="rules out shape"):
        lb.fit(repair_times, "weibull", priors={"shape": "uniform(2, 3)"}, method="lindley")
    with pytest.raises(lb.LifebayesError, match="on the boundary"):
        lb.fit(repair_times, lb.limited_failure(lb.Weibull), method="lindley")
