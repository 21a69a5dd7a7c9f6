"""The simulators draw from the laws that they name. Kolmogorov-Smirnov tests are at 0.1%."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb

S = lb.structured
N = 4000
LIFE, GAMMA = lb.Gamma(shape=3, rate=0.1), stats.gamma(3, scale=10)
X = pd.DataFrame({"x": np.linspace(10, 20, N)})
ETA = 0.2 * (X["x"].to_numpy() - 15)
MODES = {"weak": lb.Exponential(scale=10), "strong": lb.Exponential(scale=40)}


def is_uniform(values):
    return stats.kstest(values, "uniform").pvalue > 1e-3


def is_share(flags, p):
    return stats.binomtest(int(np.sum(flags)), len(flags), p).pvalue > 1e-3


def test_regression():
    aft, ph = (
        S.simulate_regression(LIFE, X, "x", {"x": 0.2}, form=form, seed=1) for form in ("aft", "ph")
    )
    assert is_uniform(GAMMA.sf(aft.lower / np.exp(ETA)))
    assert is_uniform(GAMMA.sf(ph.lower) ** np.exp(ETA))
    assert aft.covariates.equals(X)


def test_groups_share_a_normal_effect():
    lots = {"lot": np.repeat(np.arange(N // 2), 2)}
    life = lb.LogNormal(mu=0, sigma=1e-9)
    data = S.simulate_regression(life, lots, "1", {}, group="lot", group_sd=0.5, seed=1)
    first, second = np.log(data.lower).reshape(-1, 2).T
    np.testing.assert_allclose(first, second, atol=1e-7)
    assert is_uniform(stats.norm.cdf(first / 0.5))


def test_censoring_by_one_time_by_a_time_each_and_at_random():
    def run(censoring):
        return S.simulate_regression(MODES["weak"], X, "1", {}, censoring=censoring, seed=1)

    lives = run(None).lower
    for stop in (12, X["x"]):
        np.testing.assert_array_equal(run(stop).lower, np.minimum(lives, stop))
        np.testing.assert_array_equal(run(stop).exact, lives <= stop)
    assert is_share(run(MODES["strong"]).exact, 0.8)


def test_mixture():
    data = S.simulate_mixture(
        MODES,
        {"strong": 0.7, "weak": 0.3},
        covariates=X,
        formula="x",
        coefficients={"x": 0.2, "x[strong]": 0.0},
        seed=1,
    )
    weak = (data.covariates["mode"] == "weak").to_numpy(dtype=bool)
    assert is_share(weak, 0.3)
    assert is_uniform(np.exp(-data.lower / np.where(weak, 10 * np.exp(ETA), 40)))


def test_competing_risks_with_masked_modes():
    data = S.simulate_competing_risks(MODES, N, known=0.6, censoring=16, seed=1)
    modes = data.covariates["mode"]
    assert is_share(data.right_censored, np.exp(-2))
    assert is_uniform(np.expm1(-data.lower[data.exact] / 8) / np.expm1(-2))
    assert modes[data.right_censored].isna().all()
    assert is_share(modes[data.exact].notna(), 0.6)
    assert is_share(modes.dropna() == "weak", 0.8)


def test_partially_accelerated():
    data = S.simulate_partially_accelerated(LIFE, 3, N, share=0.3, seed=1)
    stressed = data.covariates["stressed"].to_numpy()
    assert stressed.sum() == 1200
    assert is_uniform(GAMMA.sf(data.lower * np.where(stressed, 3, 1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: S.simulate_regression(LIFE, X, "x", {}), "Give a coefficient for x"),
        (lambda: S.simulate_regression(LIFE, X, "x", {"y": 1}), "Unknown coefficient 'y'"),
        (lambda: S.simulate_regression(LIFE, X, "x", {"x": np.nan}), "x must be a finite number"),
        (lambda: S.simulate_regression(LIFE, X, "1", {}, group="x"), "group_sd together"),
        (lambda: S.simulate_regression(lb.Poisson(3), X, "1", {}), "continuous family"),
        (lambda: S.simulate_mixture(MODES, [0.5, 0.6], 10), "add up to 1"),
        (lambda: S.simulate_mixture(MODES, [0.5, 0.5]), "Give the number of units"),
        (lambda: S.simulate_competing_risks([LIFE], 10), "two or more"),
        (lambda: S.simulate_competing_risks(MODES, 10, known=2), "from 0 to 1"),
        (lambda: S.simulate_partially_accelerated(LIFE, 0, 10), "acceleration must be"),
        (lambda: S.simulate_partially_accelerated(LIFE, 2, "ten"), "Give the number of units"),
        (
            lambda: S.simulate_competing_risks(MODES, 10, censoring=lb.censoring.TypeII(10, 5)),
            "censoring is a time",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lb.LifebayesError, match=message):
        call()
