import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb

# Weibull shape, scale and log-likelihood, as published or refitted with R's survreg.
REFERENCE = {
    "shock_absorber": (3.160470, 27718.718, -123.99536),
    "bearing_cage": (2.035319, 11792.178, -76.43690),
    "ball_bearings": (2.101847, 81.874559, -113.69196),
    "insulating_fluid_34kv_progressive": (0.974323, 9.225424, -25.65032),
    "carbon_fibre_10mm": (5.049413, 3.314723, None),
    "carbon_fibre_20mm": (5.504851, 2.650859, None),
}


@pytest.mark.checked
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_fits(shared_data, name):
    *estimates, loglik = REFERENCE[name]
    fit = lb.fit(lb.read(shared_data / f"{name}.csv"), "weibull", method="mle")
    np.testing.assert_allclose(fit.summary()["estimate"], estimates, rtol=1e-6)
    assert loglik is None or fit.loglik == pytest.approx(loglik, abs=1e-5)


@pytest.mark.filterwarnings("ignore")  # lifelines' own
def test_standard_errors_match_lifelines(repair_times):
    from lifelines import WeibullFitter

    time, failed = np.minimum(repair_times.lower, 5), repair_times.lower < 5
    peer = WeibullFitter().fit(time, failed, timeline=[2.0])
    fit = lb.fit(lb.LifeData.from_events(time, failed), "weibull", method="mle")
    np.testing.assert_allclose(fit.summary()["sd"], peer.summary["se(coef)"][::-1], rtol=1e-4)
    half_width = np.ptp(peer.confidence_interval_survival_function_.to_numpy()) / 2
    assert fit.survival(2.0)["sd"].item() == pytest.approx(half_width / 1.959964, rel=1e-4)


def test_profile_interval_ends_where_the_deviance_is_chi_square(repair_times):
    fit, x = lb.fit(repair_times, "weibull", method="mle"), repair_times.lower
    table = fit.summary(kind="profile", prob=0.9)
    assert table["interval"].iloc[0] == "90% profile likelihood"

    def deviance(shape, scale):
        return 2 * (fit.loglik - stats.weibull_min(shape, scale=scale).logpdf(x).sum())

    for end in ("lower", "upper"):
        shape, scale = table[end]
        at_scale = optimize.minimize_scalar(deviance, bounds=(0.1, 5), args=(scale,)).fun
        at_shape = deviance(shape, np.mean(x**shape) ** (1 / shape))
        np.testing.assert_allclose([at_shape, at_scale], stats.chi2(1).ppf(0.9), atol=1e-6)


def test_profile_interval_of_b10(repair_times):
    plain = lb.fit(repair_times, "weibull", method="mle")
    row = (
        lb.fit(repair_times, "weibull", priors={"b10": "flat"}, method="mle")
        .summary(kind="profile")
        .loc["b10"]
    )
    assert row.estimate == pytest.approx(plain.quantile(0.1)["estimate"].item(), rel=1e-7)
    held = lb.fit(repair_times, "weibull", priors={"b10": row.lower}, method="mle")
    assert 2 * (plain.loglik - held.loglik) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-6)


def test_a_maximum_on_the_boundary(repair_times):
    with pytest.warns(lb.LifebayesWarning, match="on the boundary, at fraction = 1"):
        fit = lb.fit(repair_times, "limited-failure-weibull", method="mle")
    plain = lb.fit(repair_times, "weibull", method="mle")
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-8)
    assert np.isnan(fit.summary().loc["fraction", "sd"])
    # With every unit failed, the profile log-likelihood is 46·log(fraction).
    row = fit.summary(kind="profile").loc["fraction"]
    assert (row.lower, row.upper) == pytest.approx((np.exp(-stats.chi2(1).ppf(0.95) / 92), 1))


def test_a_maximum_at_infinity_along_a_ridge():
    with pytest.raises(
        lb.LifebayesError, match="shape goes to infinity and scale goes to infinity"
    ):
        lb.fit(lb.Weibull(2, 1).sample(50, seed=1), "lomax", method="mle")


def test_priors_are_not_used_and_it_says_so(repair_times):
    with pytest.warns(lb.LifebayesWarning, match="does not use the prior on shape"):
        fit = lb.fit(repair_times, "weibull", priors={"shape": "uniform(2, 3)"}, method="mle")
    assert fit.loglik == lb.fit(repair_times, "weibull", method="mle").loglik
    with pytest.raises(lb.LifebayesError, match="needs posterior draws"):
        _ = fit.idata


@pytest.mark.parametrize("seed", range(20))
def test_no_starting_help_is_needed(seed):
    rng = np.random.default_rng(seed)
    shape, scale = np.exp(rng.uniform(-1.5, 5)), np.exp(rng.uniform(-20, 20))
    life = lb.Weibull(shape, scale).sample(60, rng)
    end = np.quantile(life, rng.uniform(0.08, 1))
    time, failed = np.minimum(life, end), life <= end

    def score(k):
        power, logs = (time / end) ** k, np.log(time / end)
        return 1 / k + logs[failed].mean() - power @ logs / power.sum()

    fit = lb.fit(lb.LifeData.from_events(time, failed), "weibull", method="mle")
    assert fit.summary().loc["shape", "estimate"] == pytest.approx(
        optimize.brentq(score, 1e-3, 1e5), rel=1e-6
    )
