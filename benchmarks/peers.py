"""What a user would write without lifebayes, for right-censored Weibull and gie data.

`priors` maps ``shape`` and ``scale`` to a `Prior` of a fit, or to text such as ``"gamma(2, 3)"``.
Each function fits the same model with 4 chains of 1,000 draws and its library's default tuning.
"""

import logging
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import lifebayes as lb

CHAINS, DRAWS = 4, 1000


def _laws(data: lb.LifeData, family: str, priors: dict[str, Any] | None) -> dict[str, Any]:
    from lifebayes.models.families import get_family
    from lifebayes.models.single.model import SingleSample

    return dict(SingleSample(data=data, family=get_family(family), priors=priors or {}).priors)


def _split(data: lb.LifeData) -> tuple[np.ndarray, np.ndarray]:
    time, failed = np.repeat(data.lower, data.count), np.repeat(data.exact, data.count)
    return time[failed], time[~failed]


def _variables(laws: dict[str, Any]) -> tuple[Any, Any]:
    import pymc as pm

    assert not laws["scale"].on, "The peers take a prior on the scale itself."
    kinds = {"gamma": pm.Gamma, "lognormal": pm.LogNormal}
    shape, scale = (kinds[laws[name].law](name, *laws[name].args) for name in ("shape", "scale"))
    return shape, scale


def _sample(seed: int) -> Any:
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        return pm.sample(
            DRAWS, chains=CHAINS, nuts_sampler="nutpie", random_seed=seed, progressbar=False
        )


def handwritten_pymc(
    data: lb.LifeData, family: str, priors: dict[str, Any] | None, seed: int
) -> Any:
    """Failures through the density and survivors through a potential, sampled by nutpie."""
    import pymc as pm

    failures, survivors = _split(data)
    with pm.Model():
        shape, scale = _variables(_laws(data, family, priors))
        if family == "weibull":
            pm.Weibull("life", shape, scale, observed=failures)
            pm.Potential("running", -((survivors / scale) ** shape).sum())
        else:
            tail = pm.math.log1mexp(-scale / failures)
            density = pm.math.log(shape * scale / failures**2) - scale / failures
            pm.Potential("life", (density + (shape - 1) * tail).sum())
            pm.Potential("running", shape * pm.math.log1mexp(-scale / survivors).sum())
        return _sample(seed)


def tuned_pymc(model: lb.Model) -> Callable[..., Any]:
    """A Weibull model as an expert writes it, compiled, as a function from a seed to its draws.

    Log times are computed once, the design is centred and stored by column, groups are
    non-centred, and BLAS has one thread.
    """
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt
    from threadpoolctl import threadpool_limits

    data, priors = model.data, model.priors
    log_time, failed = np.log(data.lower), data.exact.astype(float)
    names = [name for name in priors if name.startswith("x")]
    with pm.Model() as written:
        shape, scale = _variables(priors)
        location = pt.log(scale)
        if names:
            design = data.covariates[names].to_numpy()
            beta = pm.Normal("beta", 0, [priors[name].args[1] for name in names])
            location += pt.dot(np.asfortranarray(design - design.mean(axis=0)), beta)
        if "sd[lot]" in priors:
            lot = data.covariates["lot"].to_numpy()
            spread = pm.HalfNormal("sd", priors["sd[lot]"].args[1])
            location += (spread * pm.Normal("z", shape=int(lot.max()) + 1))[lot]
        z = shape * (log_time - location)
        pm.Potential("life", failed.sum() * pt.log(shape) + pt.sum(failed * z - pt.exp(z)))
    compiled = nutpie.compile_pymc_model(written)

    def sample(seed: int, draws: int = DRAWS) -> Any:
        with threadpool_limits(1):
            options = {"chains": CHAINS, "seed": seed, "progress_bar": False, "save_warmup": False}
            return nutpie.sample(compiled, draws=draws, **options)

    return sample


def surpyval_pymc(data: lb.LifeData, priors: dict[str, Any] | None, seed: int) -> Any:
    """SurPyval's likelihood in a PyMC model. It has the Weibull but not the gie."""
    import pymc as pm
    import surpyval
    from surpyval.pymc import censored_likelihood

    with pm.Model():
        shape, scale = _variables(_laws(data, "weibull", priors))
        rows = {"x": data.lower, "c": (~data.exact).astype(int), "n": data.count}
        censored_likelihood(surpyval.Weibull, **rows, alpha=scale, beta=shape)
        return _sample(seed)


def has_jags() -> bool:
    """Whether JAGS is installed."""
    return shutil.which("jags") is not None


# Survivors enter as Bernoulli observations, which mixes better than imputing their lives.
_JAGS_LIKELIHOOD = {
    "weibull": """
        rate <- pow(scale, -shape)
        for (i in 1:length(x)) { x[i] ~ dweib(shape, rate) }
        for (j in 1:length(c)) { alive[j] ~ dbern(exp(-rate * pow(c[j], shape))) }""",
    "gie": """
        for (i in 1:length(x)) {
          zero[i] ~ dpois(100 - log(shape * scale / x[i]^2) + scale / x[i]
                          - (shape - 1) * log(1 - exp(-scale / x[i])))
        }
        for (j in 1:length(c)) { alive[j] ~ dbern(pow(1 - exp(-scale / c[j]), shape)) }""",
}


def jags(
    data: lb.LifeData, family: str, priors: dict[str, Any] | None, seed: int
) -> dict[str, np.ndarray]:
    """Run the JAGS executable with 1,000 steps of adaptation; give draws by (chain, draw)."""
    failures, survivors = _split(data)
    lines = []
    for name, prior in _laws(data, family, priors).items():
        a, b = prior.args
        law = f"dgamma({a}, {b})" if prior.law == "gamma" else f"dlnorm({a}, {b**-2})"
        lines.append(f"{name} ~ {law}")
    vectors = {"x": failures, "c": survivors, "alive": np.ones(survivors.size)}
    if family == "gie":
        vectors["zero"] = np.zeros(failures.size)
    files = {
        "model.bug": "model {\n" + "\n".join(lines) + _JAGS_LIKELIHOOD[family] + "\n}",
        "data.R": "\n".join(f"{k} <- c({', '.join(map(str, v))})" for k, v in vectors.items()),
    }
    script = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
    for chain in range(1, CHAINS + 1):
        files[f"init{chain}.R"] = (
            f"shape <- 1\nscale <- {np.median(failures)}\n"
            f'.RNG.name <- "base::Mersenne-Twister"\n.RNG.seed <- {CHAINS * seed + chain}'
        )
        script.append(f'parameters in "init{chain}.R", chain({chain})')
    script += ["initialize", "adapt 1000", "monitor shape", "monitor scale", f"update {DRAWS}"]
    files["run.cmd"] = "\n".join([*script, "coda *"])
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text + "\n")
        subprocess.run(["jags", "run.cmd"], cwd=folder, check=True, capture_output=True)
        chains = [np.loadtxt(Path(folder, f"CODAchain{c + 1}.txt"))[:, 1] for c in range(CHAINS)]
    shape, scale = np.reshape(chains, (CHAINS, 2, DRAWS)).swapaxes(0, 1)
    return {"shape": shape, "scale": scale}
