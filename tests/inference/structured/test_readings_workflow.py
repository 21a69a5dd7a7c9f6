"""The joint and degradation models recover the truth, and their fits do all that a fit does."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.inference.engines import engine_for

S = lb.structured
JOINT_LIFE = lb.Weibull(shape=1.5, scale=15)
JOINT = {
    "initial": 7, "level": 6.5, "lag": 0.3, "loading": 1.2, "noise_sd": 1, "effect_sd": 2,
    "effect_link": -0.3, "value_link": -0.15,
    "initial:drug[b]": 0.2, "level:drug[b]": 0.8, "hazard:drug[b]": -0.5,
}  # fmt: skip
WEAR_LIFE = lb.Weibull(shape=3, scale=1500)
WEAR = {"start": 100, "start_sd": 1.5, "noise_sd": 0.5, "inverse_power(volts)": 1.5}


@pytest.fixture(scope="module")
def visits():
    return S.simulate_joint_longitudinal(
        JOINT_LIFE, JOINT, times=[0, 2, 4, 6, 9], covariates={"drug": ["a", "b"] * 90},
        formula="drug", censoring=lb.Weibull(shape=4, scale=14), seed=2,
    )  # fmt: skip


@pytest.fixture(scope="module")
def wear():
    return S.simulate_degradation(
        WEAR_LIFE, WEAR, times=np.arange(0, 1001, 200), threshold=70,
        covariates={"volts": [10, 20] * 15}, formula="inverse_power(volts)", seed=1,
    )  # fmt: skip


@pytest.fixture(scope="module")
def joint(visits):
    return S.joint_longitudinal(visits, "weibull", "drug", seed=1)


@pytest.fixture(scope="module")
def degradation(wear):
    return S.degradation(wear, "weibull", "inverse_power(volts)", threshold=70, unit="h", seed=1)


@pytest.fixture(params=["joint", "degradation"])
def fit(request):
    return request.getfixturevalue(request.param)


def test_known_parameters_are_recovered_from_censored_data_with_clean_diagnostics(fit):
    truth = JOINT_LIFE.values | JOINT if "lag" in fit.priors else WEAR_LIFE.values | WEAR
    assert set(truth) == set(fit.priors)
    assert 0.1 < fit.data.n_failures / fit.data.n_units < 0.7
    summary = fit.summary().loc[list(truth)]
    assert ((summary["estimate"] - pd.Series(truth)).abs() < 3.3 * summary["sd"]).all()
    assert fit.warnings == []
    assert fit.diagnose().ok


def test_the_failure_time_distribution_covers_the_truth(degradation):
    at_ten_volts = WEAR_LIFE.rescaled((np.sqrt(200) / 10) ** 1.5)
    for view, truth in ((degradation, WEAR_LIFE), (degradation.at(volts=10), at_ten_volts)):
        b10, survival = view.quantile(0.1).iloc[0], view.survival(1200).iloc[0]
        assert b10["lower"] < truth.quantile(0.1) < b10["upper"]
        assert survival["lower"] < truth.survival(1200) < survival["upper"]


def test_each_units_crossing_time_matches_its_own_readings(degradation, wear):
    table = S.crossing_times(degradation, prob=0.999)
    assert table.index.tolist() == list(range(1, 31))
    pseudo = S.pseudo_failure_times(wear, threshold=70, clamp=False).lower
    assert ((table["lower"] < pseudo) & (pseudo < table["upper"])).all()

    # The posterior mean and sd of each life, by a plain grid at a hundred of the draws.
    spec, u = degradation._spec, np.linspace(-2.5, 2.5, 1501)[:, None, None]
    log_f = spec._integrand(spec.as_table(degradation._some(slice(0, None, 40))), spec._columns)[0]
    heights = log_f(u)
    weights = np.exp(heights - heights.max(axis=0))
    weights, life = weights / weights.sum(axis=0), spec.time * np.exp(u)
    mean, square = ((weights * life**k).sum(axis=0).mean(axis=0) for k in (1, 2))
    sd = np.sqrt(square - mean**2)
    assert (np.abs(table["estimate"] - mean) < 0.2 * sd).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=0.12)


def test_the_pymc_model_has_the_density_that_was_sampled(fit):
    import pymc as pm
    from pymc.model.transform.conditioning import remove_value_transforms

    from lifebayes.models.pymc.priors import INTERPRET

    assert isinstance(fit.model, pm.Model)
    model, draws, target = (
        remove_value_transforms(fit.model),
        fit._some(slice(1)),
        engine_for(fit._spec, "native").target,
    )
    point = {name: draws[name][0] for name in fit.priors}
    likelihood = target.likelihood.value(target.coordinates.to_points(draws))[0]
    prior = sum(fit._spec.log_prior(draws).values())[0]
    assert model.compile_logp(mode=INTERPRET)(point) == pytest.approx(likelihood + prior, rel=1e-10)
    assert fit._spec.log_likelihood(draws).sum() == pytest.approx(likelihood, rel=1e-10)

    here = target.coordinates.to_points(draws)[0]
    steps = 1e-6 * np.eye(here.size)
    slopes = (target.likelihood.value(here + steps) - target.likelihood.value(here - steps)) / 2e-6
    np.testing.assert_allclose(target.likelihood(here)[1:], slopes, rtol=1e-5, atol=1e-4)


def test_the_full_joint_model_beats_the_static_one_by_loo_and_dic(joint, visits):
    static = S.joint_longitudinal(visits, "weibull", "drug", form="static", seed=1)
    choice = lb.compare_fits({"full": joint, "static": static})
    table = choice.table
    assert choice.best == table["dic"].idxmin() == "full"
    assert (table["pareto_k"] < 0.7).all()
    np.testing.assert_allclose(table["p_dic"], [13, 11], atol=2)
    np.testing.assert_allclose(table["dic"], -2 * table["elpd"], atol=4)


@pytest.mark.slow
def test_loo_tells_forms_of_path_apart_and_refuses_other_readings(degradation, wear):
    def rough(table, **options):
        with pytest.warns(lb.LifebayesWarning):  # so few draws
            return S.degradation(
                table, "weibull", "inverse_power(volts)", unit="h", draws=150, chains=1, tune=100,
                seed=1, **options,
            )  # fmt: skip

    curved = rough(wear, threshold=70, path="exponential")
    assert lb.compare_fits({"curved": curved, "straight": degradation}).best == "straight"
    doubled = rough(wear.assign(value=2 * wear["value"]), threshold=140)
    with pytest.raises(lb.LifebayesError, match="different observations"):
        lb.compare_fits({"doubled": doubled, "straight": degradation})


@pytest.mark.slow
def test_the_plot_and_the_report_show_the_readings(fit, tmp_path):
    figure = fit.plot()
    assert any(axes.get_ylabel() == "value" for axes in figure.axes)
    plt.close(figure)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "readings of value" in page
    assert "noise_sd" in page
