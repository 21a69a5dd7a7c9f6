"""Field-sized work against PyMC at its best: a hand-tuned model, compiled beforehand."""

import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from measure import Row, least_ess, life_test, seconds, timed

import lifebayes as lb

regression = lb.structured.regression


def fleet(n: int, columns: int = 0, *, groups: int = 0, levels: int = 0, seed: int = 1) -> Any:
    """Weibull lives, a sixth censored, and their formula. Groups are in `lot`, levels in `kind`."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, columns)), columns=[f"x{i}" for i in range(columns)])
    effect, terms = table.to_numpy() @ np.linspace(-0.3, 0.3, columns), list(table)
    if groups:
        table["lot"] = np.arange(n) * groups // n
        effect += rng.normal(0, 0.5, groups)[table["lot"]]
    if levels:
        codes = rng.integers(levels, size=n)
        table["kind"], terms = pd.Categorical(codes), [*terms, "kind"]
        effect += rng.normal(0, 0.3, levels)[codes]
    life, end = 10 * np.exp(effect) * rng.weibull(1.8, n), rng.uniform(10, 30, n)
    data = lb.LifeData.from_events(np.minimum(life, end), life <= end, covariates=table)
    return data, " + ".join(terms) or "1"


def _model(n: int, columns: int = 0, groups: int = 0, **options: Any) -> lb.Model:
    data, formula = fleet(n, columns, groups=groups, **options)
    if formula == "1" and not groups:
        return lb.Model(data, "weibull")
    return lb.Model.regression(data, "weibull", formula, group="lot" if groups else None)


def _whole_call(n: int, columns: int = 0, groups: int = 0, **options: Any) -> Callable[..., Any]:
    """The call that a user makes, on data that nothing has touched yet."""
    data, formula = fleet(n, columns, groups=groups, **options)
    if formula == "1" and not groups:
        return partial(lb.fit, data, "weibull")
    return partial(regression, data, "weibull", formula, group="lot" if groups else None)


WORK = {
    "50 units": (50, 0, 0),
    "20,000 distinct times": (20_000, 0, 0),
    "regression, 60,000 rows by 8 columns": (60_000, 8, 0),
    "100 groups of 10": (1_000, 0, 100),
    "1,000 groups of 10": (10_000, 0, 1_000),
}


def compiled() -> Iterator[Row]:
    """Our whole call against the peer's sampling alone."""
    for label, size in WORK.items():
        sample = peers.tuned_pymc(_model(*size))
        _whole_call(*size)(seed=0, draws=100)
        sample(0, draws=10)
        rates = []
        for seed in range(1, 10 if size[0] == 50 else 4):
            runs = timed(partial(_whole_call(*size), seed=seed)), timed(partial(sample, seed))
            rates.append([(least_ess(result) / took, took) for took, result in runs])
        ours, theirs = np.median(rates, axis=0)
        texts = (f"{rate:,.0f} ESS/s in {took:.3g} s" for rate, took in (ours, theirs))
        yield f"{label}, compiled PyMC", *texts, ours[0] / theirs[0]


def engines() -> Iterator[Row]:
    """Both after one fit that is not timed."""
    for label, size in WORK.items():
        took = {}
        for engine in ("auto", "pymc"):
            _whole_call(*size)(seed=0, draws=100, chains=1, engine=engine)
            took[engine] = timed(partial(_whole_call(*size), seed=1, engine=engine))[0]
        yield seconds(f"{label}, engine='pymc'", *took.values())


def _median_time(make: Callable[[], Callable[..., Any]], runs: int = 3) -> float:
    return float(np.median([timed(partial(make(), seed=seed))[0] for seed in range(runs)]))


def times() -> Iterator[Row]:
    """A million distinct times against 20,000."""

    def call(family: str, late: bool, n: int) -> Callable[..., Any]:
        return partial(lb.fit, life_test(family, n, 1, late_entry=late), family)

    for family in ("weibull", "lognormal", "gamma", "gie"):
        for late in (False, True):
            call(family, late, 50)()
            big, small = (_median_time(partial(call, family, late, n), 5) for n in (10**6, 20_000))
            yield seconds(f"a million times, {family}{', late entry' * late}, 20,000", big, small)


def columns() -> Iterator[Row]:
    """Many levels against few, and many rows against few, with the memory that they take."""
    many, few = (_median_time(partial(_whole_call, 20_000, 1, levels=k), 5) for k in (80, 5))
    yield seconds("a factor of 80 levels in 20,000 rows, one of 5", many, few)
    if sys.platform != "linux":
        return
    code = (
        "import field_data as field; field._whole_call(200, 10)(seed=1);"
        "print(*(field.timed(field._whole_call(n, 10))[0] for n in (10**6, 10**5)));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
    big, small, peak = map(float, output.split())
    yield seconds(f"a million rows by 10 columns ({peak * 1024 / 1e9:.2f} GB), 100,000", big, small)


def hard_cases(seed: int) -> dict[str, tuple[lb.LifeData, Callable[..., Any]]]:
    """Posteriors that are far from normal, as the data and the function that fits them."""
    rng, cases = np.random.default_rng(seed), {}

    def censored(life: Any, end: Any, **covariates: Any) -> lb.LifeData:
        return lb.LifeData.from_events(
            np.minimum(life, end), life <= end, covariates=covariates or None
        )

    weak = rng.uniform(size=3000) < 0.06
    life = np.where(weak, 900 * rng.weibull(2.5, 3000), 5e6 * rng.weibull(0.55, 3000))
    cases["two-Weibull mixture, 3,000 units"] = (
        censored(life, 550 * rng.weibull(1.4, 3000)),
        partial(lb.structured.mixture, family="weibull", components=2),
    )
    life, end = 26_000 * rng.weibull(1.06, 70), 5_500 * rng.weibull(1.8, 70)
    cases["generalized gamma, 70 units, 12 failed"] = (
        censored(life, end * np.sort(life / end)[11:13].mean()),
        partial(lb.fit, family="generalized-gamma"),
    )
    site = np.arange(150) % 3
    wear = np.where(site == 2, np.inf, 1200 * rng.weibull(3, 150))
    shock, end = 4000 * rng.weibull(0.9, 150), rng.uniform(300, 1500, 150)
    life = np.minimum(wear, shock)
    mode = np.where(life > end, None, np.where(wear < shock, "wear", "shock"))
    cases["competing risks by site, one without a mode"] = (
        censored(life, end, site=np.array(list("ABC"))[site], mode=mode),
        partial(lb.structured.competing_risks, family="weibull", formula="site", mode="mode"),
    )
    cases["regression with no failures, 60 units"] = (
        censored(np.inf, rng.uniform(500, 1000, 60), load=rng.normal(size=60)),
        partial(regression, family="weibull", formula="load"),
    )
    return cases


def hard() -> Iterator[Row]:
    """The slowest of five data sets, against a Weibull fit to 50 to 3,000 uncompressed rows."""
    from lifebayes.inference.engines.native.target import NativeTarget

    for label, (data, fit) in hard_cases(0).items():
        fit(data, seed=0, draws=50, tune=50)
        runs = [timed(partial(fit, hard_cases(s)[label][0], seed=s)) for s in range(1, 6)]
        panels, NativeTarget._panels = NativeTarget._panels, ()
        with warnings.catch_warnings(action="ignore"):
            plain = _median_time(partial(partial, lb.fit, data, "weibull"), 5)
        NativeTarget._panels = panels
        passed = sum(result._verdict.passed for _, result in runs)
        slowest = max(took for took, _ in runs)
        yield seconds(f"{label} ({passed} of 5 pass the checks), a Weibull", slowest, plain)
