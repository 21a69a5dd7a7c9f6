"""The NetCDF file: ArviZ's groups, and a ``lifebayes`` group from which the fit is rebuilt."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lifebayes._files import atomic
from lifebayes._version import __version__
from lifebayes.errors import LifebayesError
from lifebayes.inference.results.base import Fit
from lifebayes.inference.storage.migrations import from_version_1
from lifebayes.inference.storage.records import from_document, to_document

FORMAT_VERSION = 2
_GROUP = "lifebayes"


def save(fit: Fit, path: str | PathLike[str]) -> None:
    """Write `fit`. If anything fails, a file already at `path` is left as it was."""
    arrays: list[NDArray[Any]] = []
    document = np.frombuffer(json.dumps(to_document(fit, arrays)).encode(), dtype=np.uint8)
    own = {f"array_{i}": array for i, array in enumerate(arrays)} | {"document": document}
    groups = {}
    if fit._has_draws:
        groups = {name: node.to_dataset() for name, node in fit.idata.children.items()}
    groups[_GROUP] = xr.Dataset(
        {name: ([f"{name}_{i}" for i in range(array.ndim)], array) for name, array in own.items()},
        attrs={
            "format_version": FORMAT_VERSION,
            "lifebayes_version": __version__,
            "sha256": _digest([document, *arrays]),
        },
    )
    checked = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {
        f"/{name}": {
            k: checked for k, v in group.data_vars.items() if v.ndim and v.dtype.kind in "biuf"
        }
        for name, group in groups.items()
    }
    with atomic(path) as draft:
        xr.DataTree.from_dict(groups).to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def _digest(arrays: list[NDArray[Any]]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.asarray(array, dtype=array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def load(path: str | PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`, in this release or any earlier one.

    The file holds no code, so it is safe to open one that you were sent. A fit of your own family
    needs that class to be defined first, and is refused if the class now gives another likelihood.

    Examples
    --------
    >>> import lifebayes as lb, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fit.nc")
    ...     lb.fit([1.2, 3.4, 2.2], "exponential", method="exact").save(path)
    ...     lb.load(path).data
    LifeData: 3 units: 3 failed
    """
    source = Path(path).expanduser()
    try:
        return from_document(*_read(source))
    except LifebayesError as error:
        raise LifebayesError(f"Cannot open {source}: {error}") from None
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise LifebayesError(
            f"Cannot open {source}: it is damaged, cut short or not a NetCDF file ({error})."
        ) from error


def _read(source: Path) -> tuple[Any, list[NDArray[Any]]]:
    if not source.is_file():
        raise LifebayesError("there is no such file.")
    with xr.open_datatree(source, engine="h5netcdf") as tree:
        if _GROUP not in tree.children:
            raise LifebayesError("it was not written by fit.save. Try arviz.from_netcdf.")
        group = tree.load()[_GROUP].to_dataset()
        first = None
        if "log_likelihood" in tree.children and "life" in tree["log_likelihood"]:
            first = float(tree["log_likelihood/life"].to_numpy()[0, 0].sum())
    version = int(group.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise LifebayesError(
            f"it has format version {version}, from lifebayes {group.attrs['lifebayes_version']}, "
            f"and this release reads up to version {FORMAT_VERSION}. Upgrade lifebayes."
        )
    document = group["document"].to_numpy()
    arrays = [group[f"array_{i}"].to_numpy() for i in range(len(group.data_vars) - 1)]
    if _digest([document, *arrays]) != group.attrs["sha256"]:
        raise LifebayesError("it is damaged: its contents do not match their checksum.")
    found = json.loads(document.tobytes())
    return from_version_1(found, first) if version == 1 else found, arrays
