"""The compiled path is the PyMC model, and compiles once."""

import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes import _progress
from lifebayes.inference.engines import engine_for
from lifebayes.inference.engines.native.kernel import compile_kernel
from lifebayes.models.families import get_family
from lifebayes.models.pymc.priors import INTERPRET
from lifebayes.models.single.model import SingleSample

INF = np.inf
MIXED = lb.LifeData.from_intervals(
    [1, 2, 2, 3, 5, 0, 2, 4, 6],
    [1, 2, 2, 3, 5, 2, 4, INF, INF],
    count=[2, 3, 1, 4, 2, 2, 3, 2, 1],
    entry=[0, 1, 0, 0, 1, 1, 0, 2, 0],
    cutoff=[INF, INF, 8, INF, 9, INF, INF, INF, INF],
)
CASES = [
    ("gie", {}),
    ("weibull", {"shape": "uniform(0.5, 5)", "scale": "gamma(0, 0)"}),
    ("weibull", {"shape": "normal(2, 1)", "b10": "between(0.5, 3)"}),
    ("lognormal", {"sigma": 0.7, "mu": "student-t(3, 0, 2, upper=4)"}),
    ("limited-failure-weibull", {"fraction": "beta(2, 2)"}),
    pytest.param("inverse-linear-mrl", {}, marks=pytest.mark.slow),
    ("geometric", {}),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # PyTensor evaluates both branches
@pytest.mark.parametrize(("family", "priors"), CASES)
def test_same_log_density_as_the_pymc_model(family, priors):
    spec = SingleSample(data=MIXED, family=get_family(family), priors=priors)
    target = engine_for(spec, "native").target
    model = pm.model.transform.conditioning.remove_value_transforms(spec.build())
    logp = model.compile_logp(mode=INTERPRET)
    for point in np.random.default_rng(0).normal(0, 0.5, (3, target.size)):
        values, log_jacobian = target.coordinates.constrain(point)
        ours = target.posterior.value(point) + target.log_constant - log_jacobian
        assert ours == pytest.approx(logp({name: values[name] for name in spec.free}), rel=1e-9)


@pytest.mark.parametrize("family", lb.family_names())
def test_compiled_value_and_gradient_of_every_family(family):
    data = MIXED
    if family == "kumaraswamy":
        data = lb.LifeData.from_intervals(
            MIXED.lower / 10, MIXED.upper / 10, entry=MIXED.entry / 10
        )
    spec = SingleSample(data=data, family=get_family(family), priors={})
    target = engine_for(spec, "native").target
    point = np.random.default_rng(1).uniform(-0.4, 0.1, target.size)

    def on_numpy(points):
        return lb.log_likelihood(spec.distribution(target.coordinates.to_values(points)), data)

    steps = 1e-3 * np.eye(target.size)
    slopes = sum(w * on_numpy(point + k * steps) for k, w in {-2: 1, -1: -8, 1: 8, 2: -1}.items())
    value, *gradient = target.likelihood(point)
    assert value == pytest.approx(on_numpy(point), rel=1e-11)
    np.testing.assert_allclose(gradient, slopes / 12e-3, rtol=1e-7, atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*sampl:UserWarning", "ignore::numba.NumbaWarning")
def test_agrees_with_pm_sample_and_the_exact_posterior(within_monte_carlo_error):
    import arviz as az

    table = lb.fit(MIXED, "weibull", method="exact").summary()
    fit = lb.fit(MIXED, "weibull", seed=1, draws=5000)
    within_monte_carlo_error(fit, {name: (row.estimate, row.sd) for name, row in table.iterrows()})
    idata = pm.sample(model=fit.model, chains=4, random_seed=1, progressbar=False)
    for name, row in table.iterrows():
        draws = idata["posterior"][name].to_numpy()
        assert abs(draws.mean() - row.estimate) < 4 * az.mcse(draws)


@pytest.mark.parametrize("method", ["nuts", "metropolis", "exact"])
def test_a_seed_repeats(repair_times, method):
    first = lb.fit(repair_times, "gie", method=method, draws=500)
    again, other = (
        lb.fit(repair_times, "gie", method=method, draws=500, seed=first.seed + k) for k in (0, 1)
    )
    assert first.draws().equals(again.draws())
    assert not first.draws().equals(other.draws())


def test_new_data_and_hyperparameters_cost_no_compile(repair_times, caplog):
    lb.fit(repair_times, "weibull", priors={"shape": "gamma(2, 2)"}, seed=1)
    compiled = compile_kernel.cache_info().misses
    with caplog.at_level(logging.INFO, "lifebayes.compile"):
        lb.fit(
            lb.Weibull(3, 1e4).sample(99, seed=1),
            "weibull",
            priors={"shape": "gamma(3, 1)"},
            seed=1,
        )
    assert compile_kernel.cache_info().misses == compiled
    assert not caplog.records


def test_fits_in_threads_do_not_disturb_each_other():
    def mean(seed):
        times = lb.HalfLogistic(seed + 1).sample(40, seed=seed)
        return lb.fit(times, "half-logistic", seed=seed).draws()["scale"].mean()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(mean, range(6))) == [mean(seed) for seed in range(6)]


def test_a_million_units_are_their_distinct_rows():
    days = np.ceil(lb.Weibull(2, 300).sample(1_000_000, seed=1))
    data = lb.LifeData.from_intervals(days - 1, days)
    fit = lb.fit(data, "weibull", method="exact", seed=1)
    assert fit._spec.row_counts.size == np.unique(days).size
    table = fit.summary()
    assert (abs(table["estimate"] - [2, 300]) < 4 * table["sd"]).all()
    assert "log_likelihood" not in fit.idata.children
    with pytest.raises(lb.LifebayesError, match="32 GB"):
        fit.extend_idata()


@pytest.mark.parametrize("method", ["nuts", "metropolis", "exact"])
def test_two_modes_get_their_right_shares(method):
    # A sharp Cauchy prior far from the data gives a second mode.
    x = np.random.default_rng(0).normal(20, 1, 5)
    x += 20 - x.mean()
    priors = {"mu": "cauchy(17.5, 1e-6)", "sigma": 1}
    with pytest.warns(lb.LifebayesWarning) as caught:
        fit = lb.fit(x, "normal", priors=priors, method=method, seed=1)
    assert any("2 separate modes" in str(w.message) for w in caught)
    mu = stats.cauchy(17.5, 1e-6)
    near = stats.norm(20, 5**-0.5).pdf(17.5)
    grid = np.linspace(18, 24, 2001)
    far = np.trapezoid(mu.pdf(grid) * stats.norm(20, 5**-0.5).pdf(grid), grid)
    share = far / (near + far)
    assert 0.1 < share < 0.9
    error = np.sqrt(share * (1 - share) / 400)  # the least ESS that passes without a warning
    assert not any("effective sample size" in message for message in fit.warnings)
    assert (fit.draws()["mu"] > 18).mean() == pytest.approx(share, abs=4 * error)


def test_import_is_light_and_a_fit_needs_no_pymc():
    code = (
        "import sys, lifebayes as lb;"
        "assert 'numpy' not in sys.modules;"
        "print(lb.fit([1, 2, 4], 'weibull', method='mle').summary(kind='profile'));"
        "print(lb.fit([1, 2, 4], 'weibull', seed=1));"
        "assert not {'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules);"
        "import nutpie; assert nutpie._lib.PyMcModel"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


ENDLESS = {
    "groups": "lb.structured.regression(data, 'weibull', '1', group='g', **long)",
    "rows": "lb.structured.regression(data, 'gamma', 'g', **long)",
    "a prior in Python": "lb.fit(data, 'weibull', priors=priors, **long)",
}


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
@pytest.mark.parametrize("case", ENDLESS)
def test_a_long_fit_shows_its_attempt_and_ctrl_c_ends_it(case):
    code = (
        "import signal, numpy as np, lifebayes as lb;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "long = {'draws': 10**6, 'progress': True};"
        "lives = lb.Weibull(2, 10).sample(20_000, seed=1);"
        "data = lb.LifeData(lives, covariates={'g': np.arange(20_000) % 5});"
        + "import pymc as pm; priors = {'scale': pm.Rice.dist(9, 3)};" * ("priors" in ENDLESS[case])
        + ENDLESS[case]
    )
    env = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "200"}
    options = {"stderr": subprocess.PIPE, "text": True, "env": env}
    with subprocess.Popen([sys.executable, "-c", code], **options) as process:
        try:
            assert any("attempt 1 of at most" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert "KeyboardInterrupt" in rest
    assert "attempt 2" not in rest


def test_a_long_wait_before_sampling_is_announced(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0.0)
    with _progress.announced("Fitting the weibull model", True):
        _progress._ANNOUNCEMENT.get().join()
    assert capsys.readouterr().err == "Fitting the weibull model ...\n"
