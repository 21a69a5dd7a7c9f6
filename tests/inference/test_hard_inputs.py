"""Inputs that users of other survival tools have reported as faults."""

import warnings

import numpy as np
import pytest

import lifebayes as lb

IMPROPER = {"shape": "gamma(0, 0)", "scale": "gamma(0, 0)"}
LAST_FAILS = lb.LifeData.from_events([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0])
NO_FAILURES = lb.LifeData.from_events([100], [0], count=[5])


def assert_median_matches_exact(fit):
    """For posteriors so skewed that a mean says little."""
    exact = fit._refit(method="exact").summary()["median"]
    error = 0.5 / np.sqrt(fit.summary()["ess"])
    assert (abs((fit.draws() < exact).mean() - 0.5) < 4 * error).all()


def test_grouped_survivors_count_as_units():
    data = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])
    assert lb.fit(data, "exponential", method="mle").summary()["estimate"].item() == pytest.approx(
        34 / 3
    )
    idata = lb.fit(data, "exponential", seed=1).idata
    assert idata["log_likelihood"]["life"].shape == (4, 1000, 10)
    assert idata["posterior_predictive"]["life"].shape == (4, 1000, 10)


@pytest.mark.parametrize("factor", [1e-6, 3600, 1e5])
@pytest.mark.parametrize("method", ["mle", "exact", "nuts"])
def test_the_time_unit_changes_only_the_scale(
    repair_times, factor, method, within_monte_carlo_error
):
    fit = lb.fit(repair_times.lower * factor, "weibull", method=method, seed=1)
    base = lb.fit(repair_times, "weibull", method="exact" if method == "nuts" else method).summary()
    expected = base[["estimate", "sd"]].mul([1, factor], axis=0)
    if method == "nuts":
        within_monte_carlo_error(fit, dict(zip(expected.index, expected.to_numpy(), strict=True)))
    else:
        np.testing.assert_allclose(fit.summary()[["estimate", "sd"]], expected, rtol=1e-6)


def test_the_only_failure_comes_last():
    with pytest.raises(lb.LifebayesError, match=r"no finite MLE.*shape goes to infinity"):
        lb.fit(LAST_FAILS, "weibull", method="mle")
    with pytest.raises(lb.LifebayesError, match="improper"):
        lb.fit(LAST_FAILS, "weibull", priors=IMPROPER)
    with pytest.warns(lb.LifebayesWarning) as caught:
        fit = lb.fit(LAST_FAILS, "weibull", seed=1)
    assert "rests on the prior" in str(caught[0].message)
    assert_median_matches_exact(fit)


@pytest.mark.parametrize("family", ["exponential", "weibull"])
def test_no_failures(family):
    with pytest.raises(lb.LifebayesError, match=r"No unit failed.*no finite MLE"):
        lb.fit(NO_FAILURES, family, method="mle")
    with pytest.raises(lb.LifebayesError, match=r"improper.*Give scale a proper prior"):
        lb.fit(NO_FAILURES, family, priors={"scale": "gamma(0, 0)"})
    with pytest.warns(lb.LifebayesWarning) as caught:
        fit = lb.fit(NO_FAILURES, family, seed=1)
    assert "No unit failed" in str(caught[0].message)
    assert "rests on the prior" in fit.warnings[0]
    assert_median_matches_exact(fit)


@pytest.mark.parametrize(
    ("times", "words"), [([5.0], "only one failure"), ([5.0] * 6, "All failures are at one time")]
)
def test_no_spread_in_the_failures(times, words):
    with pytest.raises(lb.LifebayesError, match=f"{words}.*cannot estimate the spread"):
        lb.fit(times, "weibull", method="mle")
    with pytest.warns(lb.LifebayesWarning) as caught:
        lb.fit(times, "weibull", seed=1, draws=200)
    assert words in str(caught[0].message)
    assert lb.fit(times, "exponential", method="mle").summary()["estimate"].item() == pytest.approx(
        5
    )


