import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import lifebayes as lb
from lifebayes import censoring as c

R = [0, 0, 3, 0, 3, 0, 0, 5]
TIMES = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35]
BETWEEN = c.GeneralizedProgressiveHybridII(removals=[2, 0, 3], t1=1.5, t2=5.0)


@pytest.mark.checked
@pytest.mark.parametrize(
    ("t1", "t2", "case", "failures", "end", "mle"),
    [
        (10, 20, "I", 43, 10, (1.044181, 1.169503)),
        (5, 10, "II", 40, 7, (0.979555, 1.124613)),
        (2, 5, "III", 37, 5, (0.942941, 1.099216)),
    ],
)
def test_the_three_cases_on_the_repair_times(repair_times, t1, t2, case, failures, end, mle):
    scheme = c.GeneralizedProgressiveHybridII(removals=[0] * 39 + [6], t1=t1, t2=t2, n=46)
    data = scheme.observe(np.repeat(repair_times.lower, repair_times.count)[:failures])
    assert scheme.case(data) == case
    assert (data.lower[-1], data.upper[-1], data.count[-1]) == (end, math.inf, 46 - failures)
    found = optimize.minimize(
        lambda x: -lb.log_likelihood(lb.GIE(*x), data),
        [1, 1],
        method="Nelder-Mead",
        options={"xatol": 1e-8},
    )
    assert found.x == pytest.approx(mle, abs=2e-6)


def test_the_likelihoods_are_the_textbook_ones():
    dist, x, r = lb.Weibull(shape=1.3, scale=4), np.array(TIMES), np.array(R)
    rank = np.tile([1, 2, 3, 4], 2)
    for scheme, below, above in (
        (c.ProgressiveTypeII(R), 0, r),
        (c.ProgressiveFirstFailure(R, group_size=3), 0, 3 * (r + 1) - 1),
        (c.RankedSet(4, cycles=2), rank - 1, 4 - rank),
    ):
        terms = dist.logpdf(x) + below * dist.logcdf(x) + above * dist.logsf(x)
        assert lb.log_likelihood(dist, scheme.observe(x)) == pytest.approx(terms.sum())
        assert scheme.independent_units == (scheme.name != "ranked-set")


def test_boundaries():
    assert BETWEEN.observe([]).describe() == "8 units: 8 right-censored"
    assert BETWEEN.case(BETWEEN.observe([1, 2, 5])) == "II"
    assert BETWEEN.case(BETWEEN.observe([1, 1, 1.5])) == "II"
    assert (
        BETWEEN.observe([1, 1, 1, 1.1, 1.2, 1.5]).describe()
        == "8 units: 6 failed, 2 right-censored"
    )
    assert c.TypeI(100, 20).observe([2] + [8] * 9 + [9] * 5 + [20] * 10).n_failures == 25


def test_unsorted_times_are_flagged_where_the_order_matters():
    assert c.TypeII(5, 2).observe([2, 1]) == c.TypeII(5, 2).observe([1, 2])
    with pytest.warns(lb.LifebayesWarning, match="were sorted"):
        assert BETWEEN.observe([2, 1]) == BETWEEN.observe([1, 2])


