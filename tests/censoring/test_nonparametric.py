import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.censoring import nonparametric_survival
from lifebayes.censoring.schemes.timed import Inspection

inf = np.inf


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
@pytest.mark.parametrize("seed", range(3))
def test_kaplan_meier_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    time, failed = np.append(rng.integers(0, 15, 60), 20), np.append(rng.random(60) < 0.6, False)
    table = nonparametric_survival(lb.LifeData.from_events(time, failed).merged(), prob=0.9)
    peer = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    band = peer.confidence_interval(0.9, method="log-log")
    assert table["time"].tolist() == sorted(set(time[failed]))
    for column, curve in (("estimate", peer), ("lower", band.low), ("upper", band.high)):
        np.testing.assert_allclose(table[column], curve.evaluate(table["time"]), rtol=1e-12)
    assert table.attrs["method"] == "Kaplan-Meier"


def test_left_truncation_and_counts_match_lifelines():
    from lifelines import KaplanMeierFitter

    rng = np.random.default_rng(1)
    entry = rng.integers(0, 4, 80)
    time, failed = entry + rng.integers(1, 12, 80), rng.random(80) < 0.7
    count, grid = rng.integers(1, 5, 80), np.arange(0.5, 12)
    peer = KaplanMeierFitter().fit(time, failed, entry=entry, weights=count, timeline=grid)
    table = nonparametric_survival(lb.LifeData.from_events(time, failed, count, entry), grid)
    np.testing.assert_allclose(table["estimate"], peer.survival_function_.iloc[:, 0])
    np.testing.assert_allclose(table[["lower", "upper"]], peer.confidence_interval_)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_turnbull_matches_lifelines():
    from lifelines.fitters.npmle import npmle

    rng = np.random.default_rng(2)
    lower = rng.uniform(0, 10, 25)
    upper = lower + rng.uniform(0.5, 4, 25)
    mass, intervals = npmle(lower, upper, tol=1e-11, max_iter=100_000)
    ends = [interval.right for interval in intervals]
    table = nonparametric_survival(lb.LifeData.from_intervals(lower, upper), ends)
    np.testing.assert_allclose(table["estimate"], 1 - np.cumsum(mass), atol=1e-5)
    assert table["lower"].isna().all()
    assert table.attrs["method"] == "Turnbull"


def test_current_status_is_isotonic_regression():
    from scipy.optimize import isotonic_regression

    rng = np.random.default_rng(3)
    look = np.sort(rng.uniform(0, 3, 2000))
    dead = rng.exponential(size=2000) < look
    data = lb.LifeData.from_intervals(np.where(dead, 0, look), np.where(dead, look, inf))
    expected = 1 - isotonic_regression(dead.astype(float)).x
    np.testing.assert_allclose(nonparametric_survival(data, look)["estimate"], expected, atol=1e-5)


def test_right_truncation_is_lynden_bell():
    rng = np.random.default_rng(4)
    time, cutoff = rng.weibull(2, 300), rng.uniform(0.5, 3, 300)
    time, cutoff = time[time < cutoff], cutoff[time < cutoff]
    steps = np.sort(time)
    at_risk = ((time <= steps[:, None]) & (cutoff >= steps[:, None])).sum(axis=1)
    cdf = np.append(np.cumprod(1 - 1 / at_risk[:0:-1])[::-1], 1)
    table = nonparametric_survival(lb.LifeData.from_events(time, 1, cutoff=cutoff))
    np.testing.assert_allclose(table["estimate"], 1 - cdf, atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_rows_is_at_the_maximum(seed):
    """No distribution on a fine grid, found by Turnbull's own iteration, is more likely."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 3, 60) * (seed % 2)
    lower = entry + rng.integers(0, 7, 60)
    upper = lower + rng.choice([0, 1, 2, 4, inf], 60)
    lower, upper = (np.where(upper == entry, entry + 1, end) for end in (lower, upper))
    cutoff = np.where(upper < inf, upper, lower + 1) + rng.choice(
        [0, 2, inf] if seed > 3 else [inf], 60
    )
    count, grid = rng.integers(1, 4, 60), np.arange(0.5, 20, 0.5)
    window = (grid > entry[:, None]) & (grid <= cutoff[:, None])
    inside = (
        window & ((grid > lower[:, None]) | (grid == upper[:, None])) & (grid <= upper[:, None])
    )
    best = np.full(grid.size, 1 / grid.size)
    for _ in range(3000):
        unseen = (count / (window @ best)) @ ~window
        best = best * ((count / (inside @ best)) @ inside + unseen)
        best /= best.sum()
    data = lb.LifeData.from_intervals(lower, upper, count, entry, cutoff=cutoff)
    survival = nonparametric_survival(data, grid[:-1])["estimate"]
    found = -np.diff(survival, prepend=1, append=0)
    ours, theirs = (count @ np.log((inside @ p) / (window @ p)) for p in (found, best))
    assert theirs - 1e-7 <= ours <= theirs + 0.05


def test_shared_inspections_have_binomial_errors():
    table = nonparametric_survival(Inspection(20, [10, 20, 30]).observe([2, 0, 5]))
    assert table[["start", "time"]].to_numpy().tolist() == [[0, 10], [20, 30]]
    survival = np.array([0.9, 0.65])
    np.testing.assert_allclose(table["estimate"], survival)
    np.testing.assert_allclose(table["sd"], np.sqrt(survival * (1 - survival) / 20))


def test_edges():
    none_failed = lb.LifeData.from_events([100], [0], count=5)
    assert nonparametric_survival(none_failed).empty
    assert nonparametric_survival(none_failed, [50])["estimate"].tolist() == [1]
    assert nonparametric_survival(lb.LifeData([3, 3])).iloc[0].tolist() == [3, 3, 0, 0, 0, 0]
    at_entry = lb.LifeData.from_events([2, 5], [1, 0], entry=[2, 0])
    assert nonparametric_survival(at_entry)["estimate"].tolist() == [0.5]
    with pytest.raises(lb.LifebayesError, match="prob must be"):
        nonparametric_survival(none_failed, prob=95)


def test_a_curve_that_ends_before_others_enter_says_so():
    with pytest.warns(lb.LifebayesWarning, match="falls to 0 at 1.*the 2 that entered later"):
        table = nonparametric_survival(lb.LifeData.from_events([1, 5, 6], 1, entry=[0, 2, 2]))
    assert table["estimate"].tolist() == [0]


def test_units_cut_off_before_any_other_failure_are_reported():
    with pytest.warns(lb.LifebayesWarning, match="stays at 1 up to 2.*the 1 cut off"):
        table = nonparametric_survival(lb.LifeData.from_events([1, 5, 6], 1, cutoff=[2, 9, 9]))
    np.testing.assert_allclose(table[["time", "estimate"]], [[5, 0.5], [6, 0]], atol=1e-6)
