import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import lifebayes as lb
from lifebayes import LifeData

INF = np.inf


def test_counts_every_kind_of_row():
    data = LifeData.from_intervals(
        [1, 2, 0, 3],
        [1, INF, 4, 5],
        count=[1, 2, 3, 4],
        entry=[0, 1, 0, 0],
        cutoff=[9, INF, 9, INF],
    )
    assert (data.n_units, data.n_failures, data.n_rows) == (10, 8, 4)
    assert data.describe() == (
        "10 units: 1 failed, 2 right-censored, 3 left-censored, 4 interval-censored "
        "(2 left-truncated, 4 right-truncated)"
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LifeData([1, -2]), "Row 2: time is -2.*negative"),
        (lambda: LifeData([1, 2, np.nan]), "Row 3: time is missing"),
        (lambda: LifeData([1, None]), "Row 2: time is missing"),
        (lambda: LifeData(np.ma.array([1, 2], mask=[0, 1])), "Row 2: time is missing"),
        (lambda: LifeData([1, "soon"]), "Row 2: time is 'soon'"),
        (lambda: LifeData([INF]), "Row 1: time is infinite"),
        (lambda: LifeData([]), "no rows"),
        (lambda: LifeData([[1, 2], [3, 4]]), "one column"),
        (lambda: LifeData(pd.to_timedelta([1, 2], "D")), "dates or time spans"),
        (lambda: LifeData([1, 2], count=[1, 2.5]), "Row 2: count is 2.5"),
        (lambda: LifeData([1, 2], count=[1]), "count has 1 values but the data have 2"),
        (lambda: LifeData.from_intervals([1, 5], [2, 3]), r"Row 2: upper \(3\) is below lower"),
        (lambda: LifeData.from_events([1, 2], [1, 2]), "Which one means failure"),
        (lambda: LifeData.from_events([1, 2], [0, -1]), "Row 2: failed is -1"),
        (
            lambda: LifeData.from_events([1, 2], [1, 1], entry=[0, 3]),
            "Row 2: the unit entered at 3",
        ),
        (lambda: LifeData.from_events([1, 5], [1, 1], cutoff=4), "Row 2: the time 5 is not within"),
        (lambda: lb.fit([2.0, 0.0, 1.0], "weibull"), "Row 2: a failure at 0 is impossible"),
        (lambda: lb.fit([2.0, 0.5], "poisson"), "Row 2: the time 0.5 is not a whole number"),
        (lambda: lb.fit([0.5, 2.0], "kumaraswamy"), "Row 2: the time 2 is not below 1"),
        (lambda: lb.fit("test.csv", "weibull"), "lb.read"),
    ],
)
def test_bad_input_names_the_row_and_the_cause(build, message):
    with pytest.raises(lb.LifebayesError, match=message):
        build()


def test_is_immutable_and_owns_its_arrays():
    times, covariates = np.array([1.0, 2.0]), pd.DataFrame({"x": [1, 2]})
    data = LifeData(times, covariates=covariates)
    times[0] = covariates.loc[0, "x"] = 9
    handed_out = data.covariates
    handed_out.loc[1, "x"] = 9
    assert data == LifeData([1, 2], covariates=pd.DataFrame({"x": [1, 2]}))
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 5
    with pytest.raises(AttributeError):
        data.unit = "hours"
    assert pickle.loads(pickle.dumps(data)) == data


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(*[st.integers(1, 3)] * 3, st.booleans()), min_size=1, max_size=25))
def test_merging_keeps_every_unit(rows):
    time, count, entry, failed = np.array(rows).T
    data = LifeData.from_events(time, failed, count, entry=(entry - 1) / 4)
    keys = ["lower", "upper", "entry"]
    expected = data.to_frame().groupby(keys)["count"].sum()
    pd.testing.assert_series_equal(data.merged().to_frame().set_index(keys)["count"], expected)
