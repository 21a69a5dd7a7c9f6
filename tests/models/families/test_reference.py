"""Values and gradients against the textbook formulas, evaluated naively in high precision."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models import symbolic, xp

HOOKS = ("_logpdf", "_logsf", "_logcdf")


def normal_cdf(z):
    with mp.workdps(50):
        tail = mp.ncdf(-abs(z))
    return tail if z < 0 else 1 - tail


def gamma_survival(a, x):
    with mp.workdps(50):
        tail = mp.gammainc(a, *((x, mp.inf) if x > a else (0, x)), regularized=True)
    return tail if x > a else 1 - tail


def generalized_gamma(t, mu, sigma, q):
    upper = gamma_survival(q**-2, mp.exp(q * (mp.log(t) - mu) / sigma) / q**2)
    return upper if q > 0 else 1 - upper


def transmuted(t, shape, scale, tilt):
    g = mp.exp(-((t / scale) ** -shape))
    return 1 - (1 + tilt) * g + tilt * g**2


def weighted(t, shape, scale, weight):
    """The antiderivative of (1 + λ**γ)·g(t)·(1 − G(λt))."""
    g, k = mp.exp(-((t / scale) ** -shape)), 1 + weight**-shape
    return 1 - (1 + weight**shape) * (g - g**k / k)


def inverted(family, quantile):
    """The survival function of a family given by `quantile`; floats only start the search."""

    def survival(t, *values):
        def excess(x):
            return quantile(-mp.expm1(-mp.exp(x)), *values) / t - 1

        x = mp.log(-float(family(*map(float, values)).logsf(float(t))))
        slope = (excess(x + 1e-12) - excess(x - 1e-12)) / 2e-12
        for _ in range(5):
            x -= excess(x) / slope
        assert abs(excess(x)) < 1e-40
        return mp.exp(-mp.exp(x))

    return survival


SURVIVAL = {
    "birnbaum-saunders": lambda t, a, b: normal_cdf((mp.sqrt(b / t) - mp.sqrt(t / b)) / a),
    "burr-xii": lambda t, c, k, s: (1 + (t / s) ** c) ** -k,
    "discrete-half-logistic": lambda t, p: 2 * p ** (t + 1) / (1 + p ** (t + 1)),
    "exponential": lambda t, s: mp.exp(-t / s),
    "exponentiated-rayleigh": lambda t, a, r: 1 - (-mp.expm1(-r * t**2)) ** a,
    "exponentiated-weibull": lambda t, a, k, s: 1 - (-mp.expm1(-((t / s) ** k))) ** a,
    "gamma": lambda t, a, r: gamma_survival(a, r * t),
    "generalized-exponential": lambda t, a, r: 1 - (-mp.expm1(-r * t)) ** a,
    "generalized-gamma": generalized_gamma,
    "geometric": lambda t, p: (1 - p) ** (t + 1),
    "gie": lambda t, a, s: (1 - mp.exp(-s / t)) ** a,
    "gompertz": lambda t, a, s: mp.exp(-a * (mp.exp(t / s) - 1)),
    "half-logistic": lambda t, s: 2 / (1 + mp.exp(t / s)),
    "inverse-linear-mrl": inverted(
        lb.InverseLinearMRL,
        lambda u, a, b: b * u / (a**2 + a * b * u) + mp.log((a + b * u) / (a - a * u)) / (a + b),
    ),
    "inverse-weibull": lambda t, k, s: 1 - mp.exp(-((t / s) ** -k)),
    "kumaraswamy": lambda t, a, b: (1 - t**a) ** b,
    "loglogistic": lambda t, k, s: 1 / (1 + (t / s) ** k),
    "lognormal": lambda t, mu, sigma: normal_cdf((mu - mp.log(t)) / sigma),
    "lomax": lambda t, a, s: (1 + t / s) ** -a,
    "normal": lambda t, mu, sigma: normal_cdf((mu - t) / sigma),
    "poisson": lambda t, mu: 1 - gamma_survival(t + 1, mu) if t >= 0 else mp.mpf(1),
    "quadratic-mrl": inverted(
        lb.QuadraticMRL,
        lambda u, a, b, c: -(a + b + c) * mp.log(1 - u) - (2 * b + c) * u - 3 * c * u**2 / 2,
    ),
    "rayleigh": lambda t, r: mp.exp(-r * t**2),
    "rayleigh-geometric": lambda t, r, p: p / (mp.exp(r * t**2) - (1 - p)),
    "transmuted-inverse-weibull": transmuted,
    "weibull": lambda t, k, s: mp.exp(-((t / s) ** k)),
    "weighted-inverse-weibull": weighted,
}

# The mappings that the docstrings and the manual give.
SCIPY = {
    "birnbaum-saunders": lambda shape, scale: stats.fatiguelife(shape, scale=scale),
    "burr-xii": lambda c, k, scale: stats.burr12(c, k, scale=scale),
    "exponential": lambda scale: stats.expon(scale=scale),
    "exponentiated-rayleigh": lambda shape, rate: stats.exponweib(shape, 2, scale=rate**-0.5),
    "exponentiated-weibull": lambda power, shape, scale: stats.exponweib(power, shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "generalized-exponential": lambda shape, rate: stats.exponweib(shape, 1, scale=1 / rate),
    "generalized-gamma": lambda mu, sigma, q: stats.gengamma(
        q**-2, q / sigma, scale=np.exp(mu) * (q**2) ** (sigma / q)
    ),
    "geometric": lambda p: stats.geom(p, loc=-1),
    "gompertz": lambda shape, scale: stats.gompertz(shape, scale=scale),
    "half-logistic": lambda scale: stats.halflogistic(scale=scale),
    "inverse-weibull": lambda shape, scale: stats.invweibull(shape, scale=scale),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
    "normal": lambda mu, sigma: stats.norm(mu, sigma),
    "poisson": lambda mu: stats.poisson(mu),
    "rayleigh": lambda rate: stats.rayleigh(scale=(2 * rate) ** -0.5),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
}


def reference(dist, t, by=None):
    """The three hooks at `t`, or their derivatives in each of the parameters named in `by`."""
    base = getattr(dist, "_susceptible", dist)
    assert base.name in SURVIVAL, f"Add a reference formula for {base.name}."

    def logs(values):
        def survival(t):
            if base is dist:
                return SURVIVAL[base.name](t, *values)
            return 1 - values[-1] * (1 - SURVIVAL[base.name](t, *values[:-1]))

        x = mp.mpf(t)
        s = survival(x)
        h = 1 if dist.discrete else abs(x) * mp.mpf(1e-25)
        density, cdf = (survival(x - h) - s) / h, 1 - s
        with mp.workdps(50):
            tails = (mp.log(s), mp.log1p(-s)) if s < cdf else (mp.log1p(-cdf), mp.log(cdf))
            return [mp.log(+density), *tails]

    # Enough digits that the smaller tail survives being subtracted from 1.
    with mp.workdps(90 - int(min(base.logsf(t), base.logcdf(t)) / 2.2)):
        values = [mp.mpf(float(v)) for v in dist.values.values()]
        centre, slopes = np.array(logs(values)), []
        for position in map(list(dist.parameters).index, by or []):
            h, moved = mp.mpf(1e-12) * (abs(values[position]) or 1), list(values)
            moved[position] += h
            slopes.append((logs(moved) - centre) / h)
        return np.array(slopes if by else centre, dtype=float)


def traced(dist, hook, t, *by):
    """A hook's derivative with respect to the parameters named in `by`, from the tracer."""
    symbols = {name: symbolic.symbol(name) for name in ("t", *dist.parameters)}
    member = type(dist)._unchecked(**{name: symbols[name] for name in dist.parameters})
    result = getattr(member, hook)(symbols["t"])
    for name in by:
        result = symbolic.differentiate(result, symbols[name])
    values = {symbols[name]: value for name, value in {"t": t, **dist.values}.items()}
    with np.errstate(all="ignore"):
        return xp.replay([result], values)[0] + np.zeros_like(t)


