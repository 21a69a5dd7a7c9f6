import math

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

rel = lb.reliability
PLAN = rel.acceptance_plan(30, 15, producer_risk=0.05, consumer_risk=0.10)


@pytest.mark.checked
def test_the_gyroscope_plan():
    assert (PLAN.failures, PLAN.approximate_failures) == (19, 19)
    assert (PLAN.k1, PLAN.k2) == pytest.approx((0.65484, 1.30296), abs=5e-6)
    assert PLAN.threshold == pytest.approx(19.595, abs=5e-4)


@pytest.mark.checked
def test_failures_needed():
    risks = {"producer_risk": 0.01, "consumer_risk": 0.05}
    plans = [rel.acceptance_plan(1, ratio, **risks) for ratio in (0.5, 0.6, 0.7, 0.8, 0.9)]
    assert [plan.failures for plan in plans] == [35, 63, 127, 322, 1430]
    assert [plan.approximate_failures for plan in plans] == [35, 63, 128, 322, 1430]


@pytest.mark.checked
def test_the_optimal_groups():
    table = PLAN.optimal_groups(lb.Exponential(scale=25), [1, 5, 8], time_cost=20, unit_cost=1)
    assert table["groups"].tolist() == [80, 26, 22]
    np.testing.assert_allclose(table["estimate"], [1024.21, 369.757, 344.689], rtol=5e-6)
    np.testing.assert_allclose(table.loc[1, ["shortest", "longest"]], [6.73039, 87.6902], rtol=1e-6)


def test_plans_keep_both_risks_with_no_failure_to_spare():
    for shape, ratio, alpha, beta in np.random.default_rng(1).uniform(0, 1, (25, 4)) * [
        4,
        0.95,
        0.3,
        0.3,
    ]:
        plan = rel.acceptance_plan(1, ratio, shape=shape, producer_risk=alpha, consumer_risk=beta)
        good, bad = plan.operating_characteristic([1, ratio])["estimate"]
        assert good >= 1 - alpha
        assert bad <= beta
        fewer = stats.chi2(2 * plan.failures - 2)
        assert plan.failures == 1 or fewer.ppf(alpha) < ratio**shape * fewer.isf(beta)


def test_the_operating_characteristic_and_durations_by_simulation():
    plan = rel.acceptance_plan(30, 18, shape=2)
    dist = lb.Weibull(shape=2, scale=24 / math.gamma(1.5))
    removals = [3, 0, 2] + [0] * (plan.failures - 3)
    tests = lb.censoring.ProgressiveFirstFailure(removals, 4).simulate(
        dist, replicates=1500, seed=1
    )
    expected = plan.acceptance_probability(dist)["estimate"].item()
    assert np.mean([plan.accepts(t) for t in tests]) == pytest.approx(expected, abs=2 / 1500**0.5)

    row = plan.optimal_groups(dist, 4, time_cost=50, unit_cost=1).loc[4]
    scheme = plan.scheme(int(row["groups"]), 4)
    durations = scheme.outcomes(dist, replicates=10_000, seed=1)["duration"]
    assert row["shortest"] == pytest.approx(durations.mean(), abs=4 * durations.sem())


def test_a_fit_gives_the_chance_of_passing():
    data = lb.LifeData(lb.Exponential(scale=22).sample(30, seed=1))
    fit = lb.fit(data, "exponential", priors={"scale": "gamma(0, 0)"}, method="exact", seed=1)
    # The ratio of the coming estimate to the present one has an F distribution.
    expected = stats.f(38, 60).sf(PLAN.threshold / data.lower.mean())
    row = PLAN.acceptance_probability(fit).iloc[0]
    assert row["estimate"] == pytest.approx(expected, abs=4 * row["sd"] / 4000**0.5)
    cost = PLAN.optimal_groups(fit, time_cost=20, unit_cost=1).iloc[0]
    assert cost["lower"] < cost["estimate"] < cost["upper"]


def test_another_shape_is_flagged():
    with pytest.warns(lb.LifebayesWarning, match="only their mean"):
        PLAN.acceptance_probability(lb.Weibull(shape=2, scale=30))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rel.acceptance_plan(15, 30), "must be above"),
        (lambda: rel.acceptance_plan(30, 15, producer_risk=0.95), "small probability"),
        (lambda: rel.acceptance_plan(1, 1 - 1e-9), "No practical test"),
        (lambda: PLAN.scheme(18), "19 or more"),
        (lambda: PLAN.accepts(lb.LifeData([1, 2])), "stopped at failure 19"),
        (
            lambda: PLAN.accepts(lb.LifeData.from_events([5], [1], count=[19], entry=[1])),
            "from new",
        ),
        (lambda: PLAN.accepts([1, 2]), "as LifeData"),
        (
            lambda: PLAN.optimal_groups(lb.Exponential(scale=1), time_cost=1, unit_cost=0),
            "positive",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lb.LifebayesError, match=message):
        call()
