import math

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

import lifebayes as lb
from lifebayes.inference.losses import as_loss

pytestmark = pytest.mark.filterwarnings("ignore:.*rests on the prior")

SHORT = lb.censoring.TypeII(n=15, m=6).observe([1.4, 5.1, 6.3, 10.8, 12.1, 18.5])
# The posterior of the Rayleigh rate below is gamma(A, B).
TIMES = lb.Rayleigh(rate=2).sample(40, seed=1)
A, B = 2 + 40, 1 + TIMES @ TIMES
LAW = stats.gamma(A, scale=1 / B)
CLOSED_FORMS = {
    "squared": A / B,
    "absolute": LAW.median(),
    "linex(1.5)": A * math.log1p(1.5 / B) / 1.5,
    "linex(-1.5)": A * math.log1p(-1.5 / B) / -1.5,
    "linex(1e-12)": A / B,
    "general-entropy(1)": (A - 1) / B,
    "general-entropy(-1)": A / B,
    "general-entropy(2.5)": special.poch(A, -2.5) ** (-1 / 2.5) / B,
    "precautionary": math.sqrt(A * (A + 1)) / B,
    "scale-invariant": math.sqrt(A * (A - 1)) / B,
}


def rayleigh(method):
    return lb.fit(TIMES, "rayleigh", priors={"rate": "gamma(2, 1)"}, method=method, seed=1)


@pytest.fixture(scope="module")
def exact():
    return rayleigh("exact")


@pytest.fixture(scope="module")
def heavy():
    """The posterior of the mean is inverse-gamma(9, 320.7)."""
    return lb.fit(SHORT, "exponential", priors={"scale": "inverse-gamma(3, 100)"}, method="exact")


@pytest.mark.parametrize("loss", CLOSED_FORMS)
def test_closed_forms_on_the_exact_posterior(exact, loss):
    assert exact.estimate("rate", loss=loss) == pytest.approx(CLOSED_FORMS[loss], rel=1e-6)


@pytest.mark.parametrize("loss", [name for name in CLOSED_FORMS if "1e-12" not in name])
def test_each_estimate_minimises_its_own_formula(exact, loss):
    def as_a_function(estimate, truth):
        return as_loss(loss)(estimate, truth)

    # A kink is found only to the spacing of the nodes.
    tolerance = 5e-4 if loss == "absolute" else 1e-5
    assert exact.estimate("rate", loss=as_a_function) == pytest.approx(
        CLOSED_FORMS[loss], tolerance
    )


@pytest.mark.parametrize("method", ["nuts", "metropolis", "gibbs", "importance"])
def test_closed_forms_from_draws(method):
    fit = rayleigh(method)
    error = 1.25 * LAW.std() / fit.summary().loc["rate", "ess"] ** 0.5  # that of a median
    for loss, expected in CLOSED_FORMS.items():
        assert abs(fit.estimate("rate", loss=loss) - expected) < 4 * error, loss


@pytest.mark.parametrize(("method", "sds"), [("lindley", 0.06), ("tierney-kadane", 0.005)])
def test_closed_forms_from_expansions(method, sds):
    fit = rayleigh(method)
    for loss, expected in CLOSED_FORMS.items():
        if loss != "absolute":
            assert abs(fit.estimate("rate", loss=loss) - expected) < sds * LAW.std(), loss
    own = fit.estimate("rate", loss=lambda estimate, truth: (estimate - truth) ** 2)
    assert abs(own - A / B) < sds * LAW.std()
    for kinked in ("absolute", lambda estimate, truth: abs(estimate - truth)):
        with pytest.raises(lb.LifebayesError, match="smooth function"):
            fit.estimate("rate", loss=kinked)


def test_an_expansion_that_breaks_down_under_a_loss_says_so(repair_times):
    fit = lb.fit(repair_times, "gie", method="lindley")
    with pytest.warns(lb.LifebayesWarning, match=r"broken down for shape under the loss linex\(20"):
        fit.estimate("shape", loss="linex(20)")


def test_a_loss_written_for_single_numbers(exact):
    def pinball(estimate, truth):
        return 9 * (estimate - truth) if estimate > truth else truth - estimate

    assert exact.estimate("rate", loss=pinball) == pytest.approx(LAW.ppf(0.1), rel=5e-4)
    in_logs = exact.estimate("rate", loss=lambda estimate, truth: math.log(estimate / truth) ** 2)
    assert in_logs == pytest.approx(math.exp(special.digamma(A)) / B, rel=1e-5)


def test_derived_figures(exact):
    assert exact.estimate("R(0.5)") == pytest.approx((1 + 0.25 / B) ** -A, rel=1e-6)
    found = exact.estimate("R(0.5)", loss=lb.losses.Precautionary())
    assert found == pytest.approx((1 + 0.5 / B) ** (-A / 2), rel=1e-6)
    found = exact.estimate(lambda d: 1 / d.rate, loss=lb.losses.ScaleInvariant)
    assert found == pytest.approx(B / math.sqrt(A * (A - 1)), rel=1e-6)


