import lifelines
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

TIMES = np.array([10.0, 50.0, 120.0])


def weibull(fit):
    shape, scale = fit.summary()["estimate"]
    return stats.weibull_min(shape, scale=scale)


@pytest.mark.parametrize("plot", ["survival", "hazard", "density"])
def test_bands_match_the_conjugate_posterior(plot, drawn):
    """With S = exp(−rate·t²) and a gamma prior, the rate's posterior is gamma."""
    times = np.array([0.4, 0.7, 1.1, 1.3, 2.0, 2.2])
    fit = lb.fit(
        times, "rayleigh", priors={"rate": "gamma(2, 3)"}, method="exact", draws=5000, seed=1
    )
    rate = stats.gamma(2 + times.size, scale=1 / (3 + np.sum(times**2)))
    t = np.array([0.1, 0.3, 0.5])
    ax = getattr(lb.plots, plot)(fit, t, prob=0.8)
    shown = np.insert(drawn.band(ax, t), 1, drawn.line(ax, "estimate")[1], axis=0)

    def curve(p):  # each is monotone in the rate at these early times
        r = rate.ppf(1 - p if plot == "survival" else p)[:, None]
        s, h = np.exp(-r * t**2), 2 * r * t
        return {"survival": s, "hazard": h, "density": h * s}[plot]

    p = np.array([0.1, 0.5, 0.9])
    error = 4 * np.sqrt(p * (1 - p) / 20_000)
    assert np.all((curve(p - error) < shown) & (shown < curve(p + error)))
    assert drawn.legend(ax)[:2] == ["rayleigh, posterior median", "80% equal-tailed"]


def test_the_band_is_that_of_the_table(posterior, mle, drawn):
    for fit, kind, centre in ((posterior, "hpd", "median"), (mle, "wald", "estimate")):
        ax, table = lb.plots.survival(fit, TIMES, kind=kind), fit.survival(TIMES, kind=kind)
        assert drawn.band(ax, TIMES) == pytest.approx(table[["lower", "upper"]].to_numpy().T)
        assert drawn.line(ax, "estimate")[1] == pytest.approx(table[centre].to_numpy())
        assert table["interval"].iloc[0] in drawn.legend(ax)
        assert ax.get_xlabel() == "Time (hours)"


def test_steps_are_kaplan_meier(mle, censored, drawn):
    x, y = drawn.line(lb.plots.survival(mle), "observed")
    peer = lifelines.KaplanMeierFitter().fit(censored.lower, censored.exact)
    failures = np.sort(censored.lower[censored.exact])
    assert x[3:-1:3] == pytest.approx(failures)
    assert y[3:-1:3] == pytest.approx(peer.predict(failures).to_numpy())
    assert x[-1] == censored.lower.max()


def test_truncated_steps_start_on_the_fitted_curve(drawn):
    rng = np.random.default_rng(2)
    life, entry = 100 * rng.weibull(2, 300), rng.uniform(50, 60, 300)
    life, entry = life[life > entry], entry[life > entry]
    fit = lb.fit(lb.LifeData.from_events(life, life > 0, entry=entry), "weibull", method="mle")
    x, y = drawn.line(lb.plots.survival(fit), "observed")
    peer = lifelines.KaplanMeierFitter().fit(life, entry=entry)
    top = weibull(fit).sf(entry.min())
    assert (x[0], y[0]) == pytest.approx((entry.min(), top))
    assert y[3:-1:3] == pytest.approx(top * peer.predict(np.sort(life)).to_numpy())


def test_right_truncated_steps_end_on_the_fitted_curve(drawn):
    life = 100 * np.random.default_rng(3).weibull(2, 200)
    life = np.sort(life[life < 110])
    data = lb.LifeData.from_events(life, life > 0, cutoff=np.full(life.size, 110.0))
    fit = lb.fit(data, "weibull", method="mle")
    y = drawn.line(lb.plots.survival(fit), "observed")[1]
    shares = np.arange(1, life.size + 1) / life.size
    assert y[3:-1:3] == pytest.approx(1 - shares * weibull(fit).cdf(110), abs=1e-5)


def test_inspections_are_boxes_and_their_own_bins(drawn):
    data = lb.LifeData.from_intervals([0, 10, 30, 60], [10, 30, 60, np.inf], count=[10, 30, 40, 20])
    fit = lb.fit(data, "weibull", method="mle")
    ax = lb.plots.survival(fit)
    boxes = [patch.get_bbox().extents for patch in ax.patches]
    assert np.array(boxes) == pytest.approx(
        np.array([[0, 0.9, 10, 1], [10, 0.6, 30, 0.9], [30, 0.2, 60, 0.6]])
    )
    assert "Turnbull" in drawn.legend(ax)
    widths = np.array([10, 20, 30])
    x, y = drawn.line(lb.plots.density(fit), "observed")
    assert x.tolist() == [0, 10, 10, 30, 30, 60]
    assert y[::2] == pytest.approx([0.1, 0.3, 0.4] / widths)
    y = drawn.line(lb.plots.hazard(fit), "observed")[1]
    assert y[::2] == pytest.approx(np.log([1 / 0.9, 0.9 / 0.6, 3]) / widths)


