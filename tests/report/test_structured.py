"""Each distribution of a structured fit is drawn over the units that follow it, and no others."""

import lifelines
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb

LIFE = lb.Weibull(shape=2, scale=100)


def failures(steps):
    return steps[0][3:-1:3]


@pytest.fixture(scope="module")
def regression():
    frame = pd.DataFrame({"volts": np.repeat([10, 20], 20)})
    data = lb.structured.simulate_regression(LIFE, frame, "volts", {"volts": -0.1}, seed=1)
    return lb.structured.regression(data, "weibull", "volts", method="mle")


def test_each_stress_level_has_its_own_steps(regression, drawn):
    ax, times = lb.plots.survival(regression), regression.data.lower.reshape(2, 20)
    assert [failures(s).tolist() for s in drawn.lines(ax, "observed")] == np.sort(times).tolist()
    assert {"volts = 10", "volts = 20"} <= set(drawn.legend(ax))
    ax = lb.plots.survival(regression.at(volts=20))
    assert failures(drawn.line(ax, "observed")).tolist() == sorted(times[1])


def test_an_untested_level_has_no_steps_and_its_own_range(regression, drawn):
    shape, _, slope, intercept = regression.summary()["estimate"]
    ax = lb.plots.survival(regression.at(volts=-20))
    x, y = drawn.line(ax, "estimate")
    assert y == pytest.approx(stats.weibull_min(shape, scale=np.exp(intercept - 20 * slope)).sf(x))
    assert y[-1] < 0.01
    assert not drawn.lines(ax, "observed")


def test_pp_and_qq_of_an_untested_level_use_every_units_residual(regression, drawn):
    shape, _, slope, intercept = regression.summary()["estimate"]
    data = regression.data
    scale = np.exp(intercept + slope * data.covariates["volts"].to_numpy())
    residuals, shares = np.sort((data.lower / scale) ** shape), (np.arange(40) + 0.5) / 40
    pp, qq = (drawn.line(f(regression.at(volts=5)), "estimate") for f in (lb.plots.pp, lb.plots.qq))
    assert pp == pytest.approx(np.array([-np.expm1(-residuals), shares]))
    assert qq == pytest.approx(np.array([-np.log1p(-shares), residuals]))


def test_other_modes_censor_a_competing_risk(drawn):
    modes = {"wear": LIFE, "shock": lb.Weibull(shape=1, scale=200)}
    data = lb.structured.simulate_competing_risks(modes, 60, seed=1)
    fit = lb.structured.competing_risks(data, "weibull", mode="mode", method="mle")
    x, y = drawn.line(lb.plots.survival(fit.at(mode="wear")), "observed")
    peer = lifelines.KaplanMeierFitter().fit(data.lower, data.covariates["mode"] == "wear")
    assert y[3:-1:3] == pytest.approx(peer.predict(x[3:-1:3]).to_numpy())
    assert failures(drawn.line(lb.plots.survival(fit), "observed")).size == 60


def test_a_partially_accelerated_test_has_two_curves(drawn):
    use, stressed = LIFE.sample(10, seed=1), LIFE.sample(12, seed=2) / 3
    pair = (lb.LifeData(use), lb.LifeData(stressed))
    fit = lb.structured.partially_accelerated(pair, "weibull", method="mle")
    assert {"in use", "under stress"} <= set(drawn.legend(lb.plots.survival(fit)))
    steps = drawn.line(lb.plots.survival(fit.at(stressed=True)), "observed")
    assert failures(steps).tolist() == sorted(stressed)


@pytest.mark.slow
def test_stress_strength_shows_both_samples_and_r(drawn, tmp_path):
    x, y = LIFE.sample(20, seed=1), 2 * LIFE.sample(25, seed=2)
    fit = lb.stress_strength(x, y, "rayleigh", method="exact", seed=1)
    axes = fit.plot().axes
    assert [failures(s).tolist() for s in drawn.lines(axes[0], "observed")] == [
        sorted(x),
        sorted(y),
    ]
    (ax,) = (ax for ax in axes if ax.get_xlabel() == "R = P(X < Y)")
    row = fit.summary().loc["R", ["lower", "median", "upper"]]
    assert drawn.line(ax, "interval")[0].tolist() == row.tolist()
    fit.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "stress X; 20 units" in page
    assert "strength Y; 25 units" in page
    assert "Not run" not in page


def test_degradation_paths(drawn):
    truth = {"start": 100, "start_sd": 1, "noise_sd": 0.5}
    table = lb.structured.simulate_degradation(
        lb.Weibull(shape=3, scale=5000), truth, 30, times=[0, 300, 600], threshold=70, seed=1
    )
    fit = lb.structured.degradation(table, "weibull", threshold=70, method="mle", seed=1)
    ax = lb.plots.paths(fit)
    readings = ax.lines[0].get_ydata()
    assert readings[~np.isnan(readings)].tolist() == table["value"].tolist()
    assert np.isnan(readings).sum() == 29
    time, median = drawn.line(ax, "estimate")
    life = fit.quantile(0.5)["estimate"].iloc[0]
    assert np.interp(70, median[::-1], time[::-1]) == pytest.approx(life, rel=0.04)
    assert lb.plots.survival(fit).get_xlim()[1] > life
    assert fit.plot().axes[0].get_title("left") == "Readings of 30 units"


def test_joint_contours_are_at_the_densitys_levels():
    dist = lb.structured.BivariateRayleighGeometric(rate_x=1, rate_y=3, p=0.4)
    result = lb.structured.joint_contours(dist)
    density, dependence, _ = result.plot().axes
    for path, level in zip(density.collections[0].get_paths(), result.levels.values(), strict=True):
        points = path.vertices[path.vertices.min(axis=1) > 0.1]
        assert dist.pdf(*points.T) == pytest.approx(level, rel=0.02)
    assert dependence.collections[0].norm(0.0) == pytest.approx(0.5)


def test_a_bivariate_fit_shows_its_margins(drawn):
    dist = lb.structured.BivariateRayleighGeometric(rate_x=1, rate_y=3, p=0.4)
    pairs = lb.structured.simulate_bivariate(dist, 40, seed=1)
    fit = lb.structured.bivariate(pairs, "rayleigh-geometric", method="mle")
    joint, survival, *_ = fit.plot().axes
    assert joint.get_title("left") == "Joint density"
    shown = [failures(steps).tolist() for steps in drawn.lines(survival, "observed")]
    assert shown == [sorted(data.lower) for data in pairs]
    assert not drawn.lines(lb.plots.survival(fit.at(sample="min")), "observed")