def test_wide_intervals_and_a_lower_bound_of_zero():
    data = lb.LifeData.from_intervals([1, 10, 100, 0], [10, 100, 1000, 50])
    assert data.left_censored.tolist() == [False, False, False, True]
    fit = lb.fit(data, "weibull", seed=1)
    assert not fit.warnings
    assert_median_matches_exact(fit)


def test_ties_and_failures_at_the_censoring_time():
    from scipy import stats

    data = lb.LifeData.from_events([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], count=[1, 9, 5, 10, 75])
    assert data.n_failures == 25
    peer = stats.CensoredData(np.repeat([2, 8, 9, 20], [1, 9, 5, 10]), right=[20] * 75)
    shape, _, scale = stats.weibull_min.fit(peer, floc=0)
    estimate = lb.fit(data, "weibull", method="mle").summary()["estimate"]
    np.testing.assert_allclose(estimate, [shape, scale], rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_bearing_cage_has_clean_diagnostics(shared_data, seed):
    fit = lb.fit(lb.read(shared_data / "bearing_cage.csv"), "weibull", seed=seed)
    assert not fit.warnings
    assert_median_matches_exact(fit)


@pytest.mark.filterwarnings("ignore:.*rests on the prior")
def test_gie_with_a_shape_of_ten_thousand():
    times = lb.GIE(shape=10_000, scale=52).sample(34, seed=3)
    shape, scale = lb.fit(times, "gie", method="mle").summary()["estimate"]
    tail = np.log1p(-np.exp(-scale / times))
    assert shape == pytest.approx(-34 / tail.sum(), rel=1e-7)
    score = (
        34 / scale - (1 / times).sum() + (shape - 1) * (1 / times / np.expm1(scale / times)).sum()
    )
    assert score == pytest.approx(0, abs=1e-6)
    assert_median_matches_exact(lb.fit(times, "gie", seed=1))


def test_means_that_do_not_exist_are_named(repair_times):
    # As the shape goes to 0 the Weibull scale's tail falls only like a power of its logarithm.
    with pytest.warns(lb.LifebayesWarning, match="mean of scale does not exist"):
        lb.fit(repair_times, "weibull", priors=IMPROPER, method="exact")
    # The gie shape's tail falls like shape**-(1 + Σ(max(t)/t − 1)), so its mean needs that sum > 1.
    with pytest.warns(lb.LifebayesWarning, match="mean of shape does not exist"):
        lb.fit([8, 9, 9.5, 10], "gie", priors=IMPROPER, method="exact")
    assert not lb.fit([5, 6, 9.5, 10], "gie", priors=IMPROPER, method="exact").warnings


def test_a_plateau_makes_the_posterior_improper(repair_times):
    # The Lomax tends to the exponential as both parameters grow.
    with pytest.raises(lb.LifebayesError, match="improper"):
        lb.fit(repair_times, "lomax", priors=IMPROPER)


@pytest.mark.slow
def test_nuts_gives_way_where_it_can_only_crawl(repair_times):
    with pytest.warns(lb.LifebayesWarning):
        fit = lb.fit(repair_times, "quadratic-mrl", seed=1)
    assert fit.method == "metropolis"
    assert any("so Metropolis with jumps was used" in message for message in fit.warnings)


@pytest.mark.parametrize(("n", "end", "flagged"), [(400, 3.0, False), (8, 0.6, True)])
def test_a_fraction_near_one_rests_on_its_uniform_prior_only_if_it_is_vague(n, end, flagged):
    data = lb.censoring.TypeI(n, end).simulate(lb.Exponential(scale=1), seed=1)
    with warnings.catch_warnings(action="ignore"):
        fit = lb.fit(data, "limited-failure-exponential", priors={"scale": 1}, method="exact")
    assert (fit.summary().loc["fraction", "sd"] ** 2 > 0.25 / 12) == flagged
    assert any("fraction rests on the prior" in message for message in fit.warnings) == flagged
