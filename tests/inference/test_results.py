"""Derived figures and predictions, against the conjugate exponential in closed form."""

import json
import pickle

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes import _progress
from lifebayes.inference.results import intervals

DRAWS = 40_000
# Three failures in a total time of 34, under an inverse-gamma(3, 10) prior.
MEAN = stats.invgamma(6, scale=44)
NEW_LIFE = stats.lomax(6, scale=44)


@pytest.fixture(scope="module")
def fit():
    data = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7], unit="<b>h")
    with pytest.warns(lb.LifebayesWarning, match="rests on the prior"):
        return lb.fit(
            data,
            "exponential",
            priors={"scale": "inverse-gamma(3, 10)"},
            method="exact",
            draws=DRAWS // 4,
            seed=1,
        )


def assert_ends(row, cdf, tail=0.025):
    error = 4 * np.sqrt(tail / DRAWS)
    np.testing.assert_allclose(
        cdf(row[["lower", "upper"]].to_numpy(float)), [tail, 1 - tail], atol=error
    )


def test_curves_and_figures(fit):
    np.testing.assert_allclose(fit.survival([5, 20])["estimate"], NEW_LIFE.sf([5, 20]), rtol=1e-7)
    assert fit.hazard(3)["estimate"].item() == pytest.approx(6 / 44, rel=1e-7)
    assert fit.mean_life()["estimate"].item() == pytest.approx(MEAN.mean(), rel=1e-7)
    assert_ends(fit.quantile(0.1).iloc[0], lambda t: MEAN.cdf(t / -np.log(0.9)))
    table = fit.derive("b10", "R(5)", lambda d: d.quantile(0.5) / d.scale, prob=0.8)
    expected = [-np.log(0.9) * MEAN.mean(), NEW_LIFE.sf(5), np.log(2)]
    np.testing.assert_allclose(table["estimate"], expected, rtol=1e-7)
    assert set(table["interval"]) == {"80% equal-tailed"}


def test_hpd_interval_is_arviz_s(fit):
    row = fit.mean_life(kind="hpd").iloc[0]
    np.testing.assert_allclose(
        [row.lower, row.upper], az.hdi(fit.draws()["scale"].to_numpy(), prob=0.95)
    )


def test_predictions(fit):
    assert_ends(fit.predict().iloc[0], NEW_LIFE.cdf)
    running = fit.predict_running()
    assert (running.index.tolist(), running["count"].tolist()) == ([4], [7])
    assert_ends(running.iloc[0], lambda t: NEW_LIFE.cdf(t - 4))
    row = fit.predict_failures(6).iloc[0]
    p, both = NEW_LIFE.cdf(6), 1 - 2 * NEW_LIFE.sf(6) + NEW_LIFE.sf(12)
    sd = np.sqrt(7 * p + 42 * both - 49 * p**2)
    assert (row.estimate, row.sd) == pytest.approx((7 * p, sd), abs=4 * sd / np.sqrt(DRAWS))


def test_the_interval_for_a_count_of_failures(fit):
    k, scale = np.arange(8), MEAN.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    cdf = stats.binom(7, stats.expon(scale=scale).cdf(6)).cdf(k).mean(axis=0)
    row = fit.predict_failures(6, prob=0.8).iloc[0]
    assert (
        row[["lower", "median", "upper"]].tolist() == np.searchsorted(cdf, [0.1, 0.5, 0.9]).tolist()
    )


def test_named_figures_and_the_scales_of_their_wald_intervals(fit):
    assert fit.derive("hazard(3)")["estimate"].item() == pytest.approx(6 / 44, rel=1e-7)
    # With 30 failures the log of the mean has the standard error 1/√30.
    lives = lb.Exponential(scale=10).sample(30, seed=1)
    table = lb.fit(lives, "exponential", method="mle").derive("hazard(3)", "R(3)")
    rate, z = 1 / lives.mean(), stats.norm.ppf([0.025, 0.975]) / 30**0.5
    r = np.exp(-3 * rate)
    expected = [rate * np.exp(z), special.expit(special.logit(r) + z * 3 * rate / (1 - r))]
    np.testing.assert_allclose(table[["lower", "upper"]], expected, rtol=1e-4)