def free_parameters(dist):
    """The names of the parameters that are not at an end of their range."""
    return [k for k, p in dist.parameters.items() if getattr(dist, k) not in p.support]


def test_log_density_and_both_log_tails_agree_with_mpmath(dist, far_times):
    t = far_times(dist)
    logpdf, logsf, logcdf = np.transpose([reference(dist, x) for x in t])
    np.testing.assert_allclose(dist.logpdf(t), logpdf, rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(dist.logsf(t), logsf, rtol=1e-10, atol=1e-300)
    np.testing.assert_allclose(dist.logcdf(t), logcdf, rtol=1e-10, atol=1e-300)


def test_traced_gradients_agree_with_mpmath(dist, far_times):
    t = far_times(dist)
    t = np.union1d(t[::4], t[-1:])
    names = free_parameters(dist)
    slopes = np.stack([reference(dist, x, names) for x in t], axis=-1)
    for name, expected in zip(names, slopes, strict=True):
        size = abs(getattr(dist, name)) or 1
        for hook, slope in zip(HOOKS, expected, strict=True):
            found = traced(dist, hook, t, name)
            np.testing.assert_allclose(found, slope, rtol=1e-7, atol=1e-8 / size, err_msg=hook)


def test_second_derivatives_are_finite_and_match_differences(usual, far_times):
    t = far_times(usual)
    for name, value in usual.values.items():
        h = 1e-5 * abs(value)
        up, down = (type(usual)(**{**usual.values, name: value + d}) for d in (h, -h))
        for hook in HOOKS:
            expected = (traced(up, hook, t, name) - traced(down, hook, t, name)) / (2 * h)
            found = traced(usual, hook, t, name, name)
            assert np.isfinite(found).all()
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4, err_msg=hook)


def test_the_documented_scipy_mappings_hold(usual):
    if usual.name not in SCIPY:
        assert "scipy" not in type(usual).__doc__
        return
    peer, t = SCIPY[usual.name](**usual.values), usual.quantile([1e-4, 0.1, 0.5, 0.9, 0.9999])
    density = peer.logpmf if usual.discrete else peer.logpdf
    np.testing.assert_allclose(usual.logpdf(t), density(t), rtol=1e-10)
    np.testing.assert_allclose(usual.cdf(t), peer.cdf(t), rtol=1e-10)
    assert usual.mean() == pytest.approx(peer.mean(), rel=1e-7)
    assert usual.variance() == pytest.approx(peer.var(), rel=1e-7)
