"""Either engine runs a fit, and PyMC stands in, with the reason, when the native one fails."""

import json
import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.inference.engines.native import density, engine

DATA = lb.LifeData.from_events(
    [410, 650, 720, 890, 1010, 1130, 1200], [1] * 6 + [0], [1] * 6 + [14]
)
PRIORS = {"shape": "lognormal(0.7, 1.5)"}


@pytest.fixture(scope="module")
def truth():
    table = lb.fit(DATA, "weibull", priors=PRIORS, method="exact").summary()
    return table["median"]


def assert_is_the_posterior(fit, truth):
    for name, median in truth.items():
        below = 1.0 * (fit._chains[name] < median)
        assert abs(below.mean() - 0.5) < 4 * az.mcse(below), name


@pytest.mark.thorough
@pytest.mark.parametrize(
    "options",
    [
        {"engine": "pymc"},
        {"sample_kwargs": {"nuts_sampler": "pymc", "cores": 1}},
        {"sample_kwargs": {"nuts_sampler": "numpyro"}},
        {"sample_kwargs": {"step": pm.Slice, "tune": 200}},
        {"method": "smc"},
    ],
    ids=str,
)
def test_every_sampler_of_pymc(options, truth):
    fit = lb.fit(DATA, "weibull", priors=PRIORS, seed=1, **options)
    assert (fit.engine, fit.to_dict()["engine"]) == ("pymc", "pymc")
    assert "on PyMC" in repr(fit)
    assert_is_the_posterior(fit, truth)


@pytest.mark.thorough
def test_a_huge_gamma_shape_does_not_hold_jax_in_a_loop():
    model = lb.Model(DATA, "gamma").pymc
    logp = model.compile_fn(model.datalogp, mode="JAX")
    expected = lb.log_likelihood(lb.Gamma(shape=np.exp(50), rate=1), DATA)
    assert logp({"shape_log__": 50.0, "rate_log__": 0.0}) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["exact", "mle", "lindley", "importance"])
def test_the_other_methods_give_the_same_on_both(method):
    data = lb.LogNormal(mu=3, sigma=0.5).sample(60, seed=1)
    ours, theirs = (
        lb.fit(data, "lognormal", method=method, engine=e, seed=1) for e in ("native", "pymc")
    )
    assert (ours.engine, theirs.engine) == ("native", "pymc")
    columns = ["estimate", "sd"]
    np.testing.assert_allclose(ours.summary()[columns], theirs.summary()[columns], rtol=1e-5)


def broken(*args, **options):
    raise RuntimeError("planted")


def off_by(value, slope):
    """A compiled density that is wrong."""
    right = density.CompiledDensity.__call__
    return lambda self, points: right(self, points) * np.r_[value, [slope] * self.size]


@pytest.mark.parametrize(
    ("patch", "reason"),
    [
        (lambda m: m.setitem(sys.modules, engine.__name__, None), "could not be loaded"),
        (lambda m: m.setattr(density, "compile_kernel", broken), "not be compiled.*planted"),
        (
            lambda m: m.setattr(density.CompiledDensity, "__call__", off_by(1.001, 1)),
            "where NumPy's is",
        ),
        (lambda m: m.setattr(density.CompiledDensity, "__call__", off_by(1, 1.1)), "gradient"),
    ],
)
def test_pymc_stands_in_for_a_broken_native_engine(patch, reason, monkeypatch):
    expected = lb.fit(DATA, "weibull", method="mle").loglik
    patch(monkeypatch)
    with pytest.warns(lb.LifebayesWarning, match=f"{reason}.*ran on PyMC"):
        fit = lb.fit(DATA, "weibull", method="mle")
    assert (fit.engine, fit.loglik) == ("pymc", pytest.approx(expected, rel=1e-12))
    assert "ran on PyMC" in " ".join(repr(fit).split())
    assert fit.diagnose().ok
    with pytest.raises(lb.LifebayesError, match=f"{reason}.*Use engine='auto' or 'pymc'"):
        lb.fit(DATA, "weibull", method="mle", engine="native")


