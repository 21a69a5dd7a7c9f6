"""How often the default priors' 95% intervals hold the truth, from field data to complete tests.

Usage: python benchmarks/default_coverage.py [REPLICATES] [WORKERS]

It prints the range of coverage for each truth, and every cell that is outside 90% to 99% by more
than Monte Carlo error allows. 200 replicates take about ten minutes on one core.
"""

import sys
import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize, stats

import lifebayes as lb

TRUTHS = [
    *(lb.Weibull(shape, 1) for shape in (0.3, 1, 3, 30)),
    *(lb.LogNormal(0, sigma) for sigma in (0.1, 1, 4)),
    *(lb.LogLogistic(shape, 1) for shape in (0.5, 5)),
    *(lb.Gamma(shape, 1) for shape in (0.3, 5)),
    *(lb.InverseWeibull(shape, 1) for shape in (0.5, 3)),
    lb.GIE(2, 1),
]
WITH_COVARIATE = [TRUTHS[i] for i in (0, 2, 3, 6)]
SHARES, FAILURES = (1e-4, 1e-2, 0.3, 1.0), (5, 20, 100)
FIGURES = ["shape", "early B-life", "R(3 × last age)"]


class Cell(NamedTuple):
    """`share` and `failures` are what is expected to fail. A staggered fleet has 12 cohorts."""

    truth: lb.Family
    share: float
    failures: int
    design: str  # "single", "staggered" or "covariate", which is staggered too

    def cohorts(self) -> tuple[Any, Any, Any, Any]:
        """The age, load and size of each cohort, and the distribution of its lives."""
        ages = np.ones(1) if self.design == "single" else np.linspace(1 / 12, 1, 12)
        load = np.resize([-1.0, 0, 1], ages.size) * (self.design == "covariate")
        units = np.diff(np.linspace(0, self.failures / self.share, ages.size + 1).round())
        # A step in load changes life by a third of its spread.
        spread = np.diff(np.log(self.truth.quantile([0.25, 0.75])))[0]
        lives = self.truth.rescaled(np.exp(-load * spread / 3))
        if self.share == 1:
            return np.inf * ages, load, units, lives

        def excess(log_age: float) -> float:
            return units @ lives.cdf(ages * np.exp(log_age)) - self.failures

        return ages * np.exp(optimize.brentq(excess, -200, 50)), load, units, lives


def covered(cell: Cell, replicates: int, seed: int) -> Any:
    """For each of `FIGURES`, the share of intervals that hold it. Tests need two failures."""
    rng, truth, found = np.random.default_rng(seed), cell.truth, list[Any]()
    ages, load, units, lives = cell.cohorts()
    chance, shape = lives.cdf(ages), "sigma" if "sigma" in truth.values else "shape"
    early = min(0.1, cell.share)
    while len(found) < replicates:
        failed = rng.binomial(units.astype(int), chance)
        if failed.sum() < 2:
            continue
        cohort, left = np.repeat(np.arange(ages.size), failed), np.flatnonzero(failed < units)
        p = rng.uniform(size=(cohort.size, 1)) * chance
        times = np.r_[lives.quantile(p)[np.arange(cohort.size), cohort], ages[left]]
        data = lb.LifeData.from_events(
            times,
            np.arange(times.size) < cohort.size,
            np.r_[np.ones(cohort.size), (units - failed)[left]],
            covariates={"load": load[np.r_[cohort, left]]},
        )
        options = {"seed": len(found), "draws": 500}
        with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
            if cell.design == "covariate":
                fit = lb.structured.regression(data, type(truth), "load", **options).at(load=0)
            else:
                fit = lb.fit(data, type(truth), method="exact", **options)
        # On the scale of log(−log R), where an R that rounds to 0 or 1 can still be judged.
        with np.errstate(all="ignore"):
            drawn, true = (
                np.array([d.values[shape], d.quantile(early), np.log(-d.logsf(3 * times.max()))])
                for d in (fit.distribution(), truth)
            )
        found.append(np.abs(np.mean(drawn < true[:, None], axis=1) - 0.5) <= 0.475)
    return np.mean(found, axis=0)


def is_outside(coverage: Any, replicates: int, chance: float = 0.005) -> Any:
    """Whether a true coverage between 90% and 99% would be as far out with at most this chance."""
    hits = np.round(coverage * replicates)
    low, high = stats.binom.cdf(hits, replicates, 0.9), stats.binom.sf(hits - 1, replicates, 0.99)
    return np.minimum(low, high) < chance


def main(replicates: int = 200, workers: int = 1) -> None:
    plain = product(TRUTHS, SHARES, FAILURES, ("single", "staggered"))
    cells = [Cell(*c) for c in plain if c[1] < 1 or c[3] == "single"]
    cells += [Cell(*c, "covariate") for c in product(WITH_COVARIATE, SHARES[:3], FAILURES[::2])]
    runs = Parallel(workers)(delayed(covered)(c, replicates, i) for i, c in enumerate(cells))
    labels = pd.DataFrame([(repr(c.truth), *c[1:]) for c in cells], columns=Cell._fields)
    table = pd.DataFrame(runs, pd.MultiIndex.from_frame(labels), FIGURES)
    print(table.groupby("truth", sort=False).agg(["min", "mean", "max"]).round(3).to_string())
    outside = table[is_outside(table, replicates).any(axis=1)]
    print(f"\n{len(outside)} of {len(table)} cells are outside:\n{outside.to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
