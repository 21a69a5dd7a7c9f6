"""Every scheme against a literal run of the experiment, one unit and one event at a time."""

import json
import math
import pickle
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest

import lifebayes as lb
from lifebayes import censoring as c
from lifebayes.models.likelihood import row_log_likelihood

inf = math.inf
DIST = lb.Weibull(shape=1.5, scale=2.0)
OTHER = lb.Weibull(shape=0.8, scale=3.0)
R = [2, 0, 1, 0, 4]  # 12 units; failure 5 comes near 1.5


def draw(rng, n, dist=DIST):
    return [rng.weibullvariate(float(dist.scale), float(dist.shape)) for _ in range(n)]


def failed(t):
    return (t, t)


def running(t):
    return (t, inf)


def withdraw(rng, units, count, now):
    leaving = min(count, len(units))
    for _ in range(leaving):
        units.pop(rng.randrange(len(units)))
    return [running(now)] * leaving


def watch(over, clock=(), removals=(), until=inf):
    """Twelve units; `over(failures, now)` is asked at each failure and each time of `clock`."""

    def run(rng):
        units, rows, d, now = draw(rng, 12), [], 0, 0.0
        while not over(d, now):
            tick = min([t for t in clock if t > now], default=inf)
            now = min([*units, tick])
            if now < tick:
                units.remove(now)
                rows.append(failed(now))
                d += 1
                if d < len(removals) and now <= until:
                    rows += withdraw(rng, units, removals[d - 1], now)
        return rows + [running(now)] * len(units), now

    return run


def missing_first(r, m):
    def run(rng):
        lives = sorted(draw(rng, 12))
        rows = [(0.0, lives[r])] * r + [failed(t) for t in lives[r:m]]
        return rows + [running(lives[m - 1])] * (12 - m), lives[m - 1]

    return run


def by_clock(times, removals, timed):
    def run(rng):
        units, rows = draw(rng, 12), []
        for before, now, count in zip([0.0, *times], times, [*removals, 12], strict=False):
            rows += [failed(t) if timed else (before, now) for t in units if t <= now]
            units = [t for t in units if t > now]
            rows += withdraw(rng, units, count, now)
        return rows, times[-1]

    return run


DEADLINES = [0.3, inf, 1.0, 0.2, 0.8]


def mixed(rng):
    units, rows, due, d = draw(rng, 12), [], dict(enumerate(DEADLINES)), 0
    while d < 5:
        now = min([*units, *due.values()])
        if now in units:
            units.remove(now)
            rows.append(failed(now))
            d += 1
        for i in [i for i, t in due.items() if t == now or i < d]:
            del due[i]
            rows += withdraw(rng, units, R[i], now)
    return rows, now


def first_failure(rng):
    groups, rows = [draw(rng, 3) for _ in range(12)], []
    for count in R:
        first = min(groups, key=min)
        groups.remove(first)
        now = min(first)
        rows += [failed(now), running(now), running(now)] + 3 * withdraw(rng, groups, count, now)
    return rows, now


def ranked(rng):
    rows = []
    for rank in [3, 1, 2] * 2:
        x = sorted(draw(rng, 4))[rank - 1]
        rows += [failed(x)] + [(0.0, x)] * (rank - 1) + [running(x)] * (4 - rank)
    return rows, max(lower for lower, _ in rows)


def at_random(rng):
    limits = [min(rng.weibullvariate(4, 2), rng.uniform(1, 3)) for _ in range(12)]
    pairs = zip(draw(rng, 12), limits, strict=True)
    rows = [failed(t) if t <= limit else running(limit) for t, limit in pairs]
    return rows, max(rows)[0]


def truncated(rng):
    rows = []
    while len(rows) < 12:
        rows += [failed(t) for t in draw(rng, 1) if 1 < t <= 3]
    return rows, max(rows)[0]


def hybrid_i(d, now):
    return d == 5 or now >= 1.4


def hybrid_ii(d, now):
    return d >= 5 and now >= 1.4


def generalized_i(d, now):
    return d == 5 or (now >= 1.0 and d >= 3)


def generalized_ii(d, now):
    return now >= 1.7 or (d >= 5 and now >= 1.2)


def unified(d, now):
    return (d >= 5 and now >= 1.0) or (d >= 4 and now >= 1.3)


