"""A sweep over 100 priors against five hand-written PyMC fits.

    python benchmarks/prior_sweep.py [--fits N]

Both sides use gie on the repair times, with 4 chains of 1,000 draws. Our time includes the first
fit. Imports and each side's first compile are left out. The sweep is then checked, prior by prior,
against the exact posterior.
"""

import argparse
import time
import warnings

from peers import handwritten_pymc

import lifebayes as lb

PRIORS = {"shape": "gamma(2, 3)", "scale": "gamma(2, 3)"}
SWEEP = {"shape": "gamma({0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24}, {0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24})"}
FIGURES = ("shape", "scale", "b10", "R(2)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=5)
    fits = parser.parse_args().fits
    warnings.simplefilter("ignore", lb.LifebayesWarning)
    data = lb.datasets.load("repair-times")

    lb.fit(data, "gie", priors=PRIORS, seed=0, progress=False).sensitivity()
    begun = time.perf_counter()
    fit = lb.fit(data, "gie", priors=PRIORS, seed=1, progress=False)
    result = fit.sensitivity(*FIGURES, sweep=SWEEP)
    ours = time.perf_counter() - begun
    others = list(result.priors.items())[1:]

    handwritten_pymc(data, "gie", PRIORS, 0)
    begun = time.perf_counter()
    for seed, (_, priors) in enumerate(others[:: len(others) // fits][:fits], 1):
        handwritten_pymc(data, "gie", priors, seed)
    theirs = time.perf_counter() - begun

    worst = 0.0
    for label, priors in others:
        truth = lb.fit(data, "gie", priors=priors, method="exact", seed=1).derive(*FIGURES)
        error = result.table["estimate"].xs(label, level="prior") - truth["estimate"]
        worst = max(worst, (error / truth["sd"]).abs().max())

    counts = result.alternatives["how"].iloc[1:].value_counts()
    hows = ", ".join(f"{count} {how}" for how, count in counts.items())
    print(f"One fit and {len(others)} priors ({hows}): {ours:.2f} s")
    print(f"{fits} hand-written PyMC fits: {theirs:.2f} s")
    print(f"Ratio, PyMC over the sweep: {theirs / ours:.1f} (the target is over 1)")
    print(f"Largest error of a posterior mean, against the exact posterior: {worst:.3f} sd")


if __name__ == "__main__":
    main()
