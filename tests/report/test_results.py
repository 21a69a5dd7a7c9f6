"""The timeline, and the plots that other results draw of themselves."""

import numpy as np
import pytest

import lifebayes as lb


def labelled(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


def bars(ax):
    """The ends of each horizontal interval, from the top."""
    segments = [s for c in ax.collections for s in c.get_segments() if len(s)]
    return np.array([s[:, 0] for s in sorted(segments, key=lambda s: s[0, 1])])


def test_the_timeline_marks_failures_withdrawals_and_deadlines():
    scheme = lb.censoring.GeneralizedProgressiveHybridII(removals=[2, 0, 3], t1=5, t2=50)
    ax = lb.plots.timeline(scheme.observe([10, 25, 40]))
    assert labelled(ax, "failed").tolist() == [[10, 25, 40], [0, 2, 3]]
    assert labelled(ax, "withdrawn or still running").tolist() == [[10, 40], [1, 4]]
    assert [(text.get_text(), text.xy) for text in ax.texts] == [("×2", (10, 1)), ("×3", (40, 4))]
    assert labelled(ax, "deadline t2 = 50")[0].tolist() == [50, 50]


def test_the_timeline_of_many_rows_says_that_it_shows_some():
    ax = lb.plots.timeline(np.arange(1.0, 1001))
    x = labelled(ax, "failed")[0]
    assert (x[0], x[-1]) == (1, 1000)
    assert ax.get_ylabel() == f"{x.size} of 1,000 distinct rows"


def test_predictive_check(posterior, drawn):
    check = posterior.predictive_check(replicates=40)
    (ax,), curves = check.plot().axes, check.curves["life"]
    assert np.array_equal(drawn.line(ax, "observed"), [curves.time, curves.observed])
    last = np.quantile(curves.replicates[:, -2:], [0.025, 0.975], axis=0)
    assert drawn.band(ax, curves.time[-1:]).ravel() == pytest.approx([last.min(), last.max()])
    assert ax.get_xlabel() == "Time (hours)"


def test_sensitivity_marks_the_priors_that_miss_the_requirement(posterior, drawn):
    result = posterior.sensitivity(require="b10 > 20", priors={"low": {"shape": "gamma(400, 400)"}})
    (ax,), table = result.plot().axes, result.table.loc["b10"]
    assert bars(ax) == pytest.approx(table[["lower", "upper"]].to_numpy())
    assert labelled(ax, "P(b10 > 20) is under 0.95").ravel().tolist() == [
        table.at["low", "median"],
        1,
    ]
    assert labelled(ax, "limit 20")[0].tolist() == [20, 20]
    assert ax.get_xlabel() == "b10 (hours)"


def test_a_long_sweep_is_sorted(posterior, drawn):
    sweep = {"shape": "gamma({2, 3, 4, 5, 6, 7}, {1, 1.5, 2, 2.5, 3})"}
    result = posterior.sensitivity("shape", sweep=sweep)
    (ax,) = result.plot().axes
    assert drawn.line(ax, "estimate")[0].tolist() == sorted(result.table["median"])


def test_method_comparison(censored):
    result = lb.compare_methods(censored, "weibull", methods=["lindley", "mle"], seed=1)
    ax, table = result.plot().axes[1], result.table.loc["scale"]
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["exact", "lindley (no interval)", "mle (Wald)"]
    assert bars(ax) == pytest.approx(table[["lower", "upper"]].dropna().to_numpy())


def test_model_choice(censored):
    result = lb.compare_families(censored, ["weibull", "rayleigh"], replicates=0, seed=1)
    gap, error = np.diff(result.table["elpd"])[0], result.table["diff_se"].iloc[1]
    assert bars(result.plot().axes[0])[1] == pytest.approx([gap - 2 * error, gap + 2 * error])


def test_shrinkage_efficiency():
    ax = lb.comparison.shrinkage_efficiency(6, ratio=[300 / 625.535], strength=[5, 20]).plot()
    assert labelled(ax, "strength 20")[1] == pytest.approx([0.6297], abs=1e-4)


def test_curves_overlay(posterior, drawn):
    ax = lb.reliability.inequality_curve(lb.Exponential(scale=3)).plot()
    u, y = drawn.line(ax, "estimate")[:, :-1]
    assert y == pytest.approx(u + (1 - u) * np.log1p(-u), abs=1e-7)
    other = lb.reliability.inequality_curve(posterior, draws=50)
    assert other.plot(ax, label="$ours$") is ax
    assert r"\$ours\$" in drawn.legend(ax)
    ends = other[["lower", "upper"]].to_numpy().T
    assert drawn.band(ax, other.index) == pytest.approx(ends)


def test_plans():
    plans = {f"{m} failures": lb.censoring.TypeII(n=20, m=m) for m in (5, 15)}
    result = lb.reliability.plan_test(
        "exponential", plans, priors={"scale": "lognormal(5, 1)"}, replicates=10, seed=1
    )
    ax = result.plot()
    point = labelled(ax, "2: 15 failures (recommended)").ravel()
    assert point.tolist() == result.table.loc["15 failures", ["duration", "sd"]].tolist()
    assert ax.get_xlabel() == "Expected duration"
