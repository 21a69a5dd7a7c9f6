import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb


def outline(ax, gid):
    """The paths of a contour set, widest region first."""
    return next(c for c in ax.collections if c.get_gid() == gid).get_paths()


def weibull_loglik(data, shape, scale):
    dist = stats.weibull_min(shape, scale=scale)
    return np.where(data.exact, dist.logpdf(data.lower), dist.logsf(data.lower)) @ data.count


@pytest.mark.filterwarnings("ignore:The result for rate rests on the prior")
@pytest.mark.parametrize(("times", "log"), [([1.0], True), (np.linspace(0.5, 2, 30), False)])
def test_prior_and_posterior_are_densities_on_the_axis(times, log, drawn):
    fit = lb.fit(times, "rayleigh", priors={"rate": "gamma(2, 3)"}, method="exact", seed=1)
    ax = lb.plots.prior_posterior(fit, "rate")
    assert (ax.get_xscale() == "log") == log
    x, y = drawn.line(ax, "prior")
    assert y == pytest.approx(stats.gamma(2, scale=1 / 3).pdf(x) * (x if log else 1))
    truth = stats.gamma(2 + len(times), scale=1 / (3 + np.sum(np.square(times))))
    assert drawn.line(ax, "interval")[0] == pytest.approx(truth.ppf([0.025, 0.5, 0.975]), rel=1e-3)
    heights, edges, _ = ax.patches[0].get_data()
    mass = np.cumsum(heights * np.diff(np.log(edges) if log else edges))
    assert np.abs(mass - truth.cdf(edges[1:])).max() < 2 / np.sqrt(4000)


def test_likelihood_contours_are_at_the_chi_square_levels(mle, censored, drawn):
    ax = lb.plots.contours(mle, prob=0.9)
    for path, prob in zip(outline(ax, "likelihood"), (0.9, 0.5), strict=True):
        drops = [mle.loglik - weibull_loglik(censored, *point) for point in path.vertices[::10]]
        assert 2 * np.array(drops) == pytest.approx(stats.chi2(2).ppf(prob), abs=0.01)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(censored.lower, ~censored.exact), floc=0
    )
    assert drawn.line(ax, "mle").ravel() == pytest.approx([shape, scale], rel=1e-4)


def test_contours_of_much_data_come_from_a_coarse_grid():
    data = lb.LifeData(100 * np.random.default_rng(5).weibull(2, 100_000))
    fit = lb.fit(data, "weibull", method="mle")
    points = outline(lb.plots.contours(fit), "likelihood")[0].vertices[::60]
    drops = [fit.loglik - weibull_loglik(data, *point) for point in points]
    assert drops == pytest.approx([-np.log(0.05)] * len(points), abs=0.01)


@pytest.mark.parametrize("priors", [{}, {"shape": "uniform(1, 2)"}])
@pytest.mark.parametrize("units", [4, 60])
def test_posterior_regions_hold_their_share_of_independent_draws(censored, units, priors):
    data = censored.select(np.flatnonzero(censored.exact)[:4]) if units == 4 else censored
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        fit = lb.fit(data, "weibull", priors=priors, method="exact", seed=1)
    ring, core = outline(lb.plots.contours(fit), "posterior")
    points = fit.draws().to_numpy()
    inner = core.contains_points(points)
    outer = inner | ring.contains_points(points)
    assert inner.mean() == pytest.approx(0.5, abs=4 * np.sqrt(0.25 / 4000))
    assert outer.mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.0475 / 4000))


def test_a_third_parameter_is_profiled_out_and_integrated_out():
    life = lb.limited_failure(lb.Weibull)(shape=2, scale=50, fraction=0.4).sample(200, seed=1)
    failed = life < 120
    data = lb.LifeData.from_events(np.minimum(life, 120), failed)
    fit = lb.fit(data, "limited-failure-weibull", seed=1)
    ax = lb.plots.contours(fit)

    def minus_loglik(fraction, shape, scale):
        dist = stats.weibull_min(shape, scale=scale)
        alive = np.sum(~failed) * np.log1p(-fraction * dist.cdf(120))
        return -np.sum(np.log(fraction) + dist.logpdf(life[failed])) - alive

    least = optimize.minimize(lambda p: minus_loglik(*p), [0.4, 2, 50], method="Nelder-Mead").fun
    for point in outline(ax, "likelihood")[0].vertices[::60]:
        best = optimize.minimize_scalar(minus_loglik, bounds=(0.01, 1), args=tuple(point))
        assert best.fun - least == pytest.approx(-np.log(0.05), abs=0.03)
    inside = outline(ax, "posterior")[1].contains_points(fit.draws()[["shape", "scale"]])
    assert inside.mean() == pytest.approx(0.5, abs=0.02)


def test_the_trace_has_every_chain(posterior):
    shape, scale = posterior.diagnose().plot().axes
    chains = posterior.idata.posterior["scale"].to_numpy()
    assert np.array_equal([line.get_ydata() for line in scale.lines], chains)
    assert f"R-hat {posterior.summary().at['shape', 'r_hat']:.3f}" in shape.get_title("left")
