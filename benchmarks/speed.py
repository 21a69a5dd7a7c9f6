"""lifebayes against its peers, as ratios measured side by side.

Usage: python benchmarks/speed.py [PART ...]

The parts are refit, process, mle, exact, results, compiled, engines, times, columns, hard and loop.
With no argument all of them run, in about ten minutes on two cores.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import field_data as field
import numpy as np
import peers
from measure import Row, least_ess, life_test, seconds, timed
from row_loop import loop

import lifebayes as lb


def priors_for(seed: int) -> dict[str, str]:
    """Different hyperparameters for each refit."""
    return {"shape": f"gamma(2, {1 + seed / 50})", "scale": f"gamma(2, {0.2 + seed / 500})"}


def race(samplers: dict[str, Callable[..., Any]], family: str, n: int, runs: int) -> Iterator[Row]:
    """Median ESS a second of refits on new data and priors, after one unmeasured fit each."""
    samplers = {"ours": lambda data, **options: lb.fit(data, family, **options), **samplers}
    rates: dict[str, list[float]] = {name: [] for name in samplers}
    times: dict[str, list[float]] = {name: [] for name in samplers}
    for seed in range(runs + 1):
        for name, sampler in samplers.items():
            data = life_test(family, n if seed else 50, seed)
            took, result = timed(partial(sampler, data, priors=priors_for(seed), seed=seed))
            if seed:
                rates[name].append(least_ess(result) / took)
                times[name].append(took)
    text = {k: f"{np.median(rates[k]):,.0f} ESS/s in {np.median(times[k]):.3g} s" for k in rates}
    for name in list(samplers)[1:]:
        ratio = np.median(rates["ours"]) / np.median(rates[name])
        yield f"{family}, {n:,} units, {name}", text["ours"], text[name], ratio


def refit() -> Iterator[Row]:
    for family in ("weibull", "gie"):
        rivals: dict[str, Any] = {"PyMC": partial(peers.handwritten_pymc, family=family)}
        if family == "weibull":
            rivals["surpyval.pymc"] = peers.surpyval_pymc
        if peers.has_jags():
            rivals["JAGS"] = partial(peers.jags, family=family)
        yield from race(rivals, family, 50, runs=7)


SCRIPT = """
import sys
import arviz as az, pandas as pd, pymc as pm
table = pd.read_csv(sys.argv[1])
failures, survivors = (table.time[table.event == k].to_numpy() for k in (1, 0))
with pm.Model():
    shape, scale = pm.Gamma("shape", 2, 1), pm.Gamma("scale", 2, 0.2)
    pm.Weibull("life", shape, scale, observed=failures)
    pm.Potential("running", -((survivors / scale) ** shape).sum())
    idata = pm.sample(1000, chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
print(az.summary(idata))
"""


def process() -> Iterator[Row]:
    """From a file to a printed summary in a new process, with empty and then warm caches."""
    with tempfile.TemporaryDirectory() as folder:
        data, path = life_test("weibull", 50, 1), Path(folder, "test.csv")
        rows = (f"{t},{int(failed)}" for t, failed in zip(data.lower, data.exact, strict=True))
        path.write_text("\n".join(["time,event", *rows]))
        ours = ["-m", "lifebayes", "fit", str(path), "--family", "weibull", "--seed", "1"]
        ours += ["--prior", "shape=gamma(2,1)", "--prior", "scale=gamma(2,0.2)"]
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={folder}/a", "NUMBA_CACHE_DIR": f"{folder}/b"}

        def run(arguments: list[str]) -> float:
            command, env = [sys.executable, *arguments], os.environ | caches
            return timed(lambda: subprocess.run(command, env=env, check=True, capture_output=True))[
                0
            ]

        times = np.array([(run(ours), run(["-c", SCRIPT, str(path)])) for _ in range(6)])
    warm = np.median(times[1:], axis=0)
    for label, pair in (("empty", times[0]), ("warm", warm)):
        yield seconds(f"new process, caches {label}, PyMC script", *pair)


def median_seconds(family: str, runs: int, **fitters: Callable[..., Any]) -> dict[str, float]:
    """Each fitter's median time on new data sets of 50 units, taken in turn."""
    times = [
        [timed(partial(fitter, life_test(family, 50, seed)))[0] for fitter in fitters.values()]
        for seed in range(runs + 1)
    ]
    return dict(zip(fitters, np.median(times[1:], axis=0), strict=True))


def milliseconds(*times: float) -> Iterator[str]:
    return (f"{1000 * s:.3g} ms" for s in times)


def mle() -> Iterator[Row]:
    import lifelines
    import surpyval

    took = median_seconds(
        "weibull",
        40,
        ours=lambda d: lb.fit(d, "weibull", method="mle"),
        SurPyval=lambda d: surpyval.Weibull.fit(x=d.lower, c=(~d.exact).astype(int)),
        lifelines=lambda d: lifelines.WeibullFitter().fit(d.lower, d.exact),
    )
    for name in ("SurPyval", "lifelines"):
        ours, theirs = milliseconds(took["ours"], took[name])
        yield f"Weibull MLE, 50 units, {name}", ours, theirs, took[name] / took["ours"]


def exact() -> Iterator[Row]:
    improper = dict.fromkeys(("shape", "scale"), "gamma(0, 0)")
    for label, priors in (("default", None), ("gamma", priors_for(0)), ("improper", improper)):
        fitters = {
            m: partial(lb.fit, family="gie", priors=priors, method=m) for m in ("exact", "nuts")
        }
        took = median_seconds("gie", 40, **fitters)
        ours, theirs = milliseconds(took["exact"], took["nuts"])
        yield (
            f"exact gie, {label} priors, our NUTS",
            ours,
            theirs,
            took["exact"] / took["nuts"],
        )


def results() -> Iterator[Row]:
    """What is made from a fit, against the fit itself."""
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for seed in range(6):
            took, fit = timed(partial(lb.fit, life_test("weibull", 50, seed), "weibull", seed=seed))
            made = partial(getattr, fit, "idata"), partial(fit.report, Path(folder, "fit.html"))
            runs.append([took, *(timed(make)[0] for make in made)])
    fitting, idata, report = np.median(runs[1:], axis=0)
    yield seconds("fit.idata, 50 units, the fit", idata, fitting)
    yield seconds("the report, 50 units, the fit", report, fitting)


def main(names: list[str]) -> None:
    large = field.compiled, field.engines, field.times, field.columns, field.hard
    parts = {part.__name__: part for part in (refit, process, mle, exact, results, *large, loop)}
    if not set(names) <= set(parts):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", lb.LifebayesWarning)
    print("| Work, and what it is set against | lifebayes | The other | Ratio |")
    print("|---|---|---|---|")
    for name in names or parts:
        for work, ours, theirs, ratio in parts[name]():
            print(f"| {work} | {ours} | {theirs} | {ratio:.3g} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