STAGES = [0.5, 1.2, 2.5]
LITERAL = {
    c.Complete(12): watch(lambda d, now: d == 12),
    c.TypeI(12, 1.4): watch(lambda d, now: now >= 1.4, [1.4]),
    c.TypeII(12, 5): watch(lambda d, now: d == 5),
    c.LeftTypeII(12, r=3): missing_first(3, 12),
    c.DoublyTypeII(12, r=2, m=7): missing_first(2, 7),
    c.HybridI(12, 5, 1.4): watch(hybrid_i, [1.4]),
    c.HybridII(12, 5, 1.4): watch(hybrid_ii, [1.4]),
    c.GeneralizedHybridI(12, k=3, m=5, t=1.0): watch(generalized_i, [1.0]),
    c.GeneralizedHybridII(12, 5, 1.2, 1.7): watch(generalized_ii, [1.2, 1.7]),
    c.UnifiedHybrid(12, k=4, m=5, t1=1.0, t2=1.3): watch(unified, [1.0, 1.3]),
    c.ProgressiveTypeII(R): watch(lambda d, now: d == 5, removals=R),
    c.ProgressiveHybridI(R, t=1.4): watch(hybrid_i, [1.4], R),
    c.ProgressiveHybridII(R, t=1.4): watch(hybrid_ii, [1.4], R),
    c.GeneralizedProgressiveHybridI(R, k=3, t=1.0): watch(generalized_i, [1.0], R),
    c.GeneralizedProgressiveHybridII(R, t1=1.2, t2=1.7): watch(generalized_ii, [1.2, 1.7], R),
    c.AdaptiveProgressiveHybridII(R, t=0.4): watch(lambda d, now: d == 5, removals=R, until=0.4),
    c.GeneralizedProgressiveMixedI(R, times=DEADLINES): mixed,
    c.ProgressiveFirstFailure(R, group_size=3): first_failure,
    c.ProgressiveTypeI(12, STAGES, [3, 5]): by_clock(STAGES, [3, 5], timed=True),
    c.Inspection(12, STAGES): by_clock(STAGES, [0, 0], timed=False),
    c.ProgressiveInspection(12, STAGES, [3, 5]): by_clock(STAGES, [3, 5], timed=False),
    c.RankedSet(4, 2, ranks=[3, 1, 2]): ranked,
    c.RandomCensoring(12, scale=4, shape=2, follow_up=(1, 3)): at_random,
    c.Truncated(12, entry=1, cutoff=3): truncated,
}
JOINT = c.JointTypeII(n1=4, n2=8, m=6)
every_scheme = pytest.mark.parametrize("scheme", LITERAL, ids=lambda scheme: scheme.name)


@cache
def literal_runs(scheme):
    rng = random.Random(scheme.name)
    return [LITERAL[scheme](rng) for _ in range(3000)]


@cache
def simulated(scheme):
    return scheme.simulate(DIST, seed=1, replicates=3000)


def units_of(data):
    rows = zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True)
    return [(lower, upper) for lower, upper, count in rows for _ in range(count)]


def features(rows):
    """Failures, time on test of the failed and of the withdrawn, and the extreme times."""
    ends = [upper for _, upper in rows if upper < inf]
    withdrawn = sum(lower for lower, upper in rows if upper == inf)
    return len(ends), sum(ends), withdrawn, min(ends, default=0), max(rows)[0]


def assert_same_means(a, b):
    a, b = np.array(a, dtype=float), np.array(b, dtype=float)
    for power in (1, 2):
        error = np.sqrt((a**power).var(axis=0) / len(a) + (b**power).var(axis=0) / len(b))
        gap = np.abs((a**power).mean(axis=0) - (b**power).mean(axis=0))
        assert np.all(gap <= 4.2 * error + 1e-9)


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) <= 4 * np.std(values) / len(values) ** 0.5 + 1e-9


def scores(tests, dist):
    """The score of each data set, for the log of each parameter."""
    columns = ("lower", "upper", "count", "entry", "cutoff")
    lower, upper, count, entry, cutoff = (
        np.concatenate([getattr(data, name) for data in tests]) for name in columns
    )
    pooled = lb.LifeData.from_intervals(lower, upper, count, entry, cutoff=cutoff)
    owner = np.repeat(np.arange(len(tests)), [data.n_rows for data in tests])
    for name, value in dist.values.items():
        up, down = (type(dist)(**dist.values | {name: value * k}) for k in (1.00001, 0.99999))
        change = row_log_likelihood(up, pooled) - row_log_likelihood(down, pooled)
        yield np.bincount(owner, change * count) / 2e-5


