"""In a ranked set sample the observation is the set, not the unit."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.inference.checks.choice.loo import by_refit, leave_one_out

SCHEME = lb.censoring.RankedSet(set_size=6, cycles=3)
DATA = SCHEME.simulate(lb.Weibull(shape=2, scale=10), seed=1)
VALUES, RANKS = DATA.lower[DATA.exact], np.tile(np.arange(1, 7), 3)


@pytest.fixture(scope="module")
def fit():
    return lb.fit(DATA, "weibull", seed=1)


def by_set(draws, values=VALUES):
    law = stats.weibull_min(draws["shape"][:, None], scale=draws["scale"][:, None])
    return law.logpdf(values) + (RANKS - 1) * law.logcdf(values) + (6 - RANKS) * law.logsf(values)


def test_loo_leaves_out_a_set(fit):
    table, loo = by_set(fit._draws), leave_one_out(fit)
    assert loo.counts.tolist() == [1] * 18
    np.testing.assert_allclose(
        fit.idata["log_likelihood"]["life"].stack(s=("chain", "draw")).T, table
    )
    expected = np.log(len(table)) - special.logsumexp(-table, axis=0)
    steady = loo.pareto_k < 0.5  # where plain importance weights have a variance
    assert steady.sum() > 12
    np.testing.assert_allclose(loo.elpd[steady], expected[steady], atol=0.05)
    assert by_refit(fit, 4) == pytest.approx(expected[4], abs=0.05)


@pytest.mark.parametrize("values", [VALUES, np.ceil(VALUES)], ids=["distinct", "tied"])
def test_rows_in_any_order_give_the_same_sets(fit, values):
    data, draws = SCHEME.observe(values), fit._some(slice(3))
    expected = by_set(draws, values)
    np.testing.assert_allclose(lb.Model(data, "weibull")._spec.log_likelihood(draws), expected)
    merged = lb.Model(data.merged(), "weibull")._spec.log_likelihood(draws)
    assert merged.shape == (3, 18)
    np.testing.assert_allclose(merged.sum(axis=1), expected.sum(axis=1))


def test_families_are_compared_by_set():
    choice = lb.compare_families(DATA, ["weibull", "lognormal"], seed=1)
    row = choice.table.loc["weibull"]
    assert choice.to_dict()["n_units"] == 18
    assert row["bic"] == pytest.approx(2 * np.log(18) - 2 * row["loglik"])


def test_units_that_were_never_measured_are_not_forecast(fit):
    for call in (lambda: fit.predict_failures(5), fit.predict_running):
        with pytest.raises(lb.LifebayesError, match="ranked but never measured"):
            call()
    assert fit.predict()["median"].item() == pytest.approx(8.3, rel=0.2)
