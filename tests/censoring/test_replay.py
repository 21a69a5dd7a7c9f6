import tracemalloc

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes import censoring as c
from lifebayes.censoring.replay import replay
from lifebayes.models.likelihood import row_log_likelihood

inf = np.inf
events, intervals = lb.LifeData.from_events, lb.LifeData.from_intervals
DIST = lb.Weibull(shape=1.5, scale=4)
WEAK = lb.limited_failure(lb.Weibull)(shape=1.5, scale=4, fraction=0.5)
DATA = {
    "complete": lb.LifeData([1, 2, 2, 7]),
    "right": events([1, 2, 3, 3, 5, 6], [1, 0, 1, 0, 0, 1], [1, 3, 2, 1, 4, 1]),
    "truncated": events([2, 3, 4, 6], [1, 0, 1, 0], entry=[1, 0, 3, 2], cutoff=[5, inf, 4, 8]),
    "left": intervals([0, 0, 2, 4, 5], [1, 3, 2, 4, inf], [2, 1, 1, 3, 2]),
    "one look": intervals([0, 2, 0, 6], [1, inf, 4, inf]),
    "grid": intervals([0, 1, 3, 3, 4, 6], [1, 3, inf, 6, inf, inf], [2, 5, 3, 4, 1, 6]),
    "irregular": intervals([0, 1, 2, 5], [3, 4, 3, inf], [1, 2, 1, 3], entry=[1, 0, 2, 0]),
    "mixed": intervals([1, 2, 2, 0, 5], [1, 2, 4, 2, inf], cutoff=[inf, 9, 7, inf, inf]),
}


def pooled(tests):
    """All the rows as one checked data set."""
    lower, upper, count, entry, cutoff = (
        np.concatenate([getattr(test, name) for test in tests])
        for name in ("lower", "upper", "count", "entry", "cutoff")
    )
    return intervals(lower, upper, count, entry, cutoff=cutoff)


def assert_zero_score(tests, dist):
    rows = pooled(tests)
    owner = np.repeat(np.arange(len(tests)), [test.n_rows for test in tests])
    for name, value in dist.values.items():
        up, down = (type(dist)(**dist.values | {name: value * k}) for k in (1.00001, 0.99999))
        change = row_log_likelihood(up, rows) - row_log_likelihood(down, rows)
        score = np.bincount(owner, change * rows.count)
        assert abs(score.mean()) < 4 * score.std() / len(tests) ** 0.5


@pytest.mark.parametrize("dist", [DIST, lb.Geometric(p=0.25)], ids=["weibull", "geometric"])
@pytest.mark.parametrize("name", DATA)
def test_replayed_rows_are_valid_and_have_a_score_of_mean_zero(name, dist):
    tests = replay(DATA[name], dist, seed=1, replicates=4000)
    assert {test.n_units for test in tests} == {DATA[name].n_units}
    assert_zero_score(tests, dist)
    assert replay(DATA[name], dist, seed=3) == replay(DATA[name], dist, seed=3)


@pytest.mark.parametrize("name", DATA)
def test_each_replicate_uses_its_own_parameters(name):
    tests = replay(DATA[name], lb.Weibull(1.5, np.tile([4, 1.5], 1000)), seed=1, replicates=2000)
    assert_zero_score(tests[::2], DIST)
    assert_zero_score(tests[1::2], lb.Weibull(1.5, 1.5))


def test_censoring_times_follow_the_reverse_kaplan_meier():
    # At 2, one of the 4 at risk is censored; at 4, one of 2. The last time is a failure.
    data = events([1, 2, 3, 4, 5], [1, 0, 1, 0, 1])
    tests = replay(data, lb.Weibull(shape=50, scale=100), seed=1, replicates=8000)
    ends = np.array([np.where(test.exact, inf, test.lower) for test in tests])
    shares = np.array([(ends == t).mean(axis=0) for t in (2, 4, inf)]).T
    expected = [[1 / 4, 3 / 8, 3 / 8], [1, 0, 0], [0, 1 / 2, 1 / 2], [0, 1, 0], [0, 0, 1]]
    np.testing.assert_allclose(shares, expected, atol=4 * 0.5 / 8000**0.5)