def test_no_scheme_is_left_out():
    assert sorted(scheme.name for scheme in [*LITERAL, JOINT]) == c.scheme_names()


@every_scheme
def test_simulation_agrees_with_a_literal_run(scheme):
    literal = [features(rows) for rows, _ in literal_runs(scheme)]
    assert_same_means([features(units_of(data)) for data in simulated(scheme)], literal)
    assert {data.n_units for data in simulated(scheme)} == {scheme.n_units}


@every_scheme
def test_observe_rebuilds_a_literal_run_exactly(scheme):
    for rows, _ in literal_runs(scheme)[:60]:
        seen = [[lower for lower, upper in rows if lower == upper]]
        if "inspection" in scheme.name:
            seen = [[sum(upper == t for _, upper in rows) for t in STAGES]]
        if scheme.name == "random-censoring":
            seen.append([lower for lower, upper in rows if upper == inf])
        data = scheme.observe(*seen)
        assert Counter(units_of(data)) == Counter(rows)
        assert data.scheme == scheme


@every_scheme
def test_expectations_agree_with_a_literal_run(scheme):
    runs = literal_runs(scheme)
    assert_mean([end for _, end in runs], scheme.expected_duration(DIST))
    assert_mean([features(rows)[0] for rows, _ in runs], scheme.expected_failures(DIST))


@every_scheme
def test_the_score_has_mean_zero(scheme):
    for score in scores(simulated(scheme), DIST):
        assert_mean(score, 0.0)


def test_the_score_test_notices_a_wrong_distribution():
    score = list(scores(simulated(c.ProgressiveTypeII(R)), lb.Weibull(shape=1.5, scale=2.1)))[1]
    with pytest.raises(AssertionError):
        assert_mean(score, 0.0)


@every_scheme
def test_outcomes_describe_the_simulated_tests(scheme):
    table = scheme.outcomes(DIST, replicates=3000, seed=1)
    assert table["failures"].tolist() == [data.n_failures for data in simulated(scheme)]
    assert_same_means(table["duration"], [end for _, end in literal_runs(scheme)])


@every_scheme
def test_each_replicate_uses_its_own_parameters(scheme):
    batch = lb.Weibull(shape=np.tile([1.5, 4.0], 500), scale=np.tile([2.0, 1.1], 500))
    tests = scheme.simulate(batch, seed=2, replicates=1000)
    for part, dist in ((tests[::2], DIST), (tests[1::2], lb.Weibull(shape=4.0, scale=1.1))):
        for score in scores(part, dist):
            assert_mean(score, 0.0)


@every_scheme
def test_simulated_data_pass_the_schemes_own_check(scheme):
    assert scheme.simulate(DIST, seed=5) == scheme.simulate(DIST, seed=5)
    for data in simulated(scheme)[:8]:
        assert scheme.apply(data) == data


@pytest.mark.parametrize("scheme", [*LITERAL, JOINT], ids=lambda scheme: scheme.name)
def test_a_scheme_survives_being_written_down(scheme):
    record = json.loads(json.dumps(scheme.to_record(), allow_nan=False))
    assert c.scheme_from_record(record) == scheme
    assert c.parse_scheme(repr(scheme)) == scheme
    assert hash(pickle.loads(pickle.dumps(scheme))) == hash(scheme)


@every_scheme
@pytest.mark.parametrize(
    "dist",
    [lb.Geometric(p=0.3), lb.limited_failure(lb.Weibull)(shape=1.5, scale=1.0, fraction=0.5)],
    ids=["discrete", "limited"],
)
def test_awkward_families_are_right_or_refused(scheme, dist):
    timed = {"type-i", "progressive-type-i", "inspection", "progressive-inspection"}
    works = timed | {"random-censoring", "truncated"}
    if dist.discrete:
        works.add("complete")
        whole = {"t": 2} if scheme.name == "type-i" else {"times": [1, 2, 5]}
        scheme = c.scheme_from_record(scheme.to_record() | (whole if scheme.name in timed else {}))
    else:
        works |= {"hybrid-i", "generalized-hybrid-ii", "progressive-hybrid-i"}
        works.add("generalized-progressive-hybrid-ii")
    if scheme.name == "progressive-first-failure" and not dist.discrete:
        dist = type(dist)(**dist.values | {"fraction": 0.2})
    if scheme.name not in works:
        with pytest.raises(lb.LifebayesError, match="tie" if dist.discrete else "never ends"):
            scheme.simulate(dist, seed=1, replicates=2000)
        return
    tests = scheme.simulate(dist, seed=1, replicates=2000)
    for score in scores(tests, dist):
        assert_mean(score, 0.0)
    assert_mean([data.n_failures for data in tests], scheme.expected_failures(dist))


