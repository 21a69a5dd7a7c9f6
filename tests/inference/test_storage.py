import datetime
import json
from dataclasses import replace
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lifebayes as lb
from lifebayes.inference.methods.running import METHODS

SAVED = Path(__file__).parents[1] / "saved"
pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")


@pytest.fixture(scope="module")
def fit():
    scheme = lb.censoring.GeneralizedProgressiveHybridII([1] * 15, t1=1.5, t2=5)
    data = scheme.simulate(lb.GIE(1.7, 1.3), seed=1)
    return lb.fit(data, "gie", priors={"shape": "gamma(2, 1)"}, seed=1, draws=200)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "smc"])
def test_every_method_comes_back_whole(fit, method, tmp_path):
    fit = fit._refit(method=method)
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert (loaded.data, loaded.priors, repr(loaded)) == (fit.data, fit.priors, repr(fit))
    assert loaded.data.scheme is not None
    assert loaded.draws().equals(fit.draws())
    assert loaded.survival([1, 2]).equals(fit.survival([1, 2]))


def test_arviz_opens_the_file(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with az.from_netcdf(tmp_path / "fit.nc") as idata:
        xr.testing.assert_equal(idata["posterior"], fit.idata["posterior"])
        assert idata["lifebayes"].attrs["format_version"] == 2
        assert az.summary(idata).index.tolist() == ["shape", "scale"]
        assert idata["log_likelihood"]["life"].shape == (4, 200, 30)


def test_covariates_of_every_type_survive(tmp_path):
    covariates = pd.DataFrame(
        {
            "a/b": [1.5, np.nan, 3],
            "<script>": ["=1+1", None, "پمپ"],
            7: pd.array([1, None, 3], dtype="Int64"),
            "lot": pd.Categorical(["b", "a", "b"], ["b", "a"], ordered=True),
            "seen": pd.to_datetime(["2024-01-02", None, "2024-03-04"]).tz_localize("UTC"),
            "day": [datetime.date(2024, 1, d) for d in (1, 2, 3)],
            "wait": pd.to_timedelta([1, 2, 3], "h"),
            "new": [True, False, True],
        }
    )
    data = lb.LifeData([1, 2, 4], covariates=covariates, unit="ساعت")
    lb.fit(data, "limited-failure-exponential", method="exact", draws=50).save(tmp_path / "f.nc")
    loaded = lb.load(tmp_path / "f.nc").data
    pd.testing.assert_frame_equal(loaded.covariates, covariates)
    assert loaded == data


def test_a_failed_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    path.write_text("the old file")

    def disk_full(self, draft, **options):
        draft.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", disk_full)
    with pytest.raises(lb.LifebayesError, match="No space left"):
        fit.save(path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["the old file"]


def test_damaged_and_foreign_files(fit, tmp_path):
    path = tmp_path / "fit.nc"

    def refused(message):
        with pytest.raises(lb.LifebayesError, match=message):
            lb.load(path)

    refused("no such file")
    fit.idata.to_netcdf(path, engine="h5netcdf")
    refused("not written by fit.save")
    fit.save(path)
    whole = path.read_bytes()
    for content in (b"", b"time\n1\n", whole[: len(whole) // 2]):
        path.write_bytes(content)
        refused("damaged, cut short or not a NetCDF file")

    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file["lifebayes/array_0"][0] += 1
    refused("do not match their checksum")
    with h5py.File(path, "r+") as file:
        file["lifebayes"].attrs["format_version"] = 99
    refused("format version 99.*Upgrade")


def test_a_family_of_your_own_is_found_by_name(tmp_path):
    from lifebayes.models.family import REGISTRY

    class Mine(lb.Family):
        name = "mine"
        scale = lb.Parameter(time_power=1)

        def _logsf(self, t):
            return -((t / self.scale) ** 3)

    try:
        fit = lb.fit([1, 2, 3], Mine, method="mle")
        fit.save(tmp_path / "fit.nc")
        assert lb.load(tmp_path / "fit.nc").loglik == fit.loglik
    finally:
        del REGISTRY["mine"]
    with pytest.raises(lb.LifebayesError, match="define or import that class first"):
        lb.load(tmp_path / "fit.nc")


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*/*.nc")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_files_of_every_version_still_open(path):
    """Each file was written by the release of its format version. Never regenerate them."""
    figures = (json.loads(file.read_text()) for file in path.parent.glob("expected*.json"))
    expected = next(found[path.stem] for found in figures if path.stem in found)
    fit = lb.load(path)
    found = fit.to_dict()
    for key in ("family", "method", "n_units", "n_failures", "priors", "seed", "warnings"):
        assert found[key] == expected[key]
    for name, row in expected["parameters"].items():
        for column, value in row.items():
            close = None if value is None else pytest.approx(value, rel=1e-4)
            assert found["parameters"][name][column] == close
    assert fit.model.free_RVs


def test_every_kind_of_fit_and_model_has_a_saved_file():
    from lifebayes.inference.methods.running import RESULTS as FIT_KINDS
    from lifebayes.models.catalogue import BUILT_IN

    fits = [lb.load(path) for path in SAVED.glob("*/*.nc")]
    assert {fit._kind for fit in fits} == set(FIT_KINDS)
    assert {fit._spec.kind for fit in fits} == {model.kind for model in BUILT_IN}


def test_a_new_attribute_of_family_does_not_rename_a_coefficient(monkeypatch):
    """The file's covariates are called mean, with_constants and hot."""
    monkeypatch.setattr(lb.Family, "hot", None, raising=False)
    names = lb.load(SAVED / "v1" / "clashing-names.nc").summary().index
    assert list(names[2:5]) == ["coef[mean]", "with_constants", "hot"]


@pytest.mark.parametrize("name", ["v1/mixed-rows", "v1/mle", "v2/given", "v2/mle"])
def test_a_file_whose_likelihood_has_changed_is_refused(name, monkeypatch):
    for family in (lb.Weibull, lb.GIE):
        monkeypatch.setattr(family, "_logpdf", lambda self, t: -1.001 * t)
    with pytest.raises(lb.LifebayesError, match=r"when it was saved.*not the same model"):
        lb.load(SAVED / f"{name}.nc")


def test_a_family_from_a_factory_is_the_same_or_refused(tmp_path, monkeypatch):
    from lifebayes.models.family import REGISTRY

    def factory(power):
        class Made(lb.Family):
            name = "made"
            scale = lb.Parameter(time_power=1)

            def _logsf(self, t):
                return -((t / self.scale) ** power)

        return Made

    monkeypatch.setitem(REGISTRY, "made", lb.Family)  # so that it is removed afterwards
    lb.fit([1, 2, 3], factory(2), method="exact", draws=20).save(tmp_path / "fit.nc")
    factory(3)
    with pytest.raises(lb.LifebayesError, match="define it as it was then"):
        lb.load(tmp_path / "fit.nc")
    factory(2)
    assert lb.load(tmp_path / "fit.nc").family == "made"


def test_a_record_from_a_later_release_says_so(fit, tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(type(fit._spec), "record_version", 99)
        fit.save(tmp_path / "fit.nc")
    with pytest.raises(lb.LifebayesError, match=r"record has version 99.*Upgrade"):
        lb.load(tmp_path / "fit.nc")


def test_sample_kwargs_are_saved_unless_they_are_code(fit, tmp_path):
    options = {"nuts": {"max_treedepth": 12}, "callback": print}
    other = replace(fit, _settings=replace(fit._settings, engine="pymc", sample_kwargs=options))
    with pytest.warns(lb.LifebayesWarning, match="callback"):
        other.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc")._settings.sample_kwargs == {"nuts": {"max_treedepth": 12}}
