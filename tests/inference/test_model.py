"""`lb.Model`: unfitted models, draws from other samplers, and a user's own PyMC model."""

import inspect

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import lifebayes as lb

DATA = lb.censoring.TypeII(n=300, m=40).simulate(lb.Weibull(2, 100), seed=1)
FITTING = {
    "method",
    "seed",
    "options",
    "draws",
    "chains",
    "tune",
    "target_accept",
    "progress",
    "engine",
    "sample_kwargs",
}


@pytest.fixture(scope="module")
def model():
    return lb.Model(DATA, "weibull")


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(seed=1)


def as_trace(**draws):
    posterior = xr.Dataset(
        {k: (["chain", "draw", *map(str, range(v.ndim - 2))], v) for k, v in draws.items()}
    )
    return xr.DataTree.from_dict({"posterior": posterior})


def test_a_model_fits_as_lb_fit_does(model, fit):
    assert fit.draws().equals(lb.fit(DATA, "weibull", seed=1).draws())
    assert (model.data, model.priors) == (fit.data, fit.priors)
    assert isinstance(model.pymc, pm.Model)
    assert "not yet fitted" in repr(model)


@pytest.mark.parametrize("name", ["stress_strength", *lb.structured.__all__])
def test_each_fitting_function_has_a_constructor_with_its_arguments(name):
    function = getattr(lb.structured, name, lb.stress_strength)
    parameters = inspect.signature(function).parameters
    assert hasattr(lb.Model, name) == ("method" in parameters)
    if "method" in parameters:
        own = inspect.signature(getattr(lb.Model, name)).parameters
        expected = [(k, p.default, p.kind) for k, p in parameters.items() if k not in FITTING]
        assert [(k, p.default, p.kind) for k, p in own.items()] == expected


def test_the_prior_check_sees_a_prior_in_the_wrong_unit():
    assert lb.Model(DATA, "weibull").predictive_check(seed=1).ok
    wrong = lb.Model(DATA, "weibull", priors={"scale": "between(1, 3)", "shape": "between(1, 3)"})
    assert "Check the priors' time unit" in wrong.predictive_check(seed=1).verdict


@pytest.mark.thorough
def test_variational_draws_are_a_fit_that_says_they_are_too_narrow(model, fit, tmp_path):
    start = {name: fit.draws()[name].median() for name in ("shape", "scale")}
    with model.pymc:
        idata = pm.fit(20_000, start=start, random_seed=1, progressbar=False).sample(
            2000, random_seed=1
        )
    with pytest.warns(lb.LifebayesWarning) as caught:
        rough = model.result(idata)
    assert rough.method == "variational"
    assert any("times as wide as this model's posterior" in str(w.message) for w in caught)
    assert "checks passed" not in repr(rough)
    assert "model.fit()" in rough.diagnose().verdict
    assert (
        rough.sensitivity(priors={"known": {"shape": 2}}).alternatives["how"].iloc[1] == "refitted"
    )
    rough.save(tmp_path / "fit.nc")
    assert repr(lb.load(tmp_path / "fit.nc")) == repr(rough)


@pytest.mark.parametrize(
    ("power", "factor", "message"),
    [
        (0.6, 1, r"0\.(5[5-9]|6\d?) times as wide"),
        (1.6, 1, "times as wide|not centred"),
        (1, 1.15, "not centred"),
    ],
)
def test_draws_of_another_distribution_are_noticed(model, fit, power, factor, message):
    logs = {name: np.log(fit._chains[name]) for name in ("shape", "scale")}
    moved = {k: factor * np.exp(x.mean() + power * (x - x.mean())) for k, x in logs.items()}
    with pytest.warns(lb.LifebayesWarning, match=message):
        assert not model.result(as_trace(**moved)).diagnose().ok


def test_draws_that_cannot_be_of_the_model_are_refused(model, fit):
    shape, scale = fit._chains["shape"], fit._chains["scale"]
    for trace, message in (
        (fit.draws(), "Expected a DataTree"),
        (as_trace(shape=shape), "no draws of scale"),
        (as_trace(shape=-shape, scale=scale), "outside its prior"),
        (as_trace(shape=shape * np.nan, scale=scale), "missing or infinite"),
        (as_trace(shape=shape[..., None], scale=scale), "has the shape"),
    ):
        with pytest.raises(lb.LifebayesError, match=message):
            model.result(trace)


