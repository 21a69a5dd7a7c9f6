"""Each fast path of the native engine against SciPy, mpmath or the full NumPy likelihood."""

import ctypes

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.engines import engine_for
from lifebayes.inference.engines.native import compress, jit
from lifebayes.inference.engines.native.density import CompiledDensity, compiled_term
from lifebayes.inference.engines.native.driver import driver
from lifebayes.inference.engines.native.engine import context_of
from lifebayes.inference.engines.native.kernel import Formula
from lifebayes.inference.engines.native.rows import Rows
from lifebayes.inference.engines.native.target import NativeTarget
from lifebayes.inference.methods.warp import warped_start
from lifebayes.models import xp
from lifebayes.models.symbolic import apply, symbol

U, T = symbol("u0"), symbol("t0")


@pytest.fixture(params=["this processor", "one without wide vectors"])
def processor(request, monkeypatch):
    if request.param != "this processor":
        monkeypatch.setattr(jit, "processor", lambda: jit.PLAIN)


def in_the_loop(expression, values, row=1.0):
    """The value and the slope at each u, with one row, so that the vector code runs."""
    term = compiled_term(Rows(Formula(expression), np.ones(1), [np.full(1, row, dtype=float)]), [])
    return CompiledDensity(1, [term])(np.asarray(values, dtype=float)[:, None]).T


def wide(low, high):
    return np.exp(np.random.default_rng(1).uniform(np.log(low), np.log(high), 300))


