import mpmath as mp
import numpy as np
import pytest

from lifebayes import xp
from lifebayes.models import symbolic

BOTH_SIGNS = [-800, -37, -35, -1, -0.11, -0.09, -1e-12, 1e-12, 0.09, 0.11, 1, 6]
NEGATIVE = [-800, -37, -35, -1, -0.5, -1e-12, -1e-200]


@pytest.mark.parametrize(
    ("name", "formula", "points"),
    [
        ("softplus", lambda x: mp.log1p(mp.exp(x)), [*BOTH_SIGNS, 0, 800]),
        ("sigmoid", lambda x: 1 / (1 + mp.exp(-x)), [*BOTH_SIGNS, 0, 800]),
        ("exp_remainder", lambda x: (mp.exp(x) - 1 - x) / x**2, BOTH_SIGNS),
        ("log1mexp_exp", lambda x: mp.log(1 - mp.exp(-mp.exp(x))), BOTH_SIGNS),
        ("log1mexp", lambda x: mp.log(1 - mp.exp(x)), NEGATIVE),
        ("cloglog", lambda x: mp.log(-mp.log(1 - mp.exp(x))), NEGATIVE),
        ("log_expm1", lambda x: mp.log(mp.exp(x) - 1), [-x for x in NEGATIVE]),
    ],
)
def test_values_and_slopes_against_mpmath(name, formula, points):
    with mp.workdps(450):
        h = mp.mpf(10) ** -60
        steps = [(mp.mpf(x), h * (abs(x) or 1)) for x in points]
        values = [float(formula(x)) for x, _ in steps]
        slopes = [float((formula(x + d) - formula(x)) / d) for x, d in steps]
    function, x = getattr(xp, name), np.array(points, dtype=float)
    np.testing.assert_allclose(function(x), values, rtol=1e-13, atol=1e-300)
    found = xp.value_and_slope(function, 0)(x)
    np.testing.assert_allclose(found, [values, slopes], rtol=1e-12, atol=1e-300)


def test_logaddexp_takes_empty_terms():
    a, b = np.array([-np.inf, -np.inf, 1000, -3]), np.array([-np.inf, 2, 1000, 4])
    np.testing.assert_allclose(xp.logaddexp(a, b), np.logaddexp(a, b), rtol=1e-15)


@pytest.mark.parametrize("a", [1e-3, 0.5, 7, 300, 20_000])
def test_gamma_tails_on_both_sides_of_underflow(a):
    z = np.array([-50, -36, -33, -3, 0, 3, 33, 36, 50])
    log_x = np.append(np.log(a) + z / np.sqrt(a + 50), [-800, *np.log(a + np.array([590, 650]))])
    expected = []
    with mp.workdps(30):
        for x in map(mp.exp, log_x):
            small = mp.gammainc(a, *((x, mp.inf) if x > a else (0, x)), regularized=True)
            tails = [float(mp.log(small)), float(mp.log1p(-small))]
            expected.append(tails[::-1] if x > a else tails)
    with np.errstate(all="ignore"):
        found = xp.log_gamma_tails(a, log_x)
    np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize(
    ("function", "inverse"),
    [
        (lambda x, y: x**3 + x - y**3 - y, lambda y: y),
        (lambda x, y: xp.expm1(x - y), lambda y: y),
        (lambda x, y: xp.sigmoid(50 * (x - y)) - 0.5, lambda y: y),
        (lambda x, y: xp.floor(x) - y - 0.5, lambda y: np.floor(y + 0.5) + 1),
    ],
    ids=["cubic", "overflowing", "flat", "stepped"],
)
def test_roots_near_and_far_from_the_start(function, inverse):
    y = np.array([[-1e6, -700.2, -0.3], [0, 2.25, 3e4]])
    np.testing.assert_allclose(xp.root(function, y), inverse(y), rtol=1e-12, atol=1e-13)


def test_a_function_gives_a_trace_for_a_trace():
    assert xp.is_symbolic(xp.softplus(symbolic.symbol("x")))
    assert not xp.is_symbolic(xp.softplus(1.0))
