import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models.priors import as_prior
from lifebayes.models.pymc.priors import INTERPRET, to_variable

POSITIVE, REAL = lb.Parameter(), lb.Parameter(support=(-np.inf, np.inf))
UNIT = lb.Parameter(support=(0, 1))
X = np.array([0.15, 0.4, 0.85])
FORMS = [
    ("gamma(2, 3)", lambda: pm.Gamma.dist(2, 3), stats.gamma(2, scale=1 / 3)),
    ("Inverse_Gamma(3, scale=2)", lambda: pm.InverseGamma.dist(3, 2), stats.invgamma(3, scale=2)),
    ("lognormal(1, .5)", lambda: pm.LogNormal.dist(1, 0.5), stats.lognorm(0.5, scale=np.e)),
    ("exponential(2)", lambda: pm.Exponential.dist(2), stats.expon(scale=0.5)),
    ("halfnormal(2)", lambda: pm.HalfNormal.dist(2), stats.halfnorm(scale=2)),
    ("half-cauchy(2)", lambda: pm.HalfCauchy.dist(2), stats.halfcauchy(scale=2)),
    ("weibull(2, 3)", lambda: pm.Weibull.dist(2, 3), stats.weibull_min(2, scale=3)),
    ("beta(2, 5)", lambda: pm.Beta.dist(2, 5), stats.beta(2, 5)),
    ("uniform(0.1, 4)", lambda: pm.Uniform.dist(0.1, 4), stats.uniform(0.1, 3.9)),
    ("normal(1, 2)", lambda: pm.Normal.dist(1, 2), stats.truncnorm(-0.5, np.inf, 1, 2)),
    (
        "normal(1, 2, lower=0, upper=3)",
        lambda: pm.TruncatedNormal.dist(1, 2, lower=0, upper=3),
        stats.truncnorm(-0.5, 1, 1, 2),
    ),
]


@pytest.mark.parametrize(("text", "dist", "law"), FORMS, ids=[form[0] for form in FORMS])
def test_text_and_pymc_forms_match_scipy(text, dist, law):
    prior = as_prior(text, "x", POSITIVE)
    with pm.Model():
        variable = to_variable(prior, "x")
    found = [
        prior.logpdf(X),
        as_prior(dist(), "x", POSITIVE).logpdf(X),
        as_prior(str(prior), "x", POSITIVE).logpdf(X),
        pm.logp(variable, X).eval(mode=INTERPRET),
    ]
    # PyMC may hold a hyperparameter in single precision.
    np.testing.assert_allclose(found, [law.logpdf(X)] * 4, atol=1e-6)
    np.testing.assert_allclose(prior.quantile(X), law.ppf(X), rtol=1e-9)


def test_student_t_on_a_real_parameter():
    for given in ("student-t(4, 1, 2)", pm.StudentT.dist(4, mu=1, sigma=2)):
        np.testing.assert_allclose(as_prior(given, "x", REAL).logpdf(X), stats.t(4, 1, 2).logpdf(X))


def test_preliz_distribution_leaves_an_open_model_alone():
    preliz = pytest.importorskip("preliz")
    with pm.Model() as model:
        prior = as_prior(preliz.Gamma(2, 3), "x", POSITIVE)
    np.testing.assert_allclose(prior.logpdf(X), stats.gamma(2, scale=1 / 3).logpdf(X), atol=1e-6)
    assert not model.named_vars


@pytest.mark.parametrize("parameter", [POSITIVE, REAL, UNIT])
@pytest.mark.parametrize(
    ("text", "tail"), [("between(.02, .3)", 0.025), ("between(.02, .3, prob=.8)", 0.1)]
)
def test_between_puts_its_probability_between_the_bounds(parameter, text, tail):
    prior = as_prior(text, "x", parameter)
    np.testing.assert_allclose(prior.quantile([tail, 1 - tail]), [0.02, 0.3], rtol=1e-8)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("gama(2, 3)", "Did you mean 'gamma'"),
        ("gamma(2)", r"Write gamma\(shape, rate\)"),
        ("gamma(2, 3, 4)", r"Write gamma\(shape, rate\)"),
        ("gamma(2, 1/3)", r"Write gamma\(shape, rate\)"),
        ("gamma(-2, 3)", "must be 0 or more"),
        ("gamma(nan, 3)", "with numbers"),
        ("uniform(-3, -1)", "no weight"),
        ("between(3, 1)", "low < high"),
        (-1, "must be positive"),
        ([2, 3], "expected text"),
        ("__import__('os').system('exit 1')", "cannot read"),
    ],
)
def test_bad_priors(given, message):
    with pytest.raises(lb.LifebayesError, match=message):
        as_prior(given, "shape", POSITIVE)


def test_unsuitable_pymc_distributions():
    for dist, message in [
        (pm.Poisson.dist(3), "continuous"),
        (pm.Gamma.dist(2, 3, size=2), "one number"),
        (pm.Gamma.dist(pm.HalfNormal.dist(), 3), "hierarchical"),
    ]:
        with pytest.raises(lb.LifebayesError, match=message):
            as_prior(dist, "shape", POSITIVE)


def test_any_other_pymc_distribution_is_fitted_and_saved(tmp_path, within_monte_carlo_error):
    data = lb.LifeData([1.0, 2.0, 4.0])
    priors = {"scale": pm.Wald.dist(2, 3)}

    def moment(k):
        law = stats.invgauss(2 / 3, scale=3)
        return integrate.quad(lambda s: s ** (k - 3) * np.exp(-7 / s) * law.pdf(s), 0, np.inf)[0]

    mean = moment(1) / moment(0)
    truth = {"scale": (mean, np.sqrt(moment(2) / moment(0) - mean**2))}
    with pytest.warns(lb.LifebayesWarning, match="rests on the prior"):
        exact, nuts = (
            lb.fit(data, "exponential", priors=priors, method=m, seed=1) for m in ("exact", "nuts")
        )
    assert exact.summary().loc["scale", "estimate"] == pytest.approx(mean, rel=1e-7)
    assert exact.log_marginal_likelihood == pytest.approx(np.log(moment(0)), abs=1e-7)
    within_monte_carlo_error(nuts, truth)
    exact.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(exact)
    np.testing.assert_allclose(
        loaded.priors["scale"].logpdf([1, 3]), exact.priors["scale"].logpdf([1, 3]), atol=1e-5
    )


@pytest.mark.filterwarnings("ignore:.*rests on the prior")
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_a_prior_on_b10_is_the_prior_of_b10(family):
    # A unit censored at time 0 says nothing, so the posterior is the prior.
    spread = "sigma" if family == "lognormal" else "shape"
    priors = {"b10": "between(800, 2000)", spread: "between(1.5, 3)"}
    fit = lb.fit(lb.LifeData.from_events([0], [0]), family, priors=priors, method="exact", seed=1)
    table = fit.summary()
    np.testing.assert_allclose(
        table.loc["b10", ["lower", "upper"]].tolist(), [800, 2000], rtol=1e-4
    )
    np.testing.assert_allclose(fit.distribution().quantile(0.1), fit.draws()["b10"], rtol=1e-10)
    assert len(table) == 3


def test_b10_and_scale_cannot_both_have_a_prior(repair_times):
    with pytest.raises(lb.LifebayesError, match="both set the time scale"):
        lb.fit(repair_times, "weibull", priors={"b10": "gamma(1, 1)", "scale": 3})
    with pytest.raises(lb.LifebayesError, match="Did you mean 'shape'"):
        lb.fit(repair_times, "weibull", priors={"shap": 3})
