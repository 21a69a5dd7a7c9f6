"""With few failures the default prior is on an early quantile, in every model and method."""

import runpy
from pathlib import Path

import arviz as az
import numpy as np
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import lifebayes as lb
from lifebayes.inference.engines import on_engine
from lifebayes.models.families import family_names, get_family
from lifebayes.models.pymc.priors import INTERPRET

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")
STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "default_coverage.py"))
TIMES = np.array([3.0, 11, 19, 24, 37, 52, 61, 70, 84, 93, 100, 100])
COUNT = np.array([1] * 10 + [4990, 5000])
COVARIATES = {"x": np.arange(12) % 2, "lot": list("abc" * 4), "mode": [*"uvuuvuvuuv", None, None]}
DATA = lb.LifeData.from_events(TIMES, TIMES < 100, COUNT, covariates=COVARIATES)
TAU = np.exp(COUNT @ np.log(TIMES) / COUNT.sum())
M = lb.Model


@pytest.fixture(scope="module")
def on_a_grid():
    """The Weibull posterior in (log shape, log B0.05), where the two priors are independent."""
    log_shape, log_life = np.meshgrid(np.linspace(-2.5, 2, 500), np.linspace(-3, 8, 500))
    shape = np.exp(log_shape)
    scale = np.exp(log_life) / (-np.log1p(-0.0005)) ** (1 / shape)
    life = stats.weibull_min(shape[..., None], scale=scale[..., None])
    log_p = life.logpdf(TIMES[:10]).sum(-1) + 9990 * life.logsf(100)[..., 0]
    log_p += stats.norm.logpdf(log_shape, 0, 1.5) + stats.norm.logpdf(log_life, np.log(TAU), 3)
    evidence = np.log(np.exp(log_p).sum() * 4.5 / 499 * 11 / 499)
    weights = np.exp(log_p) / np.exp(log_p).sum()
    return np.sum(weights * shape), np.sum(weights * np.log(scale)), evidence


def test_the_exact_posterior_is_that_of_independent_priors_on_shape_and_life(on_a_grid):
    fit = lb.fit(DATA, "weibull", method="exact")
    assert str(fit.priors["scale"]) == f"lognormal({np.log(TAU):.6g}, 3) on b0.05"
    assert list(fit.summary().index) == list(fit.priors) == ["shape", "scale"]
    means = fit.derive("shape", lambda d: np.log(d.scale))["estimate"]
    np.testing.assert_allclose([*means, fit.log_marginal_likelihood], on_a_grid, rtol=1e-4)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "metropolis"}, pytest.param({"engine": "pymc"}, marks=pytest.mark.thorough)],
    ids=str,
)
def test_samplers_give_the_same(options, on_a_grid):
    fit = lb.fit(DATA, "weibull", seed=1, **options)
    for chains, truth in zip(
        (fit._chains["shape"], np.log(fit._chains["scale"])), on_a_grid[:2], strict=True
    ):
        assert chains.mean() == pytest.approx(truth, abs=4 * az.mcse(chains))
    assert fit.diagnose().ok


def test_lindley_takes_the_slope_of_the_joint_prior():
    life = lb.Weibull(2, 100).sample(900, seed=1)
    data = lb.LifeData.from_events(life.clip(0, 50), life < 50)
    priors = {"scale": "lognormal(3.2, 0.3) on b10"}
    lindley, exact, mle = (
        lb.fit(data, "weibull", priors=priors, method=m).summary()["estimate"]
        for m in ("lindley", "exact", "mle")
    )
    assert (abs(lindley - exact) < 0.1 * abs(mle - exact)).all()