FUNCTIONS = {
    "exp": (mpmath.exp, np.r_[wide(1e-20, 709), -wide(1e-20, 708)]),
    "expm1": (mpmath.expm1, np.r_[wide(1e-300, 709), -wide(1e-9, 1e4), wide(0.1, 50)]),
    "log": (mpmath.log, np.r_[wide(1e-300, 1e308), wide(0.5, 2), 1 + wide(1e-15, 1e-3)]),
    "log1p": (mpmath.log1p, np.r_[wide(1e-300, 1e300), -wide(1e-20, 0.999), wide(0.01, 5)]),
    "log1mexp": (lambda x: mpmath.log1p(-mpmath.exp(x)), -np.r_[wide(1e-30, 700), wide(0.1, 3)]),
    "erfcx": (lambda x: mpmath.erfc(x) * mpmath.exp(x**2), np.r_[wide(1e-3, 1e6), -wide(1e-3, 2)]),
    "log_ndtr": (lambda x: mpmath.log(mpmath.ncdf(x)), np.r_[-wide(1e-3, 1e6), wide(1e-3, 3)]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_elementary_functions_keep_fourteen_digits(name, processor):
    exact, x = FUNCTIONS[name]
    with mpmath.workdps(60):
        expected = [float(exact(mpmath.mpf(value))) for value in x]
    np.testing.assert_allclose(in_the_loop(apply(name, U * T), x)[0], expected, rtol=4e-15)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_infinities_nan_and_subnormals_mean_what_they_do_in_numpy(name, processor):
    x = np.array([0, -0.0, 5e-324, -1, 1, -740, -746, 709.7, 710, 1.7e308, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected = xp.replay([apply(name, U)], {U: x})[0]
    value = apply(name, apply("fma", symbol("c0"), T, 0.0))  # no slope, which could be infinite
    code = xp.where(value < np.inf, xp.where(value > -np.inf, value, -7.0), 7.0 + (value > 0))

    def compiled(constant):
        term = compiled_term(Rows(Formula(code), np.ones(1), [np.ones(1)]), [constant])
        return CompiledDensity(1, [term]).value(np.zeros(1))

    coded = np.nan_to_num(expected, nan=7.0, posinf=8.0, neginf=-7.0)
    np.testing.assert_allclose([compiled(c) for c in x], coded, rtol=1e-13, atol=2e-323)


@pytest.mark.parametrize("upper", [True, False])
@pytest.mark.parametrize("ratio", [0.01, 0.5, 0.97, 1.03, 1.5, 4])
def test_the_incomplete_gamma_and_its_slope_in_the_shape(ratio, upper):
    for a in (0.003, 0.4, 1, 2, 7.5, 60, 480, 3000 if 0.9 < ratio < 1.1 else 90):
        x = ratio * (a + 2)

        def exact(shape, x=x):
            return mpmath.log(
                mpmath.gammainc(shape, *((x, mpmath.inf) if upper else (0, x)), regularized=True)
            )

        with mpmath.workdps(40):
            expected = float(exact(a)), float(mpmath.diff(exact, a))
        found = in_the_loop(apply("log_gamma_tail", U, T, upper), [a], x)[:, 0]
        np.testing.assert_allclose(found, expected, rtol=1e-10 if a < 500 else 1e-8, atol=1e-13)


def assert_is_numpys(target, points, rtol=1e-11):
    spec, coordinates = target.spec, target.coordinates
    step = 1e-6 * np.random.default_rng(0).standard_normal(coordinates.width)
    here, up, down = (
        spec.total_log_likelihood(coordinates.constrained(points + k * step)) for k in (0, 1, -1)
    )
    found = target.likelihood(points)
    np.testing.assert_allclose(found[:, 0], here, rtol=rtol)
    np.testing.assert_allclose(found[:, 1:] @ step, (up - down) / 2, rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize("n", [1, 7, 9, 300])
@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
def test_any_number_of_rows_fills_the_vectors(family, n, processor):
    rng = np.random.default_rng(n)
    data = lb.LifeData.from_events(rng.gamma(3, size=n), rng.uniform(size=n) < 0.6)
    target = engine_for(lb.Model(data, family)._spec, "native").target
    assert_is_numpys(target, rng.normal(0, 0.5, (3, 2)))


@pytest.mark.parametrize(
    ("formula", "looked_up"),
    [("x + many", [11]), ("many + few + other", [11, 8]), ("x:many", []), ("few * flag", [])],
)
def test_factors_that_are_looked_up_and_groups(formula, looked_up, processor):
    rng, n = np.random.default_rng(1), 900
    sizes = {"many": 12, "few": 3, "other": 9, "lot": 40}
    table = pd.DataFrame(
        {k: pd.Categorical(rng.integers(size, size=n)) for k, size in sizes.items()}
    )
    table = table.assign(x=rng.normal(size=n), flag=rng.integers(2, size=n))
    time, failed = np.ceil(5 * rng.weibull(2, n)), rng.uniform(size=n) < 0.7
    data = lb.LifeData.from_events(time, failed, entry=0.2 * table["flag"], covariates=table)
    spec = lb.Model.regression(data, "weibull", formula, group="lot")._spec
    target = engine_for(spec, "native").target
    factors = target._rows[0][0].formula.predictors[0].factors
    assert [len(levels) - 1 for levels in factors] == looked_up
    assert_is_numpys(target, rng.normal(0, 0.1, (3, target.coordinates.width)))


@pytest.mark.parametrize("seed", range(12))
def test_a_gauss_rule_keeps_the_sums_of_smooth_functions(seed):
    rng = np.random.default_rng(seed)
    clusters = rng.normal(0, 2, 5)[rng.integers(5, size=3000)]
    log_times = clusters + rng.normal(0, 10.0 ** -rng.integers(8), 3000)
    times = np.r_[0, np.exp(log_times.round(rng.integers(1, 12)))]
    weights = rng.integers(1, 1000, times.size) * rng.choice([1.0, -1.0], times.size)
    few = compress.compressed(Rows(Formula(T), weights, [times]), compress.PANELS[0])
    (nodes,) = few.times
    assert few.weights.size < 600
    assert (nodes.min(), nodes.max()) == (0, times.max())
    for g in (np.sqrt, np.log1p, np.ones_like):
        size = np.abs(weights) @ g(times)
        assert few.weights @ g(nodes) == pytest.approx(weights @ g(times), abs=1e-9 * size)


@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize(
    "truth",
    [lb.Weibull(1.8, 10), lb.LogNormal(2, 0.7), lb.Gamma(2.5, 0.3), lb.GIE(1.5, 8)],
    ids=lambda dist: dist.name,
)
def test_a_compressed_fit_is_the_full_one(truth, late, monkeypatch):
    rng = np.random.default_rng(1)
    unseen = late * rng.uniform(0, 0.3, 5000)
    life, end = (truth.quantile(rng.uniform(low, 1, 5000)) for low in (unseen, 0.4))
    data = lb.LifeData.from_events(np.minimum(life, end), life < end, entry=truth.quantile(unseen))
    fit = lb.fit(data, type(truth), method="mle")
    target = fit._engine.target
    assert sum(rows.weights.size for rows in target._fewer) < 500
    monkeypatch.setattr(NativeTarget, "_panels", ())
    full = lb.fit(data, type(truth), method="mle")
    assert fit.loglik == pytest.approx(full.loglik, abs=1e-6)
    columns = ["estimate", "sd"]
    np.testing.assert_allclose(fit.summary()[columns], full.summary()[columns], rtol=1e-6)


class Kinked(lb.Family):
    early, late = lb.Parameter(time_power=-1), lb.Parameter(time_power=-1)

    def _logsf(self, t):
        return -self.early * xp.minimum(t, 1.0) - self.late * xp.maximum(t - 1, 0.0)


def test_a_kink_sends_the_fit_back_to_every_row():
    lives = Kinked(early=0.3, late=2).sample(4000, seed=1)
    failures = np.array([np.sum(lives < 1), np.sum(lives >= 1)])
    exposure = np.array([lives.clip(0, 1).sum(), (lives - 1).clip(0).sum()])
    fit = lb.fit(lives, Kinked, method="mle")
    np.testing.assert_allclose(fit.summary()["estimate"], failures / exposure, rtol=1e-9)


def test_a_shortcut_that_fails_only_at_far_draws_is_found(monkeypatch):
    asked, confirms = [], NativeTarget.confirms

    def only_the_mode_passes(self, points):
        asked.append(len(self._panels))
        if len(asked) == 2:
            monkeypatch.setitem(vars(self), "_in_full", self.posterior)
        found = confirms(self, points)
        vars(self).pop("_in_full")
        return found

    monkeypatch.setattr(NativeTarget, "confirms", only_the_mode_passes)
    lb.fit(lb.Weibull(2, 1).sample(5000, seed=1), "weibull", seed=1)
    assert asked == [3, 3, 2, 2]  # the mode and the draws, then both again on finer panels


def test_a_warp_is_only_a_change_of_variables(processor):
    rng = np.random.default_rng(0)
    first, second, third = rng.standard_normal((3, 1000))
    pilot = 0.3 * np.column_stack([np.exp(0.7 * second) * (first + 1), second, third + second])
    start = warped_start(pilot, 4, rng)
    again = start.place(rng.standard_normal((1000, 3)))
    assert min(stats.ks_2samp(again, pilot).pvalue) > 0.001

    spec = lb.Model([1, 2, 4, 3], "exponentiated-weibull")._spec
    posterior = engine_for(spec, "native").target.posterior
    context, _owners = context_of(posterior, start)
    address = ctypes.c_void_p
    logp = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, *[address] * 4)(
        driver(jit.processor()).logp
    )

    def compiled(z):
        out = np.empty(4)
        logp(3, z.ctypes.data, out[1:].ctypes.data, out.ctypes.data, context.ctypes.data)
        return out

    z, steps = np.array([0.3, -0.5, 0.8]), 1e-6 * np.eye(3)
    jacobian = (start.place(z + steps) - start.place(z - steps)) / 2e-6
    volume = np.linalg.slogdet(jacobian)[1] - np.linalg.slogdet(start.factor)[1]
    slopes = [(compiled(z + h)[0] - compiled(z - h)[0]) / 2e-6 for h in steps]
    expected = [posterior.value(start.place(z)) + volume, *slopes]
    np.testing.assert_allclose(compiled(z), expected, atol=1e-7)
