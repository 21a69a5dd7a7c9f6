"""lifebayes against its peers, as ratios measured side by side.

Usage: python benchmarks/speed.py [refit] [large] [process] [mle] [exact] [scaling]

With no argument everything runs, in about eight minutes on two cores.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers

import lifebayes as lb

type Row = tuple[str, str, str, float, str]

TRUTH = {"weibull": lb.Weibull(shape=1.8, scale=10), "gie": lb.GIE(shape=1.5, scale=8)}


def life_test(family: str, n: int, seed: int) -> lb.LifeData:
    """`n` units with distinct times, about a fifth of them censored at random."""
    truth, rng = TRUTH[family], np.random.default_rng(seed)
    life, end = truth.sample(n, rng), truth.quantile(rng.uniform(0.6, 1, n))
    return lb.LifeData.from_events(np.minimum(life, end), life <= end)


def priors_for(seed: int) -> dict[str, str]:
    """Different hyperparameters for each refit."""
    return {"shape": f"gamma(2, {1 + seed / 50})", "scale": f"gamma(2, {0.2 + seed / 500})"}


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """Wall seconds, and the result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def least_ess(result: Any) -> float:
    """The least bulk effective sample size, computed in the same way for every sampler."""
    import arviz as az

    if isinstance(result, lb.Fit):
        result = {k: v.to_numpy().reshape(peers.CHAINS, -1) for k, v in result.draws().items()}
    elif not isinstance(result, dict):
        result = {name: result["posterior"][name].to_numpy() for name in ("shape", "scale")}
    return min(float(az.ess(draws)) for draws in result.values())


def race(samplers: dict[str, Callable[..., Any]], family: str, n: int, runs: int) -> Iterator[Row]:
    """Median ESS a second of refits on new data and priors, after one unmeasured fit each."""
    samplers = {"ours": lambda data, **options: lb.fit(data, family, **options), **samplers}
    rates: dict[str, list[float]] = {name: [] for name in samplers}
    seconds: dict[str, list[float]] = {name: [] for name in samplers}
    for seed in range(runs + 1):
        for name, sampler in samplers.items():
            data = life_test(family, n if seed else 50, seed)
            took, result = timed(partial(sampler, data, priors=priors_for(seed), seed=seed))
            if seed:
                rates[name].append(least_ess(result) / took)
                seconds[name].append(took)
    text = {k: f"{np.median(rates[k]):,.0f} ESS/s in {np.median(seconds[k]):.3g} s" for k in rates}
    for name in list(samplers)[1:]:
        target = 8 if name == "JAGS" else 40 if n == 50 else 5
        ratio = np.median(rates["ours"]) / np.median(rates[name])
        yield f"{family}, {n:,} units, {name}", text["ours"], text[name], ratio, f"≥ {target}"


def refit() -> Iterator[Row]:
    for family in TRUTH:
        rivals: dict[str, Any] = {"PyMC": partial(peers.handwritten_pymc, family=family)}
        if family == "weibull":
            rivals["surpyval.pymc"] = peers.surpyval_pymc
        if peers.has_jags():
            rivals["JAGS"] = partial(peers.jags, family=family)
        yield from race(rivals, family, 50, runs=7)


def large() -> Iterator[Row]:
    for family in TRUTH:
        yield from race({"PyMC": partial(peers.handwritten_pymc, family=family)}, family, 10_000, 2)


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
    for label, (a, b), target in (("empty", times[0], "≤ 1"), ("warm", warm, "≤ 0.6")):
        yield f"new process, caches {label}, PyMC script", f"{a:.2f} s", f"{b:.2f} s", a / b, target


def median_seconds(family: str, runs: int, **fitters: Callable[..., Any]) -> dict[str, float]:
    """Each fitter's median time on new data sets of 50 units, taken in turn."""
    times = [
        [timed(partial(fitter, life_test(family, 50, seed)))[0] for fitter in fitters.values()]
        for seed in range(runs + 1)
    ]
    return dict(zip(fitters, np.median(times[1:], axis=0), strict=True))


def milliseconds(*seconds: float) -> Iterator[str]:
    return (f"{1000 * s:.3g} ms" for s in seconds)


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
    for name, target in (("SurPyval", "≥ 5"), ("lifelines", "≥ 20")):
        ours, theirs = milliseconds(took["ours"], took[name])
        yield f"Weibull MLE, 50 units, {name}", ours, theirs, took[name] / took["ours"], target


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
            "< 0.1",
        )


def scaling() -> Iterator[Row]:
    def seconds(make: Callable[[], lb.LifeData]) -> float:
        samples = [make() for _ in range(3)]
        fits = (partial(lb.fit, data, "weibull", seed=i) for i, data in enumerate(samples))
        return float(np.median([timed(fit)[0] for fit in fits]))

    lb.fit(life_test("weibull", 50, 0), "weibull")
    small, big = (seconds(partial(life_test, "weibull", n, 1)) for n in (10_000, 100_000))
    yield (
        "100,000 against 10,000 distinct times",
        f"{big:.2f} s",
        f"{small:.2f} s",
        big / small,
        "≤ 12",
    )

    code = (
        "import speed, lifebayes as lb;"
        "print(lb.fit(speed.life_test('weibull', 100_000, 1), 'weibull'));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    if sys.platform == "linux":
        here = Path(__file__).parent
        output = subprocess.check_output([sys.executable, "-c", code], cwd=here, text=True)
        peak = int(output.split()[-1]) * 1024 / 1e9
        yield "peak memory at 100,000, the limit", f"{peak:.2f} GB", "1.5 GB", peak / 1.5, "< 1"

    fleet = life_test("weibull", 1_000_000, 1)
    days = partial(lb.LifeData.from_events, np.ceil(100 * fleet.lower), fleet.exact)
    rows = days().merged()
    units, merged = seconds(days), seconds(lambda: rows)
    label = f"a million units by day, their {rows.n_rows:,} rows"
    yield label, f"{units:.2f} s", f"{merged:.2f} s", units / merged, "about 1"


def main(names: list[str]) -> None:
    parts = {part.__name__: part for part in (refit, large, process, mle, exact, scaling)}
    if not set(names) <= set(parts):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", lb.LifebayesWarning)
    print("| Work, and what it is set against | lifebayes | The other | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name in names or parts:
        for work, ours, theirs, ratio, target in parts[name]():
            print(f"| {work} | {ours} | {theirs} | {ratio:.3g} | {target} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
