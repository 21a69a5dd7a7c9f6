"""A family's constants reach its formulas, follow the time unit, and are saved."""

import pickle

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.models.family import REGISTRY


class Steps(lb.Family):
    """A hazard of `rate`, which doubles at each knot."""

    knots = lb.Constant(time_power=1)
    rate = lb.Parameter(time_power=-1)

    def _logsf(self, t):
        extra = sum(2**i * lb.xp.maximum(t - knot, 0.0) for i, knot in enumerate(self.knots))
        return -self.rate * (t + extra)


TWO = Steps.with_constants(knots=[1, 2])
TIMES = np.array([0.4, 0.9, 1.2, 1.7, 2.1, 2.4, 3.0])


def exposure(t):
    return t + np.maximum(t - 1, 0) + 2 * np.maximum(t - 2, 0)


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(Steps, "name", "steps")
    monkeypatch.setitem(REGISTRY, "steps", Steps)


@pytest.mark.parametrize("engine", ["native", "pymc"])
def test_the_mle_is_failures_over_exposure(engine):
    rate = lb.fit(TIMES, TWO, method="mle", engine=engine).summary().at["rate", "estimate"]
    assert rate == pytest.approx(TIMES.size / exposure(TIMES).sum(), rel=1e-7)


def test_constants_follow_the_time_unit():
    dist = TWO(rate=0.3)
    assert dist.rescaled(60).knots.tolist() == [60, 120]
    limited = lb.limited_failure(TWO)(rate=0.3, fraction=0.8)
    for life in (dist, limited, dist.order_statistic(2, 3)):
        for factor in (60, np.array([[0.5], [60]])):
            other = pickle.loads(pickle.dumps(life.rescaled(factor)))
            np.testing.assert_allclose(other.logsf(TIMES * factor), life.logsf(TIMES + 0 * factor))
            np.testing.assert_allclose(other.pdf(TIMES * factor), life.pdf(TIMES) / factor)
            np.testing.assert_allclose(other.quantile(0.3), life.quantile(0.3) * factor)


def test_a_regression_stretches_the_knots_with_the_life():
    data = lb.LifeData(
        np.r_[TIMES, 4 * TIMES], covariates=pd.DataFrame({"x": np.repeat([-1, 1], 7)})
    )
    fit = lb.structured.regression(data, TWO, "x", priors={"x": np.log(2)}, method="mle")
    rate = fit.summary().at["rate", "estimate"]
    assert rate == pytest.approx(TIMES.size / exposure(2 * TIMES).sum(), rel=1e-7)


@pytest.mark.usefixtures("registered")
@pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")
@pytest.mark.parametrize("wrap", [lambda family: family, lb.limited_failure])
def test_constants_are_saved(wrap, tmp_path):
    fit = lb.fit(TIMES, wrap(Steps.with_constants(knots=[1.5])), method="exact", draws=20)
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").survival(2).equals(fit.survival(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lb.fit(TIMES, Steps), r"with_constants\(knots=...\)"),
        (lambda: Steps.with_constants(knot=1), "Did you mean 'knots'"),
        (lambda: Steps.with_constants(knots=[1, np.nan]), "In knots: .* finite"),
        (lambda: lb.fit(TIMES, TWO, priors={"b10": "flat"}), "one scale parameter"),
    ],
)
def test_bad_constants(make, message):
    with pytest.raises(lb.LifebayesError, match=message):
        make()


def test_results_name_the_constants():
    rivals = [TWO, Steps.with_constants(knots=[1.5])]
    choice = lb.compare_families(TIMES, rivals, replicates=0, seed=1)
    assert set(choice.table.index) == {"Steps(knots=[1, 2])", "Steps(knots=[1.5])"}
    assert "knots=[1.5]" in repr(choice.fits["Steps(knots=[1.5])"])