@pytest.mark.parametrize(
    ("scheme", "times", "message"),
    [
        (
            c.ProgressiveTypeII(R),
            TIMES[:7],
            "Got 7 failure times",
        ),
        (c.ProgressiveTypeII(R), [*TIMES, 9], "n = 19 = 8 that can fail + 11 withdrawn"),
        (BETWEEN, [1, 2, 6], "max(t1, min(t2, X_3)) = max(1.5, min(5, 6)) = 5, after 2 failures"),
        (BETWEEN, [1, 2, 3, 4], "max(1.5, min(5, 3)) = 3, after 3 failures"),
        (BETWEEN, [1, 1, 1, 1.6], "max(1.5, min(5, 1)) = 1.5"),
        (BETWEEN, [1, 2, 3, 3], "Failure 4 at 3 cannot have been seen"),
        (BETWEEN, [7], "min(5, not reached)) = 5, after 0 failures"),
        (BETWEEN, [1] * 7, "sees at most 6"),
        (BETWEEN, [1, -2], "Row 2: the failure time is -2"),
        (BETWEEN, [1, math.nan], "Row 2: the failure time is missing"),
        (BETWEEN, lb.LifeData([1]), "use scheme.apply"),
        (c.HybridII(9, 3, 2), [1], "sees at least 3"),
        (c.GeneralizedHybridI(9, 2, 4, 3), [1, 4, 5], "max(X_2, min(t, X_4))"),
        (c.DoublyTypeII(9, 2, 5), [1, 2], "5 failures − 2 missed = 3"),
        (c.TypeI(5, 4), [1, 4.5], "Row 2: a failure at 4.5 is after the end, 4"),
        (c.ProgressiveTypeI(5, [1, 9], [3]), [1, 2, 3], "5 units − 1 failed earlier − 3 withdrawn"),
        (c.Inspection(5, [1, 2]), [1], "needs 2"),
        (c.Inspection(5, [1, 2]), [1, 0.5], "counts[1] must be a whole number, 0 or more, not 0.5"),
        (c.Inspection(5, [1, 2]), [3, 3], "leaves 2 on test"),
        (c.RankedSet(3, 2), [1, 2, 3], "2 × 3 = 6"),
        (c.RandomCensoring(3, scale=1), [1, 2], "2 failed + 0 censored = 2, but n = 3"),
        (c.RandomCensoring(1, follow_up=(0, 2)), [3], "after the longest follow-up"),
        (c.Truncated(1, entry=2), [1], "outside (2, inf]"),
    ],
)
def test_times_that_contradict_the_scheme(scheme, times, message):
    with pytest.raises(lb.LifebayesError) as error:
        scheme.observe(times)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"progressive-type-ii({R}, n=20)", "8 failures + 11 removed (3 + 3 + 5) = 19, but n = 20"),
        ("progressive-type-ii([1, -1])", "removals[1] must be a whole number, 0 or more, not -1"),
        ("progressive-type-ii([1, 2.5])", "removals[1] must be a whole number, 0 or more, not 2.5"),
        ("progressive-type-ii([])", "removals is empty"),
        ("progressive-type-ii(3)", "must be a list"),
        ("progressive-first-failure([1, 1], 5, groups=5)", "= 4, but groups = 5"),
        ("generalized-progressive-hybrid-ii([1], t1=5, t2=1.5)", "t1 = 5 is more than t2 = 1.5"),
        ("generalized-progressive-hybrid-i([1, 1], k=3, t=1)", "k = 3 is more than m = 2"),
        ("generalized-progressive-mixed-i([1, 1], times=[1])", "2 removals but 1 times"),
        ("type-ii(n=5, m=6)", "m = 6 is more than n = 5"),
        ("type-ii(n=True, m=1)", "n must be a whole number, 1 or more, not True"),
        ("type-i(n=5, t=inf)", "positive and finite"),
        ("left-type-ii(n=5, r=5)", "none would be timed"),
        ("inspection(5, [2, 1])", "times must increase"),
        ("progressive-type-i(5, [1, 2], [1, 1])", "2 − 1 = 1 removals, not 2"),
        ("progressive-type-i(5, [1, 2, 3], [3, 3])", "3 + 3 = 6 is more than n = 5"),
        ("ranked-set(3, ranks=[4])", "rank = 4 is more than set_size = 3"),
        ("random-censoring(5)", "Say how units are censored"),
        ("truncated(5, entry=2, cutoff=1)", "not after entry"),
        ("joint-type-ii(2, 2, 5)", "m = 5 is more than n1 + n2 = 4"),
        ("progresive-type-ii([1])", "Did you mean 'progressive-type-ii'?"),
        ("type-ii(n=5, r=2)", "'r'. It takes n, m."),
        ("type-ii", "It takes n, m."),
        ("type-ii(n=5, n=5, m=1)", "Cannot read"),
        ("type-ii(n=5, m=2", "Cannot read"),
        ("type-ii(n=5)(m=2)", "Cannot read"),
        ("type-ii(n=2+3, m=1)", "Cannot read"),
        ("type-ii(n=len([1]), m=1)", "Cannot read"),
        ("progressive-type-ii([0*999999999999])", "at most 1,000,000"),
    ],
)
def test_bad_schemes(text, message):
    with pytest.raises(lb.LifebayesError) as error:
        c.parse_scheme(text)
    assert message in str(error.value)


