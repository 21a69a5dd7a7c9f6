import matplotlib
import numpy as np
import pytest

import lifebayes as lb

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


class Drawn:
    """Reads the numbers back from a plot."""

    @staticmethod
    def lines(ax, gid):
        return [line.get_xydata().T for line in ax.lines if line.get_gid() == gid]

    @classmethod
    def line(cls, ax, gid):
        (found,) = cls.lines(ax, gid)
        return found

    @staticmethod
    def band(ax, x):
        """The lower and upper edge of the first band at each of `x`."""
        band = next(c for c in ax.collections if c.get_gid() == "band")
        corners = np.vstack([path.vertices for path in band.get_paths()])
        edges = [corners[corners[:, 0] == value, 1] for value in x]
        return np.array([[edge.min(), edge.max()] for edge in edges]).T

    @staticmethod
    def legend(ax):
        return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="session")
def drawn():
    return Drawn


@pytest.fixture(scope="session")
def censored():
    """Weibull lives under random right censoring."""
    rng = np.random.default_rng(1)
    life, stop = 100 * rng.weibull(2, 60), rng.uniform(30, 200, 60)
    return lb.LifeData.from_events(np.minimum(life, stop), life < stop, unit="hours")


@pytest.fixture(scope="session")
def posterior(censored):
    return lb.fit(censored, "weibull", seed=1)


@pytest.fixture(scope="session")
def mle(censored):
    return lb.fit(censored, "weibull", method="mle", seed=1)