def test_a_refit_keeps_the_cautions_of_the_model():
    data = lb.LifeData.from_events(
        [3, 5, 8, 9, 9], [1, 1, 1, 0, 0], covariates={"lot": list("aaabb")}
    )
    with pytest.warns(lb.LifebayesWarning):
        fit = lb.structured.regression(data, "exponential", "lot", seed=1)
    assert "do not determine the effect" in fit._refit(seed=2).warnings[0]


@pytest.fixture(scope="module")
def own():
    """Exponential lives by site, with a gamma prior on each rate: the posterior is known."""
    site = np.repeat([0, 1], 6)
    data = lb.LifeData.from_events([1, 2, 2, 4, 7, 9, 1, 1, 2, 3, 3, 40], [1] * 5 + [0] + [1] * 6)
    with pm.Model(coords={"site": ["north", "south"]}) as model:
        rate = pm.Gamma("rate", 6, 20, dims="site")
        pm.Deterministic("ratio", rate[1] / rate[0])
        lb.observe("life", lb.Exponential(scale=1 / rate[site]), data)
    rng = np.random.default_rng(1)
    rates = stats.gamma([6 + 5, 6 + 6], scale=1 / (20 + np.array([25, 50]))).rvs((4, 1000, 2), rng)
    return lb.Model.from_pymc(model).result(as_trace(rate=rates))


def test_your_own_model_knows_draws_that_are_not_its_own(own):
    model = lb.Model.from_pymc(own.model)
    with pytest.warns(lb.LifebayesWarning, match="not centred"):
        model.result(as_trace(rate=own._chains["rate"] * [1, 1.3]))


def test_what_the_checks_would_miss_is_said(own):
    lives = own.model.rvs_to_values[own.model["life"]].eval()
    with pytest.raises(lb.LifebayesError, match="no longer those"):
        lb.Model.from_pymc(pm.observe(own.model, {"life": lives / 2}))
    model = lb.Model.from_pymc(own.model)
    with model.pymc:
        pm.Potential("expert", -0.01 * model.pymc["ratio"])
    with pytest.raises(lb.LifebayesError, match="expert was added"):
        model.fit()
    extended = lb.Model.from_pymc(model.pymc)
    with pytest.warns(lb.LifebayesWarning, match="potential expert is in the posterior"):
        extended.result(own.idata)
    with pytest.raises(lb.LifebayesError, match="leave out the potential expert"):
        extended.predictive_check()


def test_your_own_model_is_diagnosed_and_summarised(own):
    assert list(own.summary().index) == ["rate[north]", "rate[south]", "ratio"]
    assert own.diagnose().ok
    assert list(own.idata["posterior"]["rate"]["site"]) == ["north", "south"]
    with pytest.raises(lb.LifebayesError, match="no one life to predict"):
        own.survival(1)


@pytest.mark.filterwarnings("ignore:.*DataTree.ds:FutureWarning")  # raised inside ArviZ
def test_power_scaling_of_your_own_model_is_conjugate(own):
    table = own.sensitivity("rate[south]").table.loc["rate[south]"]
    for label, power in (("weaker", 0.5), ("stronger", 2)):
        truth = stats.gamma(6 * power + 6, scale=1 / (20 * power + 50))
        assert table.loc[label, "estimate"] == pytest.approx(truth.mean(), abs=4 * truth.std() / 30)
    theirs = az.psense_summary(own.idata, var_names=["ratio"], round_to=9)
    ours = own.sensitivity("ratio").power_scaling
    np.testing.assert_allclose(
        ours[["prior", "likelihood"]], theirs[["prior", "likelihood"]], rtol=1e-4
    )


@pytest.mark.thorough
def test_loo_of_your_own_model_refits_the_outlier(own):
    from lifebayes.inference.checks.choice.loo import leave_one_out

    scores = leave_one_out(own)
    assert scores.refitted.tolist() == [False] * 11 + [True]
    # Without the last unit the rate is gamma(11, 30), under which a life is Lomax.
    density = stats.expon.pdf(
        40, scale=1 / stats.gamma(11, scale=1 / 30).rvs(10**5, random_state=1)
    )
    error = density.std() / density.mean() / np.sqrt(1000)
    assert scores.elpd[-1] == pytest.approx(stats.lomax(11, scale=30).logpdf(40), abs=4 * error)


def test_a_model_without_lb_observe_is_refused():
    with pm.Model() as model:
        pm.Normal("x")
    with pytest.raises(lb.LifebayesError, match=r"no data added by lb\.observe"):
        lb.Model.from_pymc(model)
