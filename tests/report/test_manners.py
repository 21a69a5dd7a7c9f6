"""Every plot works or refuses, leaves Matplotlib as it was, and keeps users' text as text."""

import io
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import lifebayes as lb

ONE_PANEL = ("survival", "hazard", "density", "probability_paper", "pp", "qq", "contours")
METHODS = ("metropolis", "exact", "lindley", "tierney-kadane", "importance", "gibbs")


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        return lb.fit(*arguments, seed=1, **options)


def as_svg(figure):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(text := io.StringIO(), format="svg")
    return text.getvalue()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_method_draws_nearly_the_same_curve(method, repair_times, drawn):
    priors = {"shape": "gamma(2, 2)", "scale": "gamma(2, 2)"}
    fit = quietly(repair_times, "gie", priors=priors, method=method)
    axes = fit.plot().axes
    x, y = drawn.line(axes[0], "estimate")
    assert len(axes) == 6
    assert y[1:] == pytest.approx((1 - np.exp(-1.2 / x[1:])) ** 1.07, abs=0.03)
    assert ("normal approximation" in drawn.legend(axes[0])[0]) == (method in METHODS[2:4])


@pytest.mark.parametrize(
    "data",
    [
        lb.LifeData([5.0]),
        lb.LifeData([5.0], [10]),
        lb.LifeData.from_events([1000], [0], [20]),
        lb.LifeData.from_intervals([0], [10], [3]),
        lb.LifeData.from_events([0, 3, 4], [0, 1, 1]),
        lb.LifeData([1e-9, 1e-3, 1.0, 1e6, 1e12]),
    ],
    ids=["one", "tied", "no failure", "all left-censored", "censored at 0", "21 decades"],
)
def test_scant_data_give_finite_axes_or_a_refusal(data):
    fit = quietly(data, "weibull", draws=100)
    for name in ONE_PANEL:
        if name in ("pp", "qq") and not data.n_failures:
            with pytest.raises(lb.LifebayesError, match="No unit has failed"):
                getattr(lb.plots, name)(fit)
            continue
        ax = getattr(lb.plots, name)(fit)
        assert np.all(np.diff([ax.get_xlim(), ax.get_ylim()]) > 0), name


def test_global_settings_are_left_alone(posterior):
    with matplotlib.rc_context(dict(matplotlib.rcParamsDefault) | {"backend": "agg"}):
        before = dict(matplotlib.rcParams)
        posterior.plot()
        assert dict(matplotlib.rcParams) == before


def test_a_given_ax_opens_no_other_figure(posterior):
    figure, axes = pyplot.subplots(1, len(ONE_PANEL))
    for name, ax in zip(ONE_PANEL, axes, strict=True):
        assert getattr(lb.plots, name)(posterior, ax=ax) is ax
    assert pyplot.get_fignums() == [figure.number]


def test_users_text_is_not_parsed(censored, drawn):
    data = lb.LifeData.from_events(censored.lower, censored.exact, unit="$x^$")
    fit = lb.fit(data, "weibull", method="exact", seed=1)
    assert "Time ($x^$)" in as_svg(lb.plots.hazard(fit).figure)
    result = fit.sensitivity("scale", priors={r"$\bad{$": {"shape": "gamma(2, 1)"}})
    assert r">$\bad{$<" in as_svg(result.plot())
    group = {"_a": np.arange(60) % 2}
    data = lb.LifeData.from_events(censored.lower, censored.exact, covariates=group)
    fit = lb.structured.regression(data, "weibull", "_a", method="mle")
    assert "_a = 1" in as_svg(lb.plots.survival(fit).figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: lb.plots.survival(fit.data), "Expected a fit"),
        (lambda fit: lb.plots.survival(fit, 5), "two or more times"),
        (lambda fit: lb.plots.survival(fit, prob=95), "between 0 and 1"),
        (lambda fit: lb.plots.survival(fit, kind="profile"), "no profile intervals"),
        (lambda fit: lb.plots.hazard(fit, ax="left"), "one Matplotlib Axes"),
        (lambda fit: lb.plots.probability_paper(fit, paper="weibul"), "Did you mean 'weibull'"),
        (lambda fit: lb.plots.prior_posterior(fit), "no prior or posterior"),
        (lambda fit: lb.plots.contours(fit, "shape", "shape"), "two different"),
        (lambda fit: lb.plots.contours(fit, "shap"), "Did you mean 'shape'"),
        (lambda fit: lb.plots.timeline(fit), r"fit\.data"),
        (lambda fit: lb.plots.paths(fit), "no readings"),
        (lambda fit: fit.diagnose().plot(), "runs no chains"),
    ],
)
def test_a_refusal_leaves_no_empty_figure(mle, call, message):
    with pytest.raises(lb.LifebayesError, match=message):
        call(mle)
    assert not pyplot.get_fignums()


@pytest.mark.slow
def test_a_notebook_shows_each_plot_once():
    import nbclient
    import nbformat

    cells = {
        "%matplotlib inline\nimport lifebayes as lb\n"
        "fit = lb.fit([1.0, 2.0, 4.0, 5.0], 'rayleigh', method='exact', draws=50)": 0,
        "lb.plots.prior_posterior(fit)": 1,
        "figure = lb.plots.prior_posterior(fit)": 1,
        "lb.plots.survival(fit)": 1,
    }
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, timeout=600).execute()
    shown = [sum("image/png" in o.get("data", {}) for o in c.outputs) for c in notebook.cells]
    assert shown == list(cells.values())
