import warnings

import arviz as az
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.checks.choice import loo

TEN = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])


def quiet_fit(*args, **options):
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        return lb.fit(*args, seed=1, **options)


def conjugate_elpd(data, a, b):
    """Exponential lives with an inverse-gamma prior predict a left-out unit by a Lomax law."""
    law = stats.lomax(
        a + data.n_failures - data.exact, scale=b + data.lower @ data.count - data.lower
    )
    return np.where(data.exact, law.logpdf(data.lower), law.logsf(data.lower))


def test_one_unit_is_left_out_and_not_its_row():
    fit = quiet_fit(TEN, "exponential", priors={"scale": "inverse-gamma(2, 10)"}, draws=5000)
    score, truth = loo.leave_one_out(fit), conjugate_elpd(TEN, 2, 10)
    assert list(score.counts) == [1, 1, 1, 7]
    np.testing.assert_allclose(score.elpd, truth, atol=0.02)
    np.testing.assert_allclose([loo.by_refit(fit, row) for row in range(4)], truth, atol=1e-6)


def test_an_outlier_gets_a_real_refit():
    data = lb.LifeData([1, 2, 3, 4, 5, 6, 7, 8, 300])
    fit = quiet_fit(data, "exponential", priors={"scale": "inverse-gamma(2, 10)"})
    score, truth = loo.leave_one_out(fit), conjugate_elpd(data, 2, 10)[-1]
    assert list(np.flatnonzero(score.refitted)) == [8]
    assert score.elpd[-1] == pytest.approx(truth, abs=1e-3)
    plain = loo.leave_one_out(fit, refit=False)
    assert (plain.unreliable, score.unreliable) == (1, 0)
    assert plain.elpd[-1] > truth + 1


def test_mixed_censoring_agrees_with_refits_by_hand():
    lower, upper = np.array([0, 2, 3, 5, 4, 9, 12.0]), np.array([3, 2, 6, 5, np.inf, 9, np.inf])
    count, entry = np.array([2, 3, 6, 4, 5, 2, 3]), np.array([0, 0, 1, 0, 0, 2, 0])
    data = lb.LifeData.from_intervals(lower, upper, count, entry).merged()
    fit = quiet_fit(data, "weibull", draws=5000)
    for row, ours in enumerate(loo.leave_one_out(fit, refit=False).elpd):
        left = np.arange(7) == row
        rest = lb.LifeData.from_intervals(data.lower, data.upper, data.count - left, data.entry)
        values, weights = quiet_fit(rest, "weibull", priors=fit.priors, method="exact")._weighted
        dist = lb.Weibull(**values)
        density = np.exp(lb.log_likelihood(dist, data.select(left)) / data.count[row])
        assert ours == pytest.approx(np.log(np.nan_to_num(density) @ weights), abs=0.02)


def test_scores_and_weights_are_those_of_arviz(repair_times):
    data = lb.LifeData.from_events(np.minimum(repair_times.lower, 7.2), repair_times.lower < 7.2)
    fits = {name: lb.fit(data, name, seed=1) for name in ("weibull", "lognormal", "gie")}
    table = lb.compare_fits(fits).table
    for name, fit in fits.items():
        theirs = az.loo(fit.idata, pointwise=True)
        expected = [theirs.elpd, theirs.se, theirs.p, float(theirs.pareto_k.max())]
        assert list(table.loc[name, ["elpd", "elpd_se", "p_loo", "pareto_k"]]) == pytest.approx(
            expected
        )
    theirs = az.compare({name: fit.idata for name, fit in fits.items()}, round_to="none")
    assert list(table.index) == list(theirs.index)
    np.testing.assert_allclose(table["weight"], theirs["weight"], atol=0.01)
    np.testing.assert_allclose(table["diff_se"], theirs["dse"], rtol=0.02)


def test_many_rows_in_chunks_agree_with_arviz(monkeypatch):
    monkeypatch.setattr("lifebayes.models.likelihood.CHUNK", 50_000)
    data = lb.LifeData(lb.Weibull(shape=2, scale=10).sample(500, seed=1))
    fit = lb.fit(data, "weibull", seed=1, draws=400)
    score, theirs = loo.leave_one_out(fit), az.loo(fit.idata)
    assert np.isnan(score.pareto_k).sum() == 300
    assert score.elpd.sum() == pytest.approx(theirs.elpd, abs=0.005)
    monkeypatch.setattr(loo, "_MOST_CELLS", 1)
    # With 400 draws; the total log-likelihood has a posterior sd of 1.
    assert loo.leave_one_out(fit).elpd.sum() == pytest.approx(theirs.elpd, abs=4 * 2 / 400**0.5)


def test_dic_matches_its_closed_form(repair_times):
    from scipy import special

    fit = lb.fit(
        repair_times, "exponential", priors={"scale": "gamma(0, 0)"}, method="exact", seed=1
    )
    total, n = repair_times.lower.sum(), 46
    log_scale = np.log(total) - special.digamma(n)
    mean_deviance = 2 * (n * log_scale + n)
    effective = mean_deviance - 2 * (n * log_scale + total / np.exp(log_scale))
    ours = loo.dic(fit, loo.leave_one_out(fit).mean_deviance)
    assert ours == pytest.approx((mean_deviance + effective, effective), abs=8 * (2 / 4000) ** 0.5)


def test_either_of_two_samples_can_lose_a_unit():
    x, y = lb.LifeData([1, 2, 4]), lb.LifeData([3, 5, 9, 20])
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        fit = lb.stress_strength(
            x, y, "exponential", priors={"scale": "inverse-gamma(2, 10)"}, seed=1
        )
    truth = np.append(conjugate_elpd(x, 2, 10), conjugate_elpd(y, 2, 10))
    assert [loo.by_refit(fit, 1), loo.by_refit(fit, 6)] == pytest.approx(truth[[1, 6]], abs=1e-5)
