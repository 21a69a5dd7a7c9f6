"""A figure keeps its range and its digits under every method."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lifebayes as lb

S = lb.structured
Z = stats.norm.ppf(0.975)
METHODS = ["nuts", "exact", "mle", "lindley", "tierney-kadane", "importance"]
ENDS = ["lower", "upper"]
quiet = pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")


def far_apart(gap):
    rng = np.random.default_rng(1)
    return rng.normal(10, 1, 20), rng.normal(10 + gap, 1, 20)


def wald_ends_of_f(x, y):
    """The delta method on the logit of Φ(−d), with d = (ȳ − x̄)/√(s² + t²), by hand."""
    total = x.var() + y.var()
    d = (y.mean() - x.mean()) / np.sqrt(total)
    sd = np.sqrt((1 + d**2 * (x.var() ** 2 + y.var() ** 2) / (2 * total**2)) / x.size)
    odds = special.log_ndtr(-d) - special.log_ndtr(d)
    slope = np.exp(stats.norm.logpdf(d) - special.log_ndtr(-d) - special.log_ndtr(d))
    return special.expit(odds + Z * slope * sd * np.array([-1, 1]))


@pytest.mark.parametrize("gap", [2, 7, 14, 25])
def test_the_complement_of_r_by_maximum_likelihood(gap):
    x, y = far_apart(gap)
    fit, truth = lb.stress_strength(x, y, "normal", method="mle"), wald_ends_of_f(x, y)
    table = fit.derive("F", lambda d: d.F, "R")[ENDS].to_numpy()
    np.testing.assert_allclose(table, [truth, truth, 1 - truth[::-1]], rtol=1e-5)
    if gap < 10:
        np.testing.assert_allclose(fit.derive(lambda d: 1 - d.R)[ENDS].iloc[0], truth, rtol=1e-3)


def test_a_complement_that_was_rounded_away_says_so():
    fit = lb.stress_strength(*far_apart(10), "normal", method="mle")
    with pytest.warns(lb.LifebayesWarning, match="Ask for the probability of failure"):
        fit.derive(lambda d: 1 - d.R)
    fit.derive(lambda d: d.mu_x > d.mu_y)


@pytest.mark.parametrize(
    ("x", "y", "truth"),
    [
        (lb.Exponential(1), lb.Exponential(1e30), 1e-30),
        (lb.Exponential(1), lb.Weibull(3, 1e10), 6e-30),  # E[X³]/scale³
        (lb.Poisson(2), lb.Poisson(3), stats.skellam(2, 3).sf(-1)),
        (
            lb.Poisson(1),
            lb.Poisson(90),
            stats.poisson(1).pmf(range(99)) @ stats.poisson(90).cdf(range(99)),
        ),
        (lb.Exponential(1), lb.limited_failure(lb.Exponential)(1e20, 0.25), 0.25e-20),
        (lb.limited_failure(lb.Exponential)(1, 0.25), lb.Exponential(3), 0.75 + 0.25 / 4),
    ],
)
def test_the_complement_of_r_keeps_its_digits(x, y, truth):
    from lifebayes.models.two_samples.interference import probability_not_below

    assert probability_not_below(x, y) == pytest.approx(truth, rel=1e-7, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_tiny_probabilities_of_failure_under_every_method(method):
    """For exponential lives F(t) is t/scale, and F is the ratio of the scales, to 20 digits."""
    times = lb.Exponential(1).sample(200, seed=1)
    fit = lb.fit(times, "exponential", method=method, seed=1)
    table = fit.derive("F(1e-30)", lambda d: 1 / d.scale).drop(columns="interval")
    np.testing.assert_allclose(table.iloc[0] * 1e30, table.iloc[1], rtol=1e-5)

    wide = {"scale_x": "flat", "scale_y": "flat"}
    fit = lb.stress_strength(times, 1e20 * times, "exponential", priors=wide, method=method, seed=1)
    table = fit.derive("F", lambda d: 1e20 * d.scale_x / d.scale_y).drop(columns="interval")
    np.testing.assert_allclose(table.iloc[0] * 1e20, table.iloc[1], rtol=1e-5)


def test_tiny_probabilities_in_the_bootstrap():
    fit = lb.fit(lb.Exponential(1).sample(30, seed=1), "exponential", method="mle")
    result = lb.comparison.bootstrap(fit, "F(1e-30)", lambda d: 1 / d.scale, replicates=40, seed=1)
    for kind in ("percentile", "studentised"):
        ends = result.summary(kind=kind)[ENDS].to_numpy()
        np.testing.assert_allclose(ends[0] * 1e30, ends[1], rtol=1e-6)


def test_a_reliability_that_rounds_to_one_keeps_its_lower_bound():
    fit = lb.fit([90, 100, 105], "weibull", method="mle")
    failed = fit.derive("F(10)").iloc[0]
    assert failed.estimate < 1e-17 < 1e-6 < failed.upper
    shape, scale = fit.summary()["estimate"]
    assert failed.estimate == pytest.approx((10 / scale) ** shape, rel=1e-9, abs=0)
    for table in (fit.derive("R(10)"), fit.survival(10)):
        assert 1 - table["lower"].item() == pytest.approx(failed.upper, rel=1e-6)


def test_a_function_gets_the_interval_of_the_figure_that_it_computes():
    fit = lb.fit([0.001, 0.02, 0.9], "weibull", method="mle")
    named = fit.derive("b10", "R(0.5)", "scale", "shape")
    own = fit.derive(
        lambda d: d.quantile(0.1), lambda d: d.survival(0.5), lambda d: -d.scale, lambda d: d.shape
    )
    ends = own[ENDS].to_numpy(copy=True)
    ends[2] = -ends[2, ::-1]
    np.testing.assert_allclose(ends, named[ENDS], rtol=1e-6)
    assert fit.derive(lambda d: 100 * d.survival(1e-4))["upper"].item() <= 100
    row = fit.derive(lambda d: d.shape - 0.3).iloc[0]  # it may be negative, though it is not now
    assert row.estimate > 0 > row.lower == pytest.approx(row.estimate - Z * row.sd)


@quiet
def test_an_ordered_median_has_a_positive_interval():
    fit = S.mixture([3, 4, 5, 6, 7, 8, 90, 400], "exponential", components=2, method="mle")
    row = fit.summary().loc["median[2]"]
    assert row.estimate < Z * row.sd
    truth = row.estimate * np.exp(Z * row.sd / row.estimate * np.array([-1, 1]))
    np.testing.assert_allclose(row[ENDS].astype(float), truth, rtol=1e-6)
    np.testing.assert_allclose(fit.derive("median[2]")[ENDS].iloc[0], truth, rtol=1e-6)


def assert_in_range(table, highest):
    values = table.filter(["estimate", "lower", "upper", "median"]).to_numpy()
    assert not ((values < 0) | (values > np.reshape(highest, (-1, 1)))).any(), table
    assert not (table["lower"] > table["upper"]).any(), table


def small_fit(model, method, rng):
    """A fit to few units, in any unit of time, and a typical time."""
    unit = 10 ** rng.uniform(-4, 4)
    life = lb.Weibull(np.exp(rng.uniform(-0.7, 1.5)), unit)
    times, options = life.sample(rng.integers(4, 9), rng), {"method": method, "seed": 1}
    if model == "stress-strength":
        strengths = life.rescaled(10 ** rng.uniform(0, 9)).sample(3, rng)
        return lb.stress_strength(times, strengths, "exponential", **options).at(sample="y"), unit
    if model == "regression":
        data = lb.LifeData(times, covariates={"x": np.arange(times.size)})
        return S.regression(data, "weibull", "x", **options).at(x=-5), unit
    if model == "mixture":
        times = np.append(times, life.rescaled(100).sample(2, rng))
        return S.mixture(times, "exponential", components=2, **options), unit
    end = np.sort(times)[2]
    return lb.fit(lb.LifeData.from_events(times.clip(0, end), times <= end), model, **options), unit


@quiet
@pytest.mark.parametrize(
    ("model", "method"),
    [
        *((m, k) for m in ("weibull", "lognormal", "stress-strength") for k in METHODS),
        *((m, k) for m in ("regression", "mixture") for k in ("nuts", "mle")),
    ],
)
def test_every_figure_keeps_its_range(model, method):
    rng = np.random.default_rng(1)
    for _ in range(1 if method == "nuts" else 4):
        fit, unit = small_fit(model, method, rng)
        times = unit * np.array([1e-9, 0.1, 30])
        chances = [f"{tail}({t})" for tail in "RF" for t in times]
        chances += [lambda d, t=t: 1 - d.survival(t) for t in times]
        chances += ["R", "F", lambda d: 1 - d.R] * (model == "stress-strength")
        lives = ["b1", f"hazard({unit})", lambda d: d.quantile(0.99) - d.quantile(0.9)]
        highest = [1] * len(chances) + [np.inf] * len(lives)
        assert_in_range(fit.derive(*chances, *lives), highest)
        summary = fit.summary().drop(["mu", "x", "intercept"], errors="ignore")
        assert_in_range(summary, np.where(summary.index.str.match("R|weight"), 1, np.inf))
    if method == "mle":
        assert_in_range(fit.derive(chances[0], lives[-1], kind="profile"), [1, np.inf])
        resampled = lb.comparison.bootstrap(fit, *chances, *lives, replicates=20, seed=1)
        for kind in ("percentile", "studentised"):
            assert_in_range(resampled.summary(kind=kind), highest)


def test_an_expansion_gives_no_mean_outside_the_range():
    with pytest.warns(lb.LifebayesWarning):
        fit = lb.fit([1, 2, 3], "exponential", priors={"scale": "gamma(1, 9)"}, method="lindley")
    with pytest.warns(lb.LifebayesWarning, match="no mean within the figure's range"):
        assert fit.derive("b10")["estimate"].isna().all()
    with pytest.raises(lb.LifebayesError, match="gives no value"):
        fit.estimate("b10")


def test_f_without_a_time_is_for_stress_and_strength():
    data = lb.LifeData([1, 2, 4, 5], covariates=pd.DataFrame({"R": [0, 1, 0, 1]}))
    with pytest.raises(lb.LifebayesError, match=r"as in F\(500\)"):
        S.regression(data, "exponential", "R", method="mle").derive("F")
    with pytest.raises(lb.LifebayesError, match="figure"):
        lb.fit(data, "exponential", method="mle").derive("F")


@pytest.mark.parametrize("shape", [1e5, 1e7])
def test_standard_errors_on_a_very_thin_ridge(shape):
    fit = lb.fit(np.random.default_rng(0).gamma(shape, 1, 300), "gamma", method="mle")
    row = fit.summary().loc["shape"]
    assert row["sd"] / row["estimate"] == pytest.approx(np.sqrt(2 / 300), rel=1e-3)


def test_approximations_that_few_failures_spoil_say_so(repair_times):
    data = lb.LifeData.from_events([410, 650, 720, 800], [1, 1, 1, 0], [1, 1, 1, 10])
    fit = lb.fit(data, "weibull", method="mle", seed=1)
    assert "kind='profile'" in repr(fit.derive("F(0.001)"))
    assert "kind='profile'" not in repr(fit.survival(800))
    with pytest.warns(lb.LifebayesWarning, match="rule out .* of the draws"):
        lb.reliability.series(fit).survival(800)
    assert lb.fit(repair_times, "weibull", method="mle", seed=1)._share_ruled_out < 0.01