def test_an_equal_tailed_interval_is_numpy_s():
    values = np.random.default_rng(1).normal(size=(3, 14))
    expected = np.quantile(values, [0.05, 0.5, 0.95], axis=1)
    np.testing.assert_allclose(intervals.from_draws(values, 0.9, "equal-tailed"), expected)


def test_units_that_must_fail_by_a_cutoff():
    lives = lb.Exponential(scale=10).sample(60, seed=1)
    data = lb.LifeData.from_events(
        [*lives, 4, 5],
        [1] * 60 + [0, 0],
        count=[1] * 60 + [7, 3],
        cutoff=[np.inf] * 60 + [9, np.inf],
    )
    fit = lb.fit(data, "exponential", method="exact", seed=1)
    law = stats.expon(scale=fit.draws()["scale"].to_numpy())
    expected = [np.mean(7 * law.cdf(min(h, 5)) / law.cdf(5) + 3 * law.cdf(h)) for h in (2, 5, 30)]
    table = fit.predict_failures([2, 5, 30])
    np.testing.assert_allclose(table["estimate"], expected, rtol=1e-9)
    assert table["lower"].iloc[1] == 7
    median = fit.predict_running().at[4, "median"]
    assert np.mean(law.cdf(median - 4) / law.cdf(5)) == pytest.approx(0.5, abs=0.005)


def test_an_infinite_mean_life_is_flagged(repair_times):
    with pytest.warns(lb.LifebayesWarning, match="mean_life is infinite"):
        row = lb.fit(repair_times, "gie", seed=1).mean_life().iloc[0]
    assert row.estimate == row.upper == np.inf
    assert np.isfinite(row.lower)


def test_prints_what_was_read_assumed_and_doubted(fit):
    for text in (repr(fit), fit._repr_html_()):
        for part in (
            "3 failed, 7 right-censored",
            "inverse-gamma(3, 10)",
            "95% equal-tailed",
            "Warning:",
        ):
            assert part in text
    assert "<b>h" not in fit._repr_html_()
    assert "..." not in repr(fit.survival([1, 2]))
    assert (
        json.loads(json.dumps(fit.to_dict(), allow_nan=False))["parameters"]["scale"]["ess"] is None
    )


@pytest.mark.parametrize("method", ["nuts", "exact", "mle"])
def test_a_fit_can_be_sent_to_another_process(repair_times, method):
    fit = lb.fit(repair_times, "weibull", method=method, seed=1)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_a_poor_run_says_so(repair_times):
    with pytest.warns(lb.LifebayesWarning) as caught:
        fit = lb.fit(repair_times, "gie", seed=1, draws=100, tune=30, target_accept=0.02)
    assert [str(w.message) for w in caught] == fit.warnings
    assert any("effective sample size is only" in message for message in fit.warnings)
    assert "checks passed" not in repr(fit)


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_a_long_run_shows_progress(repair_times, method, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0.0)
    options = {"draws": 30_000 if method == "nuts" else 300, "seed": 1, "method": method}
    lb.fit(repair_times, "gie", progress=True, **options)
    assert "Sampling" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.summary(prob=95), "between 0 and 1"),
        (lambda f: f.summary(kind="wald"), "equal-tailed, hpd"),
        (lambda f: f.quantile(10), "0.1 for B10"),
        (lambda f: f.survival([1, np.nan]), "missing"),
        (lambda f: f.derive("b_10"), "Did you mean 'b10'"),
        (lambda f: f.at(volts=3), "no covariate 'volts'"),
        (lambda f: lb.fit(f.data, "weibul"), "Did you mean 'weibull'"),
        (lambda f: lb.fit(f.data, "weibull", method="hmc"), "Unknown method"),
        (lambda f: lb.fit(f.data, "weibull", draws=2.5), "whole number"),
        (lambda f: lb.fit(f.data, "weibull", seed=-1), "whole number"),
        (lambda f: lb.fit(f.data, "exponential", priors={"scale": 2}), "nothing to fit"),
    ],
)
def test_bad_requests(fit, call, message):
    with pytest.raises(lb.LifebayesError, match=message):
        call(fit)
