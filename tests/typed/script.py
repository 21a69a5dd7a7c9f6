"""A user's script. mypy must accept it, and must find the mistakes that are marked."""

from typing import assert_type

import xarray as xr
from matplotlib.figure import Figure

import lifebayes as lb

data = lb.LifeData.from_events([1.0, 2.0, 3.0], [1, 1, 0])
fit = lb.fit(data, lb.Weibull, engine="pymc", sample_kwargs={"nuts_sampler": "numpyro"})
assert_type(fit, lb.Fit)
assert_type(fit.at(volts=24), lb.Fit)
assert_type(fit.engine, str)
assert_type(fit.idata, xr.DataTree)
assert_type(fit.plot(), Figure)
assert_type(fit.diagnose().ok, bool)
assert_type(fit.diagnose().plot(), Figure)
assert_type(fit.predictive_check().verdict, str)
assert_type(fit.sensitivity("b10").survives, bool | None)
assert_type(fit.estimate("b10", loss=lb.losses.Linex(0.5)), float)
assert_type(lb.Model([1.0, 2.0], "weibull").result(fit.idata), lb.Fit)
assert_type(lb.Model.regression(data, "weibull", "volts").fit(draws=500), lb.Fit)
assert_type(lb.structured.mixture(data, "weibull", engine="native"), lb.Fit)
assert_type(lb.compare_families(data).best, str)
assert_type(lb.comparison.bootstrap(fit).seed, int)
assert_type(lb.censoring.TypeII(n=5, m=2).observe([1.0, 2.0]), lb.LifeData)
assert_type(lb.load("fit.nc").data.n_units, int)

lb.fitt(data, "weibull")  # type: ignore[attr-defined]
fit.sumary()  # type: ignore[attr-defined]
fit.diagnose().okay  # type: ignore[attr-defined]  # noqa: B018
lb.comparison.bootstrapp(fit)  # type: ignore[attr-defined]
lb.reliability.serial(fit, fit)  # type: ignore[attr-defined]
lb.plots.survivor(fit)  # type: ignore[attr-defined]
lb.structured.regression(data, "weibull", "volts", drawz=5)  # type: ignore[call-arg]
lb.fit(data, "weibull", draws="many")  # type: ignore[arg-type]
