"""==, != and ~ in a user's formulas mean the same on every back end."""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes import xp
from lifebayes.models import symbolic

CONDITIONS = {
    "==": lambda t: t == 0,
    "!=": lambda t: ~(t != 0),
    "~": lambda t: ~(t > 0),
    "numpy first": lambda t: np.float64(0) == t,
    "combined": lambda t: (t == 0) | (t < -1),
}
DATA = lb.LifeData([0, 1, 2, 3], count=[50, 25, 15, 10])
# Half the lives are 0, and the other 50 end after 85 trials in all.
MLE = [0.5, 50 / 85]


def hurdle(is_zero):
    class Hurdle(lb.Family):
        discrete = True
        share = lb.Parameter(support=(0, 1))
        p = lb.Parameter(support=(0, 1))

        def _logsf(self, t):
            return xp.log1p(-self.share) + t * xp.log1p(-self.p)

        def _logpdf(self, t):
            later = self._logsf(t - 1) + xp.log(self.p)
            return xp.where(is_zero(t), xp.log(self.share), later)

    return Hurdle


@pytest.mark.parametrize("name", CONDITIONS)
def test_on_the_native_engine(name):
    fit = lb.fit(DATA, hurdle(CONDITIONS[name]), method="mle", engine="native")
    np.testing.assert_allclose(fit.summary()["estimate"], MLE, rtol=1e-6)


@pytest.mark.parametrize("name", CONDITIONS)
def test_in_pymc(name):
    import pymc as pm
    import pytensor
    from pytensor.compile.mode import Mode

    share = pytensor.tensor.dscalar()
    logp = pm.logp(hurdle(CONDITIONS[name]).dist(share, 0.25), np.array([0, 2]))
    outputs = [logp, pytensor.grad(logp.sum(), share)]
    value, slope = pytensor.function([share], outputs, mode=Mode("py", None))(0.4)
    np.testing.assert_allclose(np.exp(value), [0.4, 0.6 * 0.75 * 0.25])
    assert slope == pytest.approx(1 / 0.4 - 1 / 0.6)


def test_if_on_an_equality_is_refused():
    import pytensor.tensor as pt

    dist = hurdle(lambda t: 1 if t == 0 else 0)(0.4, 0.25)
    for t in (symbolic.symbol("t"), pt.dvector()):
        with pytest.raises(TypeError, match=r"use xp\.where"):
            dist._logpdf(t)


def test_nodes_are_still_keys_and_nan_equals_nothing():
    x, y = symbolic.symbol("x"), symbolic.symbol("y")
    assert len({x, y, x + y, x + y, x - 1, x - 2, x + -1, x + -2}) == 7
    found = xp.replay([x == y, x != y], {x: np.array([1, 1, np.nan]), y: np.array([1, 2, np.nan])})
    assert np.array(found).tolist() == [[True, False, False], [False, True, True]]