def test_code_in_a_scheme_is_never_run(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(lb.LifebayesError, match="Cannot read"):
        c.parse_scheme(f"type-ii(n=open({str(marker)!r}, 'w').write('x'), m=1)")
    assert not marker.exists()


@pytest.mark.parametrize(
    "text",
    [
        "progressive-type-ii(removals=[0,0,0,0,0,0,0,0,0,20])",
        " Progressive_Type_II ( (0×9, 20), n=30 ) ",
        "ProgressiveTypeII(removals=[0]*9 + [20])",
        "progressive-type-ii([0*4, 0*5, 20.0])",
    ],
)
def test_spellings_of_one_scheme(text):
    assert c.parse_scheme(text) == c.ProgressiveTypeII(np.array([0] * 9 + [20]))


def test_records():
    table = 'name = "generalized-progressive-mixed-i"\nremovals = [1, 2]\ntimes = [0.5, inf]'
    scheme = c.scheme_from_record(tomllib.loads(table))
    assert scheme.to_record()["times"] == [0.5, "inf"]
    for record in ({}, [], {"name": "type-i", "n": "5", "t": 1}, {"name": "type-i", "n": 5}):
        with pytest.raises(lb.LifebayesError):
            c.scheme_from_record(record)


def test_schemes_are_immutable_values():
    removals = [1, 2]
    scheme = c.ProgressiveTypeII(removals)
    removals[0] = 9
    assert scheme == c.ProgressiveTypeII((1, 2), n=5)
    assert c.HybridI(5, 2, 1) != c.HybridII(5, 2, 1)
    with pytest.raises(AttributeError):
        scheme.removals = (3,)


def test_apply_to_a_column():
    data = c.TypeII(9, 3).apply(lb.LifeData([1, 2], count=[2, 1], unit="hours"))
    assert (data.describe(), data.unit) == ("9 units: 3 failed, 6 right-censored", "hours")
    inspection = c.Inspection(9, [1, 2, 3])
    assert inspection.apply(lb.LifeData([2, 0, 1])) == inspection.observe([2, 0, 1])
    with pytest.raises(lb.LifebayesError, match="does not time failures"):
        inspection.apply(lb.LifeData([1, 2, 3], count=[2, 1, 1]))
    with pytest.raises(lb.LifebayesError, match="two samples"):
        c.JointTypeII(2, 2, 1).apply(lb.LifeData([1]))
    with pytest.warns(lb.LifebayesWarning, match="'volts' are left out"):
        c.TypeII(9, 1).apply(lb.LifeData([1], covariates=pd.DataFrame({"volts": [5]})))


def test_apply_checks_listed_survivors():
    volts = pd.DataFrame({"volts": [5, 6, 7]})
    listed = lb.LifeData.from_events([2, 1, 2], [0, 1, 1], [7, 1, 1], covariates=volts)
    data = c.TypeII(9, 2).apply(listed)
    assert data.to_frame().equals(listed.to_frame())
    assert data.scheme == c.TypeII(9, 2)
    with pytest.raises(lb.LifebayesError, match="have 7 censored at 2, where the scheme has 8"):
        c.TypeII(10, 2).apply(listed)