def test_the_histogram_of_a_complete_sample_is_numpys(repair_times, drawn):
    x, y = drawn.line(lb.plots.density(lb.fit(repair_times, "weibull", method="mle")), "observed")
    edges = np.unique(x)
    assert y[::2] == pytest.approx(np.histogram(repair_times.lower, edges, density=True)[0])


def test_a_discrete_family_has_masses_at_whole_numbers(drawn):
    counts = np.array([50, 30, 15, 5])
    fit = lb.fit(lb.LifeData([0, 1, 2, 3], counts), "poisson", method="mle")
    ax = lb.plots.density(fit)
    x, y = drawn.line(ax, "estimate")
    assert x.tolist() == [0, 1, 2, 3]
    assert y == pytest.approx(stats.poisson(0.75).pmf(x))
    assert drawn.line(ax, "observed")[1][::2] == pytest.approx(counts / 100)
    assert drawn.line(lb.plots.hazard(fit), "observed")[1][::2] == pytest.approx(
        [0.5, 0.6, 0.75, 1]
    )


@pytest.mark.parametrize(
    ("paper", "dist"),
    [
        ("weibull", stats.weibull_min(2, scale=90)),
        ("lognormal", stats.lognorm(0.7, scale=90)),
        ("loglogistic", stats.fisk(3, scale=90)),
        ("inverse-weibull", stats.invweibull(2, scale=60)),
        ("normal", stats.norm(90, 40)),
        ("exponential", stats.expon(scale=90)),
    ],
)
def test_each_paper_makes_its_family_straight(mle, paper, dist):
    ax = lb.plots.probability_paper(mle, paper=paper)
    t = np.array([25.0, 40, 90, 150])
    x, y = ax.transScale.transform(np.column_stack([t, dist.cdf(t)])).T
    slopes = np.diff(y) / np.diff(x)
    assert slopes == pytest.approx(np.full(3, slopes[0]))
    for tick, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
        assert float(label.get_text().rstrip("%")) == pytest.approx(100 * tick)


def test_a_complete_sample_is_plotted_at_hazen_positions(drawn):
    times = np.sort(100 * np.random.default_rng(4).weibull(2, 25))
    fit, shares = lb.fit(times, "weibull", method="mle"), (np.arange(25) + 0.5) / 25
    paper = drawn.line(lb.plots.probability_paper(fit), "observed")
    assert paper == pytest.approx(np.array([times, shares]))
    quantiles = drawn.line(lb.plots.qq(fit), "estimate")
    assert quantiles == pytest.approx(np.array([weibull(fit).ppf(shares), times]))


def test_pp_and_qq_allow_for_censoring(mle, censored, drawn):
    peer = lifelines.KaplanMeierFitter().fit(censored.lower, censored.exact)
    t = np.sort(censored.lower[censored.exact])
    shares = 1 - 0.5 * (peer.predict(t).to_numpy() + peer.predict(t - 1e-9).to_numpy())
    pp, qq = (drawn.line(plot(mle), "estimate") for plot in (lb.plots.pp, lb.plots.qq))
    assert pp == pytest.approx(np.array([weibull(mle).cdf(t), shares]))
    assert qq == pytest.approx(np.array([weibull(mle).ppf(shares), t]))


def test_qq_counts_the_points_that_a_limited_failure_fit_cannot_reach(drawn):
    data = lb.LifeData.from_events([1, 2, 3, 4, 50], [1, 1, 1, 1, 0], [1, 1, 1, 1, 6])
    fit = lb.fit(data, "limited-failure-weibull", priors={"fraction": 0.2}, method="mle")
    ax = lb.plots.qq(fit)
    assert drawn.line(ax, "estimate")[1].tolist() == [1, 2]
    assert "2 points at infinity" in drawn.legend(ax)[0]


def test_a_second_fit_is_laid_over_the_first(mle, censored, drawn):
    other = lb.fit(censored, "lognormal", method="mle")
    for plot in (lb.plots.survival, lb.plots.probability_paper):
        ax = plot(mle)
        assert plot(other, ax=ax) is ax
        first, second = (line for line in ax.lines if line.get_gid() == "estimate")
        assert first.get_color() != second.get_color()
        assert first.get_linestyle() != second.get_linestyle()
        assert len(drawn.lines(ax, "observed")) == 1
    assert ax.get_title("left") == "Weibull probability paper"


def test_much_data_are_thinned_but_keep_both_extremes(drawn):
    times = 100 * np.random.default_rng(5).weibull(2, 100_000)
    fit = lb.fit(times, "weibull", method="mle")
    t, share = drawn.line(lb.plots.probability_paper(fit), "observed")
    assert t.size <= 400
    assert (t[0], t[-1]) == (times.min(), times.max())
    assert share == pytest.approx((np.searchsorted(np.sort(times), t) + 0.5) / times.size)
    assert drawn.line(lb.plots.survival(fit), "observed")[0].size < 3100
