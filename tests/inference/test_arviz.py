"""`fit.idata` goes straight into ArviZ."""

import arviz as az
import matplotlib.pyplot as plt
import pytest

import lifebayes as lb
from lifebayes.inference.results import posterior

# ArviZ itself still calls names that xarray has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:(DataTree.ds|Dataset.to_array) is deprecated")

DATA = lb.LifeData.from_events([*range(1, 13), 13], [*[1] * 12, 0], count=[*[1] * 12, 7])


@pytest.fixture(scope="module")
def fit():
    return lb.fit(DATA, "weibull", seed=1, draws=300)


@pytest.mark.parametrize("method", ["nuts", "metropolis", "exact", "importance"])
def test_summaries(method):
    fit = lb.fit(DATA, "weibull", method=method, seed=1)
    means = az.summary(fit.idata, round_to="none")["mean"]
    assert dict(means) == pytest.approx(dict(fit.draws().mean()))
    assert az.loo(fit.idata).n_data_points == 19
    assert list(az.psense_summary(fit.idata).index) == ["shape", "scale"]


@pytest.mark.parametrize(
    "plot",
    [
        az.plot_trace,
        az.plot_dist,
        az.plot_forest,
        az.plot_pair,
        az.plot_energy,
        az.plot_rank,
        az.plot_psense_dist,
    ],
    ids=lambda plot: plot.__name__,
)
def test_plots(fit, plot):
    plot(fit.idata, backend="matplotlib")
    assert any(ax.has_data() for ax in plt.gcf().axes)
    plt.close("all")


def test_the_censored_predictive_plot(fit):
    az.plot_ppc_censored(fit.idata, extrapolation_factor=None, num_samples=5, backend="matplotlib")
    assert len(plt.gcf().axes[0].lines) >= 6
    plt.close("all")


def test_large_fits_get_their_unit_groups_on_demand(monkeypatch):
    monkeypatch.setattr(posterior, "_AUTOMATIC_LOG_LIKELIHOOD", 10)
    monkeypatch.setattr(posterior, "_AUTOMATIC_PREDICTIVE", 10)
    fit = lb.fit(DATA, "weibull", seed=1)
    assert "log_likelihood" not in fit.idata.children
    assert az.loo(fit.extend_idata()).n_data_points == 19
    assert "posterior_predictive" in fit.idata.children