@pytest.mark.parametrize("scheme", [c.TypeI(30, 4), c.Inspection(60, [2, 4, 6])])
def test_a_plain_design_is_recovered_from_the_rows(scheme):
    data = scheme.simulate(DIST, seed=1)
    tests = replay(intervals(data.lower, data.upper, data.count), DIST, seed=1, replicates=2000)
    assert all(scheme.apply(test).n_units == scheme.n_units for test in tests[:20])
    failures = [test.n_failures for test in tests]
    error = np.std(failures) / 2000**0.5
    assert np.mean(failures) == pytest.approx(scheme.expected_failures(DIST), abs=4 * error)


def test_one_look_and_detection_limits_are_kept():
    for test in replay(DATA["one look"], DIST, seed=1, replicates=50):
        assert np.where(test.right_censored, test.lower, test.upper).tolist() == [1, 2, 4, 6]
    rows = pooled(replay(intervals([0, 3, 5], [2, 3, 5]), DIST, seed=1, replicates=200))
    assert set(rows.upper[rows.left_censored]) == {2}
    assert rows.lower[rows.exact].min() > 2


def test_data_with_a_scheme_are_replayed_by_it():
    scheme = c.ProgressiveTypeII([2, 0, 3])
    data = scheme.apply(lb.LifeData([1, 2, 3], unit="km"))
    batch = lb.Weibull(shape=2, scale=[1, 10])
    for ours, theirs in zip(
        replay(data, batch, seed=1, replicates=2),
        scheme.simulate(batch, seed=1, replicates=2),
        strict=True,
    ):
        assert ours.to_frame().equals(theirs.to_frame())
        assert (ours.scheme, ours.unit) == (scheme, "km")
    x, _ = c.JointTypeII(5, 5, 2).observe([1], [2])
    assert replay(x, DIST, seed=1).n_units == 5


@pytest.mark.parametrize(("dist", "cause"), [(WEAK, "never end"), (lb.Geometric(p=0.2), "tie")])
def test_a_scheme_that_cannot_run_falls_back_on_the_rows(dist, cause):
    data = c.TypeII(4, 3).observe([1, 2, 3])
    with pytest.warns(lb.LifebayesWarning, match=cause):
        tests = replay(data, dist, seed=1, replicates=50)
    assert pooled(tests).lower.max() == 3


def test_units_that_never_fail_are_censored_last():
    for test in replay(lb.LifeData([1, 2, 3, 4]), WEAK, seed=1, replicates=50):
        assert set(test.lower[test.right_censored]) <= {max(4, test.lower.max())}


@pytest.mark.parametrize("count", [1, 50])
def test_parameters_may_vary_by_row(count):
    scale = np.array([1e-3, 1e6, 1.0])
    data = events([1, 9, 2], [1, 0, 1], count, covariates=pd.DataFrame({"scale": scale}))
    tests = [replay(data, lb.Weibull(shape=30, scale=scale), seed=1)]
    tests += replay(data, lb.Weibull(shape=30, scale=[scale, scale]), seed=1, replicates=2)
    for test in tests:
        own = test.covariates["scale"].to_numpy()
        assert np.repeat(own, test.count).tolist() == np.repeat(scale, count).tolist()
        np.testing.assert_allclose(test.lower, np.minimum(own, 9), rtol=0.4)


@pytest.mark.parametrize("timed", [False, True])
def test_a_million_units_stay_in_a_few_rows(timed):
    ends = np.arange(1, 151) / 20
    lower, upper = np.append(ends if timed else ends - 0.05, ends), np.append(ends, ends + inf)
    data = intervals(lower.round(2), upper, 3334)
    tracemalloc.start()
    tests = replay(data, DIST, seed=1, replicates=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert all(test.n_units == 1_000_200 and test.n_rows <= 300 for test in tests)
    curve = c.nonparametric_survival(tests[0], [1, 3, 5])
    assert np.all(abs(curve["estimate"] - DIST.survival(curve["time"])) < 4 * curve["sd"])


def test_refusals():
    with pytest.raises(lb.LifebayesError, match="the data have 4 rows"):
        replay(DATA["complete"], lb.Weibull(shape=2, scale=[1, 2, 3]))
    with pytest.raises(lb.LifebayesError, match="cannot be negative"):
        replay(DATA["complete"], lb.Normal(mu=0, sigma=1), seed=1, replicates=10)
    with pytest.raises(lb.LifebayesError, match="no chance of a life between the entry 3"):
        replay(events([4], [1], entry=3), lb.Kumaraswamy(a=1, b=1))
