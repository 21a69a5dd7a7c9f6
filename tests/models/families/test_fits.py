"""Every family through `lb.fit`, and the published fits."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

# Short runs, and families with a weakly determined parameter, rightly draw cautions.
pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.errors.LifebayesWarning")


def censored_sample(dist, n, factor=1):
    """Lives with about a fifth censored, some at random and the rest when the test ends."""
    lives, others = dist.sample((2, n), seed=5)
    end = dist.quantile(0.95 * getattr(dist, "fraction", 1))
    limit = np.where(np.arange(n) % 3, end, np.minimum(others, end))
    return lb.LifeData.from_events(factor * np.minimum(lives, limit), lives <= limit)


def check_mle(dist, n):
    data = censored_sample(dist, n)
    fit = lb.fit(data, type(dist), method="mle")
    gain = fit.loglik - lb.log_likelihood(dist, data)
    assert 0 <= 2 * gain < stats.chi2.isf(1e-3, len(dist.parameters))
    best = type(dist)(**fit.summary()["estimate"])
    assert fit.loglik == pytest.approx(lb.log_likelihood(best, data), rel=1e-10)


def test_the_mle_recovers_the_parameters(usual):
    check_mle(usual, 400)


def test_the_mle_recovers_a_limited_failure_form(limited):
    # With fewer units a Burr XII cannot be told from its Weibull limit, and has no finite MLE.
    check_mle(limited, 4000 if "burr" in limited.name else 400)


def test_nuts_recovers_the_parameters(usual):
    data = censored_sample(usual, 100)
    fit = lb.fit(data, usual.name, seed=1, draws=500, chains=1, tune=100)
    draws = fit.draws()
    for name, truth in usual.values.items():
        assert 0.002 < np.mean(draws[name] < truth) < 0.998, name
    # The quantile is well determined even where the parameters are not.
    medians = type(usual)(**{name: draws[name] for name in usual.parameters}).quantile(0.5)
    assert np.mean(medians) == pytest.approx(usual.quantile(0.5), rel=0.3)


@pytest.mark.parametrize("method", ["mle", "metropolis"])
def test_a_fit_follows_the_time_unit(usual, method):
    if usual.discrete or usual.support[1] < np.inf:
        assert not any(p.follows_time_unit for p in usual.parameters.values())
        return
    size, options = (400, {}) if method == "mle" else (40, {"draws": 50, "chains": 2, "tune": 1})
    t, found = usual.quantile([0.1, 0.5, 0.9]), []
    for factor in (1e5, 1e-6):
        data = censored_sample(usual, size, factor)
        fit = lb.fit(data, usual.name, method=method, seed=1, **options)
        found.append(fit.survival(factor * t)["estimate"])
    np.testing.assert_allclose(*found, rtol=1e-5)


@pytest.mark.checked
@pytest.mark.parametrize(
    ("family", "as_published", "with_one_time_changed"),
    [
        ("gie", 100.5883, 100.7594),
        ("inverse-weibull", 100.6907, 100.8569),
        ("burr-xii", 101.1030, 101.2845),
        ("generalized-exponential", 104.9829, 105.0927),
        ("exponentiated-rayleigh", 111.7110, 111.7725),
    ],
)
def test_repair_times(repair_times, family, as_published, with_one_time_changed):
    priors = {"scale": 1} if family == "burr-xii" else None
    for data, expected in (
        (repair_times, as_published),
        (misread(repair_times), with_one_time_changed),
    ):
        fit = lb.fit(data, family, priors=priors, method="mle")
        assert -fit.loglik == pytest.approx(expected, abs=5e-5)


def misread(repair_times):
    times = repair_times.lower.copy()
    times[np.flatnonzero(times == 4.0)[-1]] = 4.4
    return lb.LifeData(times)


@pytest.mark.checked
def test_repair_times_kolmogorov_smirnov_distance(repair_times):
    data = misread(repair_times)
    best = lb.GIE(**lb.fit(data, "gie", method="mle").summary()["estimate"])
    result = stats.kstest(data.lower, best.cdf, method="asymp")
    assert result.statistic == pytest.approx(0.0933, abs=5e-5)
    assert result.pvalue == pytest.approx(0.818, abs=5e-4)


@pytest.mark.checked
def test_reactor_pumps():
    fit = lb.fit(lb.datasets.load("reactor-pumps"), "weighted-inverse-weibull", method="mle")
    shape, scale, weight = fit.summary()["estimate"]
    assert (shape, scale**shape, weight) == pytest.approx((0.69095, 0.56707, 0.04145), abs=5e-6)
    assert 6 - 2 * fit.loglik == pytest.approx(70.08, abs=5e-3)


@pytest.mark.checked
def test_horse_kicks():
    data = lb.datasets.load("horse-kicks")
    (p,) = lb.fit(data, "discrete-half-logistic", method="mle").summary()["estimate"]
    assert p == pytest.approx(0.297272, abs=5e-7)
    best = lb.DiscreteHalfLogistic(p)
    cells = best.pdf(np.arange(5))
    for last, chi_square in ((cells[-1], 1.671), (best.survival(3), 2.575)):
        expected = data.n_units * np.append(cells[:-1], last)
        assert np.sum((data.count - expected) ** 2 / expected) == pytest.approx(
            chi_square, abs=5e-4
        )
