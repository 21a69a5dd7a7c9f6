"""`lb.observe` and the families survive what PyMC does to a model."""

import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.model.transform.optimization import freeze_dims_and_data
from scipy import stats

import lifebayes as lb
from lifebayes.models.pymc.priors import INTERPRET

TIME, FAILED, X = np.array([12.0, 25, 30, 7]), np.array([1, 1, 0, 1]), np.array([0.0, 0, 1, 1])
DRAWS = {"shape": np.array([[1.0, 2, 3]]), "scale": np.array([[20.0, 30, 40]])}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # both branches are evaluated


def built(family=lb.Weibull, **more):
    with pm.Model(coords={"row": range(4)}) as model:
        shape, scale = pm.LogNormal("shape"), pm.LogNormal("scale", 3)
        each = pm.Deterministic("each", scale * 0.5 ** pm.Data("x", X, dims="row"), dims="row")
        lb.observe(
            "life", family(shape=shape, scale=each, **more), lb.LifeData.from_events(TIME, FAILED)
        )
    return model


def by_scipy(shape, scale):
    life = stats.weibull_min(shape[..., None], scale=scale[..., None] * 0.5**X)
    return np.where(FAILED, life.logpdf(TIME), life.logsf(TIME))


def pointwise(model):
    posterior = xr.Dataset({name: (["chain", "draw"], v) for name, v in DRAWS.items()})
    idata = lb.extend_idata(xr.DataTree.from_dict({"posterior": posterior}), model, seed=1)
    return idata["log_likelihood"]["life"].to_numpy()


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model,
        lambda model: model.copy(),
        freeze_dims_and_data,
        lambda model: pickle.loads(cloudpickle.dumps(model)),
        lambda model: freeze_dims_and_data(pm.do(model.copy(), {"x": X})),
    ],
)
def test_every_unit_keeps_its_likelihood_at_every_draw(change):
    model = change(built())
    np.testing.assert_allclose(pointwise(model), by_scipy(**DRAWS), rtol=1e-12)
    at = {"shape_log__": np.log(2), "scale_log__": np.log(30)}
    total = model.compile_fn(model.datalogp, mode=INTERPRET)(at)
    assert total == pytest.approx(by_scipy(**DRAWS)[0, 1].sum(), rel=1e-12)


@pytest.mark.parametrize("fix", [pm.do, pm.observe])
def test_a_variable_that_is_set_takes_that_value(fix):
    expected = by_scipy(np.full((1, 3), 1.5), DRAWS["scale"])
    np.testing.assert_allclose(pointwise(fix(built(), {"shape": 1.5})), expected, rtol=1e-12)


def test_models_and_distributions_cross_into_a_new_process(tmp_path):
    class Own(lb.Family):
        shape, scale, power = lb.Parameter(), lb.Parameter(time_power=1), lb.Constant(2)

        def _logsf(self, t):
            return -self.power * (t / self.scale) ** self.shape

    models = [
        built(),
        built(Own.with_constants(power=3)),
        built(lb.limited_failure("weibull"), fraction=0.7),
        lb.Model(TIME, "gamma", priors={"b10": pm.Rice.dist(5, 2)}).pymc,
        lb.Model.regression(lb.LifeData(TIME, covariates={"x": X}), "gie", "x", form="ph").pymc,
        lb.Model.bivariate((TIME, TIME[::-1]), "rayleigh-geometric").pymc,
    ]
    with pm.Model() as model:
        pm.Censored("capped", lb.GIE.dist(2, lb.Weibull("scale", 2, 9)), upper=30, observed=[8, 30])
    models.append(model)
    points = [{v.name: 0.3 for v in model.value_vars} for model in models]
    (tmp_path / "sent").write_bytes(cloudpickle.dumps(list(zip(models, points, strict=True))))
    code = (
        "import pickle, sys; from pytensor.compile.mode import Mode;"
        "sent = pickle.load(open(sys.argv[1], 'rb'));"
        "print([float(m.compile_logp(mode=Mode('py', None))(at)) for m, at in sent])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "sent"], capture_output=True, text=True
    )
    expected = [
        float(m.compile_logp(mode=INTERPRET)(at)) for m, at in zip(models, points, strict=True)
    ]
    assert np.isfinite(expected).all()
    assert done.stdout.strip() == str(expected), done.stderr


@pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")
def test_fits_with_made_classes_or_pymc_priors_go_through_plain_pickle():
    fit = lb.fit(
        TIME, "limited-failure-exponential", priors={"scale": pm.Rice.dist(20, 5)}, method="exact"
    )
    again = pickle.loads(pickle.dumps(fit))
    assert again.survival(10).equals(fit.survival(10))
    assert type(again.distribution()) is type(fit.distribution())