def test_joint_censoring_agrees_with_a_literal_run():
    rng, literal = random.Random(1), []
    for _ in range(3000):
        samples = draw(rng, 4), draw(rng, 8, OTHER)
        end = sorted(samples[0] + samples[1])[5]
        literal.append([[failed(t) if t <= end else running(end) for t in s] for s in samples])
    pairs = JOINT.simulate((DIST, OTHER), seed=1, replicates=3000)
    for i, dist in enumerate((DIST, OTHER)):
        tests = [pair[i] for pair in pairs]
        assert_same_means(
            [features(units_of(data)) for data in tests], [features(run[i]) for run in literal]
        )
        for score in scores(tests, dist):
            assert_mean(score, 0.0)
    for run in literal[:60]:
        pair = JOINT.observe(*([lower for lower, upper in s if lower == upper] for s in run))
        assert [Counter(units_of(data)) for data in pair] == [Counter(s) for s in run]
    assert_mean([max(x + y)[0] for x, y in literal], JOINT.expected_duration((DIST, OTHER)))
    assert JOINT.expected_failures((DIST, OTHER)) == 6


@pytest.mark.checked
def test_the_mixed_scheme_gives_the_exponential_rate_a_mean_of_a_quarter():
    scheme = c.GeneralizedProgressiveMixedI([3] * 5, times=[0.3, 0.8, 1.5, 2.5, 3.3], n=20)
    tests = scheme.simulate(lb.Exponential(scale=5), seed=1, replicates=40_000)
    time_on_test = np.array([data.lower @ data.count for data in tests])
    assert_mean(5 / time_on_test, 0.25)
    assert_mean((5 / 0.2 - time_on_test) ** 2, 5 / 0.2**2)  # the information
    rates = 5 / time_on_test[0] * np.array([0.999, 1, 1.001])
    assert lb.log_likelihood(lb.Exponential(scale=1 / rates), tests[0]).argmax() == 1


def test_a_normal_works_until_it_goes_negative():
    for scheme in (c.TypeII(10, 5), c.TypeI(10, 100)):
        assert scheme.simulate(lb.Normal(mu=100, sigma=5), seed=1).n_units == 10
        with pytest.raises(lb.LifebayesError, match="cannot be negative"):
            scheme.simulate(lb.Normal(mu=0, sigma=5), seed=1)
    dist = lb.Normal(mu=0.5, sigma=1)
    for score in scores(c.Inspection(12, STAGES).simulate(dist, seed=1, replicates=2000), dist):
        assert_mean(score, 0.0)


def test_lives_stay_inside_the_support():
    for dist in (lb.Kumaraswamy(a=2, b=0.02), lb.Weibull(shape=0.004, scale=1e-100)):
        data = c.TypeII(50, 40).simulate(dist, seed=1)
        assert 0 < data.lower.min() <= data.lower.max() < dist.support[1]


def test_a_huge_test_costs_only_its_failures():
    dist = lb.Exponential(scale=1e8)
    for scheme in (c.TypeI(10**9, 1), c.HybridII(10**9, 5, 1), c.Inspection(10**9, [1, 1e8])):
        assert {d.n_units for d in scheme.simulate(dist, seed=1, replicates=100)} == {10**9}
    with pytest.raises(lb.LifebayesError, match="fewer replicates"):
        c.Complete(10**6).simulate(dist, replicates=1000)


@pytest.mark.parametrize(
    ("dist", "replicates", "message"),
    [
        (lb.Weibull, None, "values for its parameters"),
        ("weibull", None, "values for its parameters"),
        (lb.Weibull(shape=2, scale=[1, 2]), None, r"shape \(2,\), but replicates is None"),
        (lb.Weibull(shape=2, scale=[1, 2]), 3, r"shape \(2,\), but replicates is 3"),
        (DIST, 0, "replicates must be a whole number, 1 or more, not 0"),
    ],
)
def test_bad_arguments_to_simulate(dist, replicates, message):
    with pytest.raises(lb.LifebayesError, match=message):
        c.TypeII(5, 2).simulate(dist, replicates=replicates)
    with pytest.raises(lb.LifebayesError, match="pair of distributions"):
        JOINT.simulate(dist)
