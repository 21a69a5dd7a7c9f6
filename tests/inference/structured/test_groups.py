"""Regression with a group-level effect, which PyMC samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb

S = lb.structured
GROUPS, SIZE = 12, 8
# A slash cannot be in the name of a PyMC variable.
FRAME = pd.DataFrame(
    {
        "km/h": np.random.default_rng(0).uniform(5e4, 9e4, GROUPS * SIZE),
        "lot/no": np.repeat(np.arange(GROUPS), SIZE),
    }
)
TRUTH = {"shape": 3, "scale": 1e7, "km/h": -4e-5, "sd[lot/no]": 0.5}


def simulated(dist, sd=0.5, **options):
    return S.simulate_regression(
        dist, FRAME, "`km/h`", {"km/h": -4e-5}, group="lot/no", group_sd=sd, seed=1, **options
    )


@pytest.fixture(scope="module")
def fit():
    data = simulated(lb.Weibull(3, 1e7), censoring=1.5e7)
    return S.regression(data, "weibull", "`km/h`", group="lot/no", seed=1)


def test_recovery_on_default_settings(fit):
    assert not fit.warnings
    assert fit.diagnose().ok
    table = fit.summary().loc[list(TRUTH)]
    assert (abs(table["estimate"] - pd.Series(TRUTH)) < 3.5 * table["sd"]).all()


def test_each_groups_effect(fit):
    truth = np.random.default_rng(1).normal(0, 0.5, GROUPS)  # the simulator's first draws
    table = S.group_effects(fit)
    assert list(table.index) == [str(lot) for lot in range(GROUPS)]
    assert (abs(table["estimate"] - truth) < 3.5 * table["sd"]).all()
    assert np.corrcoef(table["estimate"], truth)[0, 1] > 0.85


def test_a_new_group_is_less_certain_than_a_known_one(fit):
    draws = fit.draws()
    new = np.log(fit.distribution().scale / draws["scale"]) / draws["sd[lot/no]"]
    assert stats.kstest(new[::4], "norm").pvalue > 1e-3
    known = np.log(fit.at(**{"lot/no": 3}).distribution().scale / draws["scale"])
    assert known.mean() == pytest.approx(S.group_effects(fit).loc["3", "estimate"])
    with pytest.raises(lb.LifebayesError, match="For a new group, leave lot/no out"):
        fit.at(**{"lot/no": 99})


def test_the_workflow(fit, tmp_path):
    assert "little difference" in fit.sensitivity().verdict
    assert fit.predictive_check(replicates=50).ok
    pooled = S.regression(fit.data, "weibull", "`km/h`", seed=1)
    assert lb.compare_fits({"lots": fit, "pooled": pooled}).best == "lots"
    fit.at(**{"km/h": 6e4, "lot/no": 3}).save(tmp_path / "fit.nc")
    opened = lb.load(tmp_path / "fit.nc")
    assert opened.quantile(0.1).equals(fit.at(**{"km/h": 6e4, "lot/no": 3}).quantile(0.1))
    assert S.group_effects(opened).equals(S.group_effects(fit))


def test_refusals(fit):
    with pytest.raises(lb.LifebayesError, match="Every unit has the same lot/no"):
        S.regression(fit.data.select(np.arange(96) < SIZE), "weibull", "1", group="lot/no")
    with pytest.raises(lb.LifebayesError, match="regression with group="):
        S.group_effects(lb.fit(fit.data, "weibull", method="mle"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_against_the_normal_hierarchical_model(method, within_monte_carlo_error):
    """With known variances the log lives are jointly normal, and so is the posterior."""
    data = simulated(lb.LogNormal(10, 0.6), sd=0.3)
    priors = {"mu": "flat", "km/h": "flat", "sigma": 0.6, "sd[lot/no]": 0.3}
    fit = S.regression(
        data, "lognormal", "`km/h`", group="lot/no", priors=priors, method=method, seed=1
    )
    x = np.column_stack([np.ones(len(FRAME)), FRAME["km/h"] - FRAME["km/h"].mean()])
    noise = 0.36 * np.eye(len(FRAME)) + 0.09 * np.kron(np.eye(GROUPS), np.ones((SIZE, SIZE)))
    covariance = np.linalg.inv(x.T @ np.linalg.solve(noise, x))
    mean = covariance @ x.T @ np.linalg.solve(noise, np.log(data.lower))
    moments = zip(mean, np.sqrt(covariance.diagonal()), strict=True)
    within_monte_carlo_error(fit, dict(zip(["mu", "km/h"], moments, strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dist", "form", "sd"),
    [
        (lb.Weibull(3, 1e7), "aft", 0.0),
        (lb.Weibull(12, 1e-6), "aft", 1.0),
        (lb.Weibull(2, 100), "ph", 0.7),
        (lb.GIE(3, 1e4), "aft", 0.5),
        (lb.Gamma(3, 1e-3), "aft", 0.5),
        (lb.LogNormal(12, 0.5), "ph", 0.7),
    ],
    ids=repr,
)
def test_clean_diagnostics_from_no_spread_to_much(dist, form, sd):
    data = simulated(dist, sd, form=form, censoring=2 * dist.quantile(0.7))
    fit = S.regression(data, type(dist), "`km/h`", form=form, group="lot/no", seed=1)
    truth = pd.Series(dist.values | {"km/h": -4e-5, "sd[lot/no]": sd})
    table = fit.summary().loc[truth.index]
    assert not fit.warnings
    assert (abs(table["estimate"] - truth) < 3.5 * table["sd"]).all()