def test_two_parameters_against_a_grid(repair_times):
    priors = {"shape": "gamma(2, 3)", "scale": "gamma(2, 3)"}
    fit = lb.fit(repair_times, "gie", priors=priors, method="exact")
    x, (shape, scale) = repair_times.lower, np.meshgrid(*[np.linspace(0.1, 3, 200)] * 2)
    logs = np.log1p(-np.exp(-scale[..., None] / x)).sum(axis=-1)
    log_density = 47 * np.log(shape * scale) - 3 * (shape + scale) - scale * np.sum(1 / x)
    weights = special.softmax(log_density + (shape - 1) * logs)
    b10 = -scale / np.log1p(-(0.9 ** (1 / shape)))
    for loss in (lb.losses.Linex(4), lb.losses.GeneralEntropy(2), lambda a, b: (a - b) ** 4):
        best = optimize.minimize_scalar(
            lambda estimate, loss=loss: np.sum(weights * loss(estimate, b10)), bracket=(0.4, 0.5)
        )
        assert fit.estimate("b10", loss=loss) == pytest.approx(best.x, rel=1e-5)


def test_linex_on_a_heavy_tail_that_it_damps(heavy):
    z = 2 * math.sqrt(0.1 * 320.7)
    transform = 2 * (z / 2) ** 9 * float(mpmath.besselk(9, z)) / math.gamma(9)
    assert heavy.estimate("scale", loss="linex(0.1)") == pytest.approx(-10 * math.log(transform))


@pytest.mark.parametrize("loss", ["linex(-0.1)", "general-entropy(-9)"])
def test_an_infinite_expectation_is_refused(heavy, loss):
    with pytest.raises(lb.LifebayesError, match=r"does not exist.*scale goes to infinity"):
        heavy.estimate("scale", loss=loss)


def test_draws_do_not_hide_an_infinite_expectation():
    fit = lb.fit(SHORT, "exponential", priors={"scale": "gamma(0, 0)"}, method="metropolis", seed=1)
    with pytest.raises(lb.LifebayesError, match="does not exist"):
        fit.estimate("scale", loss="general-entropy(-6)")


def test_an_expectation_that_is_infinite_only_far_out_is_given_with_a_warning(heavy):
    with pytest.warns(lb.LifebayesWarning, match="for the bulk"):
        found = heavy.estimate("scale", loss="linex(-0.001)")
    law = stats.invgamma(9, scale=320.7)
    assert found == pytest.approx(law.mean() + 0.0005 * law.var(), rel=1e-4)


def test_a_mean_leaves_out_a_tail_far_beyond_the_bulk(heavy):
    found = heavy.estimate(lambda d: np.exp((d.scale / 500) ** 4))
    assert found - 1 == pytest.approx(stats.invgamma(9, scale=320.7).moment(4) / 500**4, rel=0.05)


def test_an_estimate_that_rests_on_a_few_draws_is_flagged():
    with pytest.warns(lb.LifebayesWarning, match="a few points"):
        rayleigh("gibbs").estimate("rate", loss="linex(40)")


def test_a_mean_life_that_can_be_infinite_has_only_a_median(repair_times):
    fit = lb.fit(repair_times, "gie", method="exact", seed=1)
    with pytest.raises(lb.LifebayesError, match=r"E\[mean_life\] is infinite"):
        fit.estimate("mean_life")
    assert 0 < fit.estimate("mean_life", loss="absolute") < np.inf


@pytest.mark.parametrize("sign", [1, -1])
def test_a_loss_with_no_minimum_is_flagged(exact, sign):
    with pytest.warns(lb.LifebayesWarning, match="edge of the posterior"):
        exact.estimate("rate", loss=lambda estimate, truth: sign * (estimate - truth))


def test_ratio_losses_need_a_positive_figure(exact):
    with pytest.raises(lb.LifebayesError, match="can be negative"):
        exact.estimate(lambda d: d.rate - 2, loss="precautionary")


def test_the_mle_has_no_loss():
    fit = lb.fit(TIMES, "rayleigh", method="mle")
    assert fit.estimate("rate") == pytest.approx(40 / (TIMES @ TIMES))
    with pytest.raises(lb.LifebayesError, match="needs a posterior"):
        fit.estimate("rate", loss="squared")


def test_every_loss_is_zero_at_the_truth_and_reads_back_from_its_text():
    truth, other = np.random.default_rng(1).uniform(0.1, 5, (2, 50))
    for text in CLOSED_FORMS:
        loss = as_loss(text)
        assert as_loss(str(loss)) == loss
        assert not loss(truth, truth).any()
        assert (loss(other, truth) > 0).all()
    assert as_loss(" General_Entropy( q = -2 ) ") == lb.losses.GeneralEntropy(-2)


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        ("linx(1)", "Did you mean 'linex'"),
        ("linex", r"Write it as 'linex\(0.5\)'"),
        ("squared(2)", "Write it as 'squared'"),
        ("linex(0)", "other than 0"),
        ("linex(nan)", "finite"),
        ("linex(1 + 1)", "Cannot read"),
        (3, "not 3"),
        (lambda estimate: 0, "must take an estimate and a true value"),
        (lambda estimate, truth: "big", "give a number"),
        (lambda estimate, truth: 1.0, "one number for each"),
    ],
)
def test_bad_losses(exact, loss, message):
    with pytest.raises(lb.LifebayesError, match=message):
        exact.estimate("rate", loss=loss)
