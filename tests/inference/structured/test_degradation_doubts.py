"""Readings that contradict the path model, and the saturating path."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb

S = lb.structured
SATURATING = {"threshold": 0.9, "path": "saturating", "limit": 1}


def long(times, values):
    unit, step = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"id": unit, "time": times[step], "value": values.ravel()})


def levelling(n=30, seed=1):
    """Paths 1 − exp(−kt), which meet 0.9 at a median of log(10)/0.001."""
    rng, times = np.random.default_rng(seed), np.arange(0, 1201, 100.0)
    rates = 0.001 * rng.lognormal(0, 0.15, (n, 1))
    return long(times, rng.normal(-np.expm1(-rates * times), 0.01))


def free_starts(n=200, seed=1):
    """Lines whose start and slope are independent. They meet 70 at a median near 3,000."""
    rng, times = np.random.default_rng(seed), np.arange(0, 1001, 250.0)
    start, slope = rng.normal(100, 6, (n, 1)), 0.01 * rng.lognormal(0, 0.15, (n, 1))
    return long(times, rng.normal(start - slope * times, 1))


def test_paths_that_level_off_are_not_taken_for_lines():
    table = levelling()
    with pytest.warns(lb.LifebayesWarning, match="slow down.*longer.*path='saturating'"):
        straight = S.degradation(table, "lognormal", threshold=0.9, seed=1)
    assert not straight.diagnose().ok
    assert "the paths bend downwards (readings)" in straight.predictive_check().verdict

    fit = S.degradation(table, "lognormal", seed=1, **SATURATING)
    median = fit.quantile(0.5).iloc[0]
    assert median["lower"] < np.log(10) / 0.001 < median["upper"] < 1.2 * median["lower"]
    assert lb.compare_fits({"straight": straight, "saturating": fit}).best == "saturating"


@pytest.mark.parametrize(("start", "threshold", "limit"), [(0, 0.9, 1), (-3, -8, -10), (50, 9, 5)])
def test_a_saturating_path_is_an_exponential_one_about_its_limit(start, threshold, limit):
    life, truth = lb.Weibull(shape=3, scale=900), {"start_sd": 0.05, "noise_sd": 0.02}
    options = {"threshold": threshold, "path": "saturating", "limit": limit}
    table = S.simulate_degradation(
        life, truth | {"start": start}, 8, times=[0, 200, 400, 600], seed=1, **options
    )
    distances = table.assign(value=(table["value"] - limit).abs())
    plain = {"threshold": abs(threshold - limit), "path": "exponential"}

    def likelihood(table, start, options):
        values = life.values | truth | {"start": start}
        spec = lb.Model.degradation(table, "weibull", **options)._spec
        return spec.log_likelihood({k: np.array([v], float) for k, v in values.items()})

    np.testing.assert_allclose(
        likelihood(table, start, options), likelihood(distances, abs(start - limit), plain)
    )
    np.testing.assert_allclose(
        S.pseudo_failure_times(table, **options).lower,
        S.pseudo_failure_times(distances, **plain).lower,
    )


def test_a_saturating_fit_is_saved_with_its_limit(tmp_path):
    options = {"priors": {"start_sd": 0}, "method": "mle", "seed": 1}
    fit = S.degradation(levelling(10), "lognormal", **options, **SATURATING)
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").to_dict()["limit"] == 1
    assert "log|value - 1|" in repr(lb.load(tmp_path / "fit.nc"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": None}, "needs limit="),
        ({"limit": "1"}, "needs limit="),
        ({"limit": 0.9}, "never reaches its limit"),
        ({"path": "linear"}, "has no limit"),
        ({"limit": 0.6, "threshold": 0.5}, "For id .*stays below its limit 0.6"),
        ({"limit": -1}, "moves away from the limit"),
        ({"priors": {"start": 2}}, "start must be"),
    ],
)
def test_a_wrong_limit_is_refused(options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        S.degradation(levelling(5), "lognormal", **SATURATING | options)


def test_a_start_that_is_independent_of_the_slope_is_warned_of():
    table = free_starts()
    with pytest.warns(lb.LifebayesWarning, match="further from the threshold last longer"):
        fit = S.degradation(table, "lognormal", threshold=70, method="mle", seed=1)
    check = fit.predictive_check()
    assert check.parts.at[("readings", "start and life"), "p_value"] < 0.02

    lives = S.pseudo_failure_times(table, threshold=70).lower  # the advice
    assert stats.binomtest(int(np.sum(lives < 2990)), lives.size).pvalue > 0.01
