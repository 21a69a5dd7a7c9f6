"""Regression, failure-mode and accelerated fits do all that an ordinary fit does."""

import html
from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot

import lifebayes as lb
from lifebayes.inference.engines import engine_for
from lifebayes.models.names import pymc_name
from lifebayes.models.pymc.priors import INTERPRET

S = lb.structured
# Markup for HTML, a spreadsheet, Matplotlib and NetCDF.
NAME, MODE = r"=1+1<script>$\bad{$/", "<script>alert(1)</script>"
FORMULA = f"`{NAME}`"
EFFECT = {
    "covariates": pd.DataFrame({NAME: np.linspace(100, 200, 80)}),
    "formula": FORMULA,
    "coefficients": {NAME: -0.01},
    "censoring": 1200,
    "seed": 1,
}
LIFE, EARLY = lb.Weibull(shape=4, scale=1000), lb.Weibull(shape=2, scale=100)


def regression(form):
    data = S.simulate_regression(LIFE, form=form, **EFFECT)
    return S.regression(data, "weibull", FORMULA, form=form, seed=1).at(**{NAME: 120})


def mixture(mode):
    data = S.simulate_mixture({MODE: EARLY, "late": LIFE}, [0.4, 0.6], known=0.5, **EFFECT)
    return S.mixture(data, "weibull", FORMULA, mode=mode, seed=1)


def competing_risks():
    risks = {MODE: lb.Exponential(scale=1500), "late": LIFE}
    data = S.simulate_competing_risks(risks, known=0.7, **EFFECT)
    families = {MODE: "exponential", "late": "weibull"}
    return S.competing_risks(data, families, FORMULA, mode="mode", seed=1).at(mode="late")


def partially_accelerated():
    scheme = lb.censoring.TypeII(n=40, m=30)
    pair = scheme.simulate(LIFE, seed=1), scheme.simulate(LIFE.rescaled(0.3), seed=2)
    return S.partially_accelerated(pair, "weibull", seed=1)


MAKERS = {
    "aft": lambda: regression("aft"),
    "ph": lambda: regression("ph"),
    "mixture": lambda: mixture("mode"),
    "ordered mixture": lambda: mixture(None),
    "competing risks": competing_risks,
    "partially accelerated": partially_accelerated,
}


@cache
def fitted(name):
    return MAKERS[name]()


@pytest.fixture
def fit(request):
    return fitted(request.param)


def every_model(*quick):
    """Run a test on every model; if some are named, the others count as slow."""
    slow = [name for name in MAKERS if quick and name not in quick]
    cases = [pytest.param(name, marks=[pytest.mark.slow] * (name in slow)) for name in MAKERS]
    return pytest.mark.parametrize("fit", cases, indirect=True)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # PyTensor evaluates both branches
@every_model()
def test_the_compiled_path_has_the_log_density_of_the_pymc_model(fit):
    spec, target = fit._spec, engine_for(fit._spec, "native").target
    model = pm.model.transform.conditioning.remove_value_transforms(fit.model)
    logp = model.compile_logp(mode=INTERPRET)
    points = target.coordinates.to_points(fit._some(slice(3)))
    for point in points + np.random.default_rng(0).normal(0, 0.1, points.shape):
        values, log_jacobian = target.coordinates.constrain(point)
        ours = target.posterior.value(point) + target.log_constant - log_jacobian
        theirs = logp({pymc_name(name): values[name] for name in spec.free})
        assert ours == pytest.approx(theirs, rel=1e-9)


@every_model("aft", "mixture", "partially accelerated")
def test_diagnose_and_predictive_check(fit):
    assert fit.diagnose().ok
    assert fit.predictive_check(replicates=50).ok


@every_model()
def test_sensitivity(fit):
    shape = next(name for name in fit.priors if name.startswith("shape"))
    assert "little difference" in fit.sensitivity("b50").verdict
    table = fit.sensitivity(shape, priors={"sure": {shape: "lognormal(0, 0.002)"}}).table
    assert table.loc[(shape, "sure"), "median"] == pytest.approx(1, abs=0.005)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@every_model("ph", "competing risks", "partially accelerated")
def test_loo_covers_every_unit(fit):
    pointwise = fit.idata["log_likelihood"]["life"].to_numpy().reshape(4000, -1)
    target = engine_for(fit._spec, "native").target
    compiled = target.likelihood.value(target.coordinates.to_points(fit._draws))
    assert pointwise.shape[1] == fit.data.n_units
    np.testing.assert_allclose(pointwise.sum(axis=1), compiled, rtol=1e-9)
    loo = az.loo(fit.idata, pointwise=True)
    assert (loo.pareto_k > 0.7).sum() <= 2  # a unit between two components has much influence
    assert 0.5 < loo.p / len(fit.priors) < 1.5


@every_model("aft", "ordered mixture", "partially accelerated")
def test_save_and_load(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    opened = lb.load(tmp_path / "fit.nc")
    assert str(opened) == str(fit)
    assert opened.survival([50, 800]).equals(fit.survival([50, 800]))
    assert opened.predict_failures(100).equals(fit.predict_failures(100))


@every_model("competing risks")
def test_plot_and_report_keep_markup_as_text(fit, tmp_path):
    figure = fit.plot()
    figure.savefig(tmp_path / "fit.png", dpi=20)
    assert all(ax.has_data() for ax in figure.axes if ax.axison)
    pyplot.close(figure)
    fit.report(tmp_path / "fit.html")
    for page in ((tmp_path / "fit.html").read_text(encoding="utf-8"), fit._repr_html_()):
        assert "<script" not in page
        assert all(name in html.unescape(page) for name in fit.summary().index)


def test_fits_are_compared_only_if_they_explain_the_same_things():
    known, unknown = fitted("mixture"), fitted("ordered mixture")
    single = S.regression(known.data, "weibull", FORMULA, seed=1)
    assert lb.compare_fits({"two": unknown, "one": single}).best == "two"
    with pytest.raises(lb.LifebayesError, match="mode"):
        lb.compare_fits({"two": known, "one": single})