@pytest.mark.thorough
def test_a_change_in_nutpie_costs_only_time(monkeypatch, truth):
    monkeypatch.delattr(engine._nutpie_core(), "PyMcModel")
    with pytest.warns(lb.LifebayesWarning, match=r"its sampler failed.*PyMcModel"):
        fit = lb.fit(DATA, "weibull", priors=PRIORS, seed=1)
    assert fit.engine == "pymc"
    assert_is_the_posterior(fit, truth)


def test_formulas_that_neither_engine_can_run():
    class Foreign(lb.Family):
        scale = lb.Parameter(time_power=1)

        def _logsf(self, t):
            return np.log(special.erfc(t / self.scale))

    with pytest.raises(lb.LifebayesError, match=r"cannot be traced.*PyMC cannot run.*lb.xp"):
        lb.fit(DATA, Foreign)


def test_an_improper_posterior_is_refused_on_pymc_too():
    running = lb.LifeData.from_events([5, 9], [0, 0])
    with pytest.raises(lb.LifebayesError, match="improper"):
        lb.fit(running, "exponential", priors={"scale": "flat"}, engine="pymc")


def test_an_interrupted_sampler_does_not_start_a_retry(monkeypatch):
    whole = lb.fit(DATA, "weibull", seed=1).idata
    padded = whole.copy(deep=True)
    for name in ("shape", "scale"):
        padded["posterior"][name][1:, 500:] = np.nan
    for trace in (padded, whole.isel(draw=slice(500))):
        monkeypatch.setattr(pm, "sample", lambda *args, trace=trace, **options: trace)
        with pytest.raises(KeyboardInterrupt):
            lb.fit(DATA, "weibull", engine="pymc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "stan"}, "Unknown engine 'stan'"),
        ({"engine": "native", "sample_kwargs": {"cores": 1}}, "go to PyMC"),
        ({"engine": "native", "method": "smc"}, "SMC is PyMC's"),
        ({"method": "mle", "sample_kwargs": {"cores": 1}}, "'mle' is not one"),
        ({"sample_kwargs": "numpyro"}, "is a dict"),
        ({"sample_kwargs": {"model": None}}, "cannot set model"),
        ({"sample_kwargs": {"step": "slice"}}, "give its class"),
        ({"draws": 50, "sample_kwargs": {"draws": 60}}, "disagree"),
        ({"sample_kwargs": {"nuts_sampler": "nutpie", "speed": 9}}, "speed"),
        ({"sample_kwargs": {"core": 1}}, "Unknown option of pm.sample 'core'"),
        ({"method": "smc", "priors": {"scale": "gamma(0, 0)"}}, "scale is improper"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        lb.fit(DATA, "weibull", **options)


def test_the_core_loads_nothing_of_the_comparison_module():
    code = (
        "import sys, lifebayes as lb;"
        "fit = lb.fit([1, 2, 4, 3, 7], 'weibull', seed=1);"
        "fit.diagnose(), fit.sensitivity(), fit.estimate('b10', loss='absolute');"
        "assert not [name for name in sys.modules if 'inference.comparison' in name]"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.thorough
def test_the_bearing_cage_on_both_engines(shared_data, run_cli):
    command = [
        "fit",
        shared_data / "bearing_cage.csv",
        "--family",
        "weibull",
        "--seed",
        1,
        "--json",
    ]
    ours, theirs = (json.loads(run_cli(*command, "--engine", e)[1]) for e in ("native", "pymc"))
    assert (ours["engine"], theirs["engine"]) == ("native", "pymc")
    assert not [w for w in theirs["warnings"] if w not in ours["warnings"]]
    a, b = (found["parameters"]["shape"] for found in (ours, theirs))
    assert abs(a["estimate"] - b["estimate"]) < 4 * a["sd"] * np.sqrt(1 / a["ess"] + 1 / b["ess"])
