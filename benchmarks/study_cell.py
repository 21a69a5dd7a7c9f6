"""1,000 replicates of one stress-strength cell against ten hand-written PyMC fits.

    python benchmarks/study_cell.py [--replicates N] [--fits N]

The study runs the MLE and the exact posterior in one process, from a cold start. Each PyMC fit is
of just one of a replicate's two samples, and PyMC's imports and first compile are left out.
"""

import argparse
import time

from peers import handwritten_pymc

import lifebayes as lb

PRIORS = {"shape": "gamma(2, 3)", "scale": "gamma(2, 3)"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--fits", type=int, default=10)
    arguments = parser.parse_args()
    dist = lb.GIE(shape=2, scale=1.5)
    scheme = lb.censoring.ProgressiveTypeII(removals=[2] * 10)

    begun = time.perf_counter()
    table = lb.study(
        (dist, dist),
        scheme,
        estimators=["mle", "exact"],
        priors=PRIORS,
        replicates=arguments.replicates,
        seed=1,
        workers=1,
        progress=False,
    )
    ours = time.perf_counter() - begun
    print(table[["estimator", "replicates", "failed", "bias", "mse", "coverage", "length"]])

    first, *rest = scheme.simulate(dist, seed=1, replicates=arguments.fits + 1)
    handwritten_pymc(first, "gie", PRIORS, 0)
    begun = time.perf_counter()
    for seed, data in enumerate(rest, 1):
        handwritten_pymc(data, "gie", PRIORS, seed)
    theirs = time.perf_counter() - begun

    print(f"\n{arguments.replicates:,} replicates, MLE and exact posterior: {ours:.2f} s")
    print(f"{arguments.fits} hand-written PyMC fits: {theirs:.2f} s")
    print(f"Ratio, PyMC over the study: {theirs / ours:.1f} (the target is over 1)")


if __name__ == "__main__":
    main()
