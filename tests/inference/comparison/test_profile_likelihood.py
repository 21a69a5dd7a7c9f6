"""Profile intervals of any figure, maxima on a boundary, and data that have no maximum."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import lifebayes as lb

S = lb.structured
DROP = stats.chi2(1).ppf(0.95) / 2
ENDS = ["lower", "upper"]


def constrained_ends(loglik, figure, start):
    """The least and the most of `figure` where `loglik` is within `DROP` of its maximum."""
    top = optimize.minimize(lambda p: -loglik(p), start, method="BFGS")
    region = {"type": "ineq", "fun": lambda p: loglik(p) + top.fun + DROP}
    options = {"method": "SLSQP", "constraints": region, "tol": 1e-12}
    options["bounds"] = [(x - 1.5, x + 1.5) for x in top.x]
    return [
        side * optimize.minimize(lambda p, s=side: s * figure(p), top.x + 0.01, **options).fun
        for side in (1, -1)
    ]


def test_figures_of_a_regression_at_new_covariates():
    x = np.repeat([0.0, 1.0, 2.0], 8)
    life = lb.Weibull(2, np.exp(1 - x)).sample(seed=1)
    time, failed = life.clip(0, 2), life < 2
    data = lb.LifeData.from_events(time, failed, covariates={"x": x})
    fit = S.regression(data, "weibull", "x", method="mle")

    def loglik(p):
        z = np.exp(p[0]) * (np.log(time) - p[1] - p[2] * x)
        return np.sum(failed * (p[0] + z) - np.exp(z))

    def ends(figure):
        return np.array(constrained_ends(loglik, figure, [0.7, 1, -1]))

    b10 = np.exp(ends(lambda p: p[1] - p[2] + np.log(-np.log(0.9)) / np.exp(p[0])))
    early = -np.expm1(-np.exp(ends(lambda p: np.exp(p[0]) * (np.log(1e-9) - p[1] + p[2]))))
    table = fit.at(x=-1).derive("b10", lambda d: d.quantile(0.1), "F(1e-9)", kind="profile")
    np.testing.assert_allclose(table[ENDS], [b10, b10, early], rtol=1e-5)
    np.testing.assert_allclose(fit.at(x=-1).quantile(0.1, kind="profile")[ENDS], [b10], rtol=1e-5)
    intercept = fit.summary(kind="profile").loc[["intercept"], ENDS]
    np.testing.assert_allclose(intercept, [ends(lambda p: p[1])], rtol=1e-5)
    factor = S.acceleration_factor(fit, use={"x": 0}, stress={"x": 1}, kind="profile")
    np.testing.assert_allclose(factor[ENDS], [np.exp(ends(lambda p: -p[2]))], rtol=1e-5)


def test_stress_strength_near_one():
    rng = np.random.default_rng(1)
    x, y = rng.normal(0, 1, 20), rng.normal(7, 1, 20)

    def loglik(p):
        return stats.norm.logpdf([x, y], p[:2, None], np.exp(p[2:, None])).sum()

    gaps = constrained_ends(
        loglik, lambda p: (p[0] - p[1]) / np.hypot(*np.exp(p[2:])), [0, 7, 0, 0]
    )
    fit = lb.stress_strength(x + 10, y + 10, "normal", method="mle")
    table = fit.derive("F", lambda d: 1 - d.R, kind="profile")
    np.testing.assert_allclose(table[ENDS], [special.ndtr(gaps)] * 2, rtol=1e-4)
    lower = fit.summary(kind="profile").loc["R", "lower"]
    assert 1 - lower == pytest.approx(special.ndtr(gaps[1]), rel=1e-4)


def test_figures_of_a_fit_on_a_boundary(repair_times):
    with pytest.warns(lb.LifebayesWarning, match="on the boundary"):
        fit = lb.fit(repair_times, "limited-failure-weibull", method="mle")
    # With every unit failed, the profile log-likelihood is 46·log(fraction).
    least = np.exp(-DROP / 46)
    table = fit.derive(lambda d: d.fraction, "R(1e5)", "b99", kind="profile")
    np.testing.assert_allclose(table[ENDS][:2], [[least, 1], [0, 1 - least]], atol=1e-7)
    assert table.loc["b99", "upper"] == np.inf


def test_an_end_that_the_data_leave_open():
    """The fraction that ever fails may be under a half, and then there is no median."""
    data = lb.LifeData.from_events([1, 2, 2.5, 3, 4, 5, 20], [1] * 6 + [0], count=[1] * 6 + [4])
    fit = lb.fit(data, "limited-failure-weibull", method="mle")
    assert fit.summary(kind="profile").loc["fraction", "lower"] < 0.5
    row = fit.derive("b50", kind="profile").iloc[0]
    assert 0 < row.lower < row.estimate < row.upper == np.inf


def test_a_function_of_one_parameter_has_that_parameters_interval(repair_times):
    fit = lb.fit(repair_times, "weibull", method="mle")
    low, high = fit.summary(kind="profile").loc["shape", ENDS]
    table = fit.derive(
        lambda d: d.shape - 1, lambda d: (d.shape - 1) ** 2, lambda d: 3.0, kind="profile"
    )
    truth = [[low - 1, high - 1], [0, (low - 1) ** 2], [3, 3]]
    np.testing.assert_allclose(table[ENDS], truth, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_spread_of_zero_is_a_maximum_on_the_boundary(unit):
    """Each unit's errors of reading are made to leave the start of its line where it was."""
    rng, time = np.random.default_rng(1), np.arange(6.0)
    noise, line = rng.normal(0, 0.1, (12, 6)), np.column_stack([np.ones(6), time])
    noise -= noise @ line @ np.linalg.pinv(line)
    values = unit * (1 + np.outer(9 / rng.lognormal(2, 0.3, 12), time) + noise)
    table = pd.DataFrame({"id": np.arange(72) // 6, "time": np.tile(time, 12)})
    options = {"family": "lognormal", "threshold": 10 * unit, "method": "mle"}
    table["value"] = values.ravel()
    with pytest.warns(lb.LifebayesWarning, match="on the boundary, at start_sd = 0,"):
        fit = S.degradation(table, **options)
    assert fit.loglik == pytest.approx(
        S.degradation(table, priors={"start_sd": 0}, **options).loglik
    )
    row = fit.derive("start_sd", kind="profile").iloc[0]
    assert row.estimate == row.lower == 0
    held = S.degradation(table, priors={"start_sd": row.upper}, **options)
    assert fit.loglik - held.loglik == pytest.approx(DROP, abs=1e-6)


def test_a_joint_model_whose_units_do_not_differ():
    truth = {
        "initial": 7, "level": 6.5, "lag": 0.3, "loading": 1, "noise_sd": 1, "effect_sd": 0,
        "effect_link": 0, "value_link": 0,
    }  # fmt: skip
    table = S.simulate_joint_longitudinal(lb.Weibull(1.5, 15), truth, 40, times=[0, 2, 4], seed=2)
    known = {"loading": 1, "lag": 0.6, "effect_link": 0, "value_link": 0}
    with pytest.warns(lb.LifebayesWarning, match="on the boundary, at effect_sd = 0,"):
        fit = S.joint_longitudinal(table, "exponential", priors=known, method="mle")
    held = S.joint_longitudinal(table, "exponential", priors=known | {"effect_sd": 0}, method="mle")
    assert fit.loglik == pytest.approx(held.loglik)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "exponential"])
