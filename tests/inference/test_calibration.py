import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes import xp
from lifebayes.inference.calibration import _Uniformity

HYBRID = lb.censoring.GeneralizedProgressiveHybridII([2, 0, 0, 3, 0, 0, 0, 5], t1=0.7, t2=1.5)
QUICK = {"seed": 1, "workers": 1}


class LostJacobian(lb.Weibull):
    """A density that lacks its factor 1/scale."""

    def _logpdf(self, t):
        return super()._logpdf(t) + xp.log(self.scale)


class ForgetsSurvivors(lb.censoring.TypeII):
    def simulate(self, dist, **options):
        return [lb.LifeData(data.lower[data.exact]) for data in super().simulate(dist, **options)]


@pytest.mark.parametrize(
    ("family", "scheme", "method", "replicates"),
    [
        ("gie", HYBRID, "nuts", 100),
        ("weibull", lb.censoring.Inspection(30, [0.5, 1, 2]), "exact", 200),
        ("lognormal", lb.censoring.JointTypeII(15, 15, 18), "exact", 100),
        pytest.param(
            "geometric", lb.censoring.TypeI(20, 2), "metropolis", 30, marks=pytest.mark.slow
        ),
    ],
)
def test_a_right_model_is_calibrated(family, scheme, method, replicates):
    result = lb.calibrate(family, scheme, method=method, replicates=replicates, **QUICK)
    assert result.ok
    assert len(result.ranks) == replicates
    for name in result.ranks:  # by another test than the one under test
        assert stats.kstest((result.ranks[name] + 0.5) / 100, "uniform").pvalue > 1e-3
    assert np.all(abs(result.table["coverage"] - 0.9) < 4 * np.sqrt(0.09 / replicates))


@pytest.mark.parametrize(
    ("family", "scheme"), [(LostJacobian, HYBRID), (lb.Weibull, ForgetsSurvivors(20, 16))]
)
def test_a_wrong_likelihood_is_caught(family, scheme):
    result = lb.calibrate(family, scheme, method="exact", replicates=60, **QUICK)
    assert not result.ok
    assert result.table.loc["scale", "p_value"] < 0.001
    assert "Not calibrated" in repr(result)

    ax = result.plot().axes[0]
    low, high = result._band
    line = next(line for line in ax.lines if line.get_label() == "scale")
    share = line.get_xdata() + line.get_ydata()
    assert share[49] == pytest.approx(np.mean(result.ranks["scale"] < 50))
    assert np.any((share < low) | (share > high))
    pytest.importorskip("matplotlib.pyplot").close(ax.figure)


def test_the_p_value_holds_its_size():
    rng = np.random.default_rng(1)
    test, ranks = _Uniformity(200, rng), rng.integers(100, size=(2000, 200))
    alarms = np.mean([test.p_value(row) < 0.05 for row in ranks])
    assert abs(alarms - 0.05) < 4 * np.sqrt(0.05 * 0.95 * (1 / 2000 + 1 / 10_000))


def test_a_seed_repeats_and_given_priors_are_used():
    options = {"priors": {"shape": 2, "b10": "gamma(20, 2)"}, "method": "exact", "replicates": 20}
    first, second = (
        lb.calibrate("weibull", lb.censoring.TypeI(10, 30), **options, **QUICK) for _ in range(2)
    )
    assert first.ranks.equals(second.ranks)
    assert list(first.table.index) == ["b10", "log-likelihood"]


def test_replicates_that_cannot_be_fitted_are_counted():
    class SometimesImpossible(lb.censoring.Complete):
        def simulate(self, dist, **options):
            tests = super().simulate(dist, **options)
            return [lb.LifeData([7.0]) if i < 3 else data for i, data in enumerate(tests)]

    scheme = SometimesImpossible(10)
    result = lb.calibrate("kumaraswamy", scheme, method="exact", replicates=25, **QUICK)
    assert list(result.ranks.index) == list(range(3, 25))
    assert "3 replicates of 25 could not be fitted" in result.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"shape": "gamma(0, 0)"}}, "shape is improper"),
        ({"method": "mle"}, "needs posterior draws"),
        ({"method": "nutz"}, "Unknown method"),
        ({"replicates": 5}, "20 or more"),
        ({"scheme": "type-ii"}, "one from lb.censoring"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        lb.calibrate("weibull", **{"scheme": lb.censoring.Complete(20), **QUICK, **options})