MODELS = {
    "regression": lambda **k: M.regression(DATA, "weibull", "x", **k),
    "hazards": lambda **k: M.regression(DATA, "lognormal", "x", form="ph", **k),
    "groups": lambda **k: M.regression(DATA, "loglogistic", "1", group="lot", **k),
    "mixture": lambda **k: M.mixture(DATA, "weibull", components=2, **k),
    "risks": lambda **k: M.competing_risks(DATA, "weibull", mode="mode", **k),
    "two samples": lambda **k: M.stress_strength(DATA, DATA, "weibull", shared="shape", **k),
    "one scale": lambda **k: M.stress_strength(DATA, DATA, "weibull", shared="scale", **k),
    "accelerated": lambda **k: M.partially_accelerated(DATA, "gamma", stressed="x", **k),
    "limited": lambda priors=None: M(
        DATA, "limited-failure-weibull", priors=priors or M(DATA, "weibull").priors
    ),
}
SCALED = [name for name in family_names() if get_family(name)._only_scale()]
SCALED.remove("generalized-gamma")  # its early life is rough, and has a test of its own


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", MODELS)
def test_one_density_in_pymc_on_numpy_and_compiled_in_both_coordinates(name):
    spec = MODELS[name]()._spec
    assert all(prior.on for k, prior in spec.priors.items() if spec.variables[k].follows_time_unit)
    logp = remove_value_transforms(spec.build()).compile_logp(mode=INTERPRET)
    for sheared in (False, True):
        target = on_engine(spec, "native", lambda engine: engine.target, sheared)
        coordinates, size = target.coordinates, target.size
        point = np.pad(coordinates.guesses[0], (0, coordinates.width - size))
        point = point + 0.2 * np.cos(np.arange(point.size))
        values = coordinates.constrained(point)
        np.testing.assert_allclose(coordinates.to_points(values), point, atol=1e-7)

        def flat(at, coordinates=coordinates):
            return np.hstack([np.ravel(x) for x in coordinates.constrained(at).values()])

        slopes = [(flat(point + h) - flat(point - h)) / 2e-6 for h in 1e-6 * np.eye(point.size)]
        compiled = target.posterior.value(point) + target.log_constant
        assert compiled - np.linalg.slogdet(slopes)[1] == pytest.approx(logp(values), abs=1e-5)
    draws = {k: np.asarray(v)[None] for k, v in values.items()}
    if not spec.vectors:
        total = spec.total_log_likelihood(draws) + sum(spec.log_prior(draws).values())
        assert total[0] == pytest.approx(logp(values), rel=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_priors_pass_to_another_model_as_objects_or_as_text(name):
    priors = MODELS[name]().priors
    assert MODELS[name](priors=priors).priors == priors
    again = MODELS[name](priors={k: str(prior) for k, prior in priors.items()}).priors
    assert list(map(str, again.values())) == list(map(str, priors.values()))


@pytest.mark.parametrize("family", SCALED)
def test_the_early_life_of_every_family_has_the_stated_prior(family):
    spec = M(DATA, family)._spec
    draws = spec.sample_prior(400, seed=1)
    ((name, shift),) = spec.shifts(draws).items()
    within_floats = np.broadcast_to(np.abs(shift) < 600, 400)
    life = spec.distribution(draws).quantile(0.0005)[within_floats]
    spread = spec.priors[name].args[1] / abs(spec.variables[name].time_power or 1)
    assert stats.kstest(np.log(life / TAU) / spread, "norm").pvalue > 1e-3


def test_the_rough_gamma_quantile_is_near_the_true_one():
    shape, share = np.geomspace(0.05, 1e5, 40)[:, None], np.array([1e-6, 1e-3, 0.05, 0.25])
    ratio = lb.Gamma(shape, 1)._early_life(share) / stats.gamma.ppf(share, shape)
    assert np.abs(np.log(ratio)).max() < 0.3


def test_the_rough_generalized_gamma_quantile_is_within_a_sigma():
    dist, share = (
        lb.GeneralizedGamma(0, 1, np.linspace(-2, 1.5, 15)[:, None]),
        np.geomspace(1e-4, 0.25, 5),
    )
    assert np.abs(np.log(dist._early_life(share) / dist.quantile(share))).max() < 1


def test_a_prior_given_for_the_scale_and_an_ordinary_sample_are_on_the_scale(repair_times):
    assert not M(DATA, "weibull", priors={"scale": "lognormal(9, 3)"}).priors["scale"].on
    assert not M(DATA, "limited-failure-weibull").priors["scale"].on
    assert not M(repair_times, "weibull").priors["scale"].on


def test_a_conjugate_power_stays_conjugate():
    fit = lb.fit(
        DATA, "burr-xii", priors={lb.BurrXII.survival_power: "gamma(1, 1)"}, method="exact"
    )
    assert not fit.priors["scale"].on


def test_a_saved_fit_keeps_its_prior(tmp_path):
    fit = lb.fit(DATA, "lognormal", seed=1)
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").priors == fit.priors
    assert fit.priors["mu"].on == "log b0.05"


def test_sensitivity_reweights_between_the_two_kinds_of_prior():
    fit, other = lb.fit(DATA, "weibull", seed=1), {"scale": "lognormal(12, 9)"}
    found = fit.sensitivity("shape", priors={"plain": other}).table.loc[("shape", "plain")]
    exact = lb.fit(DATA, "weibull", priors=other, method="exact").summary().loc["shape"]
    assert found["estimate"] == pytest.approx(exact["estimate"], abs=4 * exact["sd"] / 30)


@pytest.mark.parametrize(
    ("family", "priors", "message"),
    [
        ("weibull", {"shape": "lognormal(0, 1) on b1"}, "not the one time scale"),
        ("weibull", {"scale": "gamma(1, 1) on b1"}, r"write lognormal\(mu, sigma\) on b1"),
        ("gamma", {"rate": "lognormal(0, 1) on b1"}, "on 1/b1"),
        ("weibull", {"scale": "lognormal(0, 1) on b0"}, "cannot read"),
    ],
)
def test_bad_priors_on_a_life(family, priors, message):
    with pytest.raises(lb.LifebayesError, match=message):
        M(DATA, family, priors=priors)


@pytest.mark.parametrize(
    ("truth", "share", "failures", "design", "replicates"),
    [
        (lb.Weibull(0.3, 1), 0.0015, 30, "single", 150),
        (lb.Weibull(0.5, 1), 0.0005, 10, "staggered", 150),
        (lb.LogNormal(0, 4), 0.001, 20, "single", 150),
        (lb.Weibull(30, 1), 0.3, 5, "staggered", 150),
        (lb.Weibull(0.3, 1), 0.001, 20, "covariate", 40),
    ],
    ids=str,
)
def test_intervals_cover(truth, share, failures, design, replicates):
    coverage = STUDY["covered"](STUDY["Cell"](truth, share, failures, design), replicates, 1)
    assert not STUDY["is_outside"](coverage, replicates).any(), coverage


def test_the_integrated_circuits_agree_with_their_mle(shared_data):
    data = lb.read(shared_data / "ic_lfp1370.csv")
    mle = lb.fit(data, "weibull", method="mle").summary().at["shape", "estimate"]
    shape = lb.fit(data, "weibull", seed=1).summary().loc["shape"]
    assert abs(shape["median"] - mle) < 0.5 * shape["sd"]


@pytest.mark.parametrize(
    ("lower", "upper", "reason"),
    [
        ([50, 52, 55, 51, 53, 54], [140, 150, 145, *[np.inf] * 3], "all units fail at one time"),
        ([3, 5, 0, 0], [np.inf, np.inf, 6, 9], "all units fail at one time"),
        ([0, 0, 0, 2, 5, 9], [1, 3, 6, *[np.inf] * 3], "does not rise with age"),
    ],
)
def test_data_that_leave_the_shape_open_say_so(lower, upper, reason):
    data = lb.LifeData.from_intervals(lower, upper)
    (warning,) = (w for w in lb.fit(data, "weibull", method="exact").warnings if reason in w)
    assert "rests on the prior" in warning
    with pytest.raises(lb.LifebayesError, match="no finite MLE"):
        lb.fit(data, "weibull", method="mle")


def test_inspections_that_bound_the_shape_get_no_such_warning():
    ages, failed = np.array([1.0, 2, 4]), np.array([10, 30, 70])
    data = lb.LifeData.from_intervals(
        [0, 0, 0, *ages], [*ages, *[np.inf] * 3], count=[*failed, *(100 - failed)]
    )
    assert lb.fit(data, "weibull", method="exact").warnings == []


@pytest.mark.parametrize("method", ["nuts", "exact"])
def test_an_unsteady_scale_points_to_the_median_and_early_lives(method, repair_times):
    fit = lb.fit(DATA, "weibull", method=method, seed=1)
    text, life = " ".join(repr(fit).split()), fit.quantile(0.001)["median"].item()
    assert "scale unsteady unsteady" in text
    assert "read the median" in text
    assert f"B0.1 is {life:.4g} (" in text
    assert fit.summary()["estimate"].dtype == float
    assert "read the median" in repr(fit.summary())
    assert fit.to_dict()["unsteady"] == ["scale"]
    assert "unsteady" not in repr(lb.fit(repair_times, "weibull", method=method, seed=1))


FLEET = lb.LifeData.from_events([40, 310, 620, 880, 1000], [1] * 4 + [0], [1] * 4 + [1996])


def test_every_method_agrees_on_what_rests_on_the_prior():
    fits = [lb.fit(FLEET, "weibull", method=m, seed=1) for m in ("nuts", "exact", "importance")]
    assert [[w for w in fit.warnings if "rests on" in w] for fit in fits] == [[]] * 3
    assert "little difference" in fits[0].sensitivity().verdict


def test_with_no_failures_the_shape_keeps_nearly_its_prior(tmp_path):
    fit = lb.fit(lb.LifeData.from_events([1000.0], [0], [2000]), "weibull", seed=1)
    log_shape, ratio = np.meshgrid(np.linspace(-7, 7, 1401), np.linspace(-15, 15, 1201))
    with np.errstate(over="ignore"):
        alive = np.exp(2000 * np.log1p(-0.00025) * np.exp(-np.exp(log_shape) * ratio))
    weights = alive * stats.norm.pdf(log_shape, 0, 1.5) * stats.norm.pdf(ratio, 0, 3)
    small = 1.0 * (fit._chains["shape"] < 0.04)
    expected = weights[log_shape < np.log(0.04)].sum() / weights.sum()
    assert small.mean() == pytest.approx(expected, abs=4 * az.mcse(small))
    fit.report(tmp_path / "none.html")


YOUNG = np.r_[np.linspace(850, 1150, 30), 1], [1] * 30 + [0]


@pytest.mark.parametrize("method", ["mle", "exact"])
def test_survivors_far_younger_than_any_failure_change_nothing(method):
    fit = lb.fit(lb.LifeData.from_events(*YOUNG, [1] * 30 + [2000]), "normal", method=method)
    mu = fit.summary().loc["mu"]
    assert mu["estimate"] == pytest.approx(1000, abs=0.02 * mu["sd"])


def test_a_released_file_of_such_data_opens():
    table = lb.load(Path(__file__).parents[1] / "saved" / "v1" / "early-survivors.nc").summary()
    sigma = YOUNG[0][:30].std()
    expected = [[1000, sigma / np.sqrt(30)], [sigma, sigma / np.sqrt(60)]]
    np.testing.assert_allclose(table[["estimate", "sd"]], expected, rtol=1e-5)