def test_there_is_never_a_maximum_without_failures(family):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        time, x = rng.lognormal(5, rng.uniform(0, 1), 30), rng.normal(size=30)
        running = lb.LifeData.from_events(time, np.zeros(30), covariates={"x": x})
        for fit in (
            lambda: S.regression(running, family, "x", method="mle"),  # noqa: B023
            lambda: S.regression(running, family, "1", method="mle"),  # noqa: B023
            lambda: lb.fit(running, family, method="mle"),  # noqa: B023
            lambda: lb.stress_strength(running, running, family, method="mle"),  # noqa: B023
            lambda: lb.stress_strength(time, running, family, method="mle"),  # noqa: B023
            lambda: S.partially_accelerated((running, lb.LifeData(time)), family, method="mle"),  # noqa: B023
        ):
            with pytest.raises(lb.LifebayesError, match="no finite MLE"):
                fit()


def test_a_ridge_without_end_leaves_the_interval_open():
    """A Burr XII becomes a Weibull as k and the scale grow, and these lives are Weibull."""
    rng = np.random.default_rng(2)
    life = lb.Weibull(1.5, 10 ** rng.uniform(-3, 4)).sample(40, rng)
    end = np.sort(life)[20]
    data = lb.LifeData.from_events(life.clip(0, end), life <= end)
    fit = lb.fit(data, "burr-xii", method="mle")
    assert fit.loglik - lb.fit(data, "weibull", method="mle").loglik < DROP
    assert (fit.derive("k", lambda d: d.k, kind="profile")["upper"] == np.inf).all()
