"""A fit as the records of its model, its result and its settings, with a check on the whole."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.errors import LifebayesError, warn
from lifebayes.inference.methods.running import RESULTS
from lifebayes.inference.results.base import Fit
from lifebayes.inference.settings import Settings
from lifebayes.inference.storage.codec import decode, encode
from lifebayes.inference.storage.migrations import in_present_units
from lifebayes.models.catalogue import model_class

type Arrays = list[NDArray[Any]]

_CHECKED_DRAWS = 3


def to_document(fit: Fit, arrays: Arrays) -> dict[str, Any]:
    """The JSON document of a saved file. Its numeric arrays are appended to `arrays`."""

    def encoded(record: Mapping[str, Any]) -> dict[str, Any]:
        return {name: encode(value, arrays) for name, value in record.items()}

    spec, model = fit._spec, encoded(fit._spec.to_record())
    settings = fit._settings.to_record()
    settings["sample_kwargs"] = _plain_ones(settings["sample_kwargs"])
    return {
        "model": {"kind": spec.kind, "version": spec.record_version, "record": model},
        "fit": {
            "kind": fit._kind,
            "version": fit._record_version,
            "record": encoded(fit._to_record()),
        },
        "settings": encoded(settings),
        "log_likelihood": _log_likelihood(fit).tolist(),
    }


def from_document(document: dict[str, Any], arrays: Arrays) -> Fit:
    """The inverse of `to_document`. The model must still give the stored log-likelihood."""

    def decoded(record: dict[str, Any]) -> dict[str, Any]:
        return {name: decode(value, arrays) for name, value in record.items()}

    model, result = document["model"], document["fit"]
    if result["kind"] not in RESULTS:
        raise LifebayesError(
            f"it holds a {result['kind']!r} result, which needs a newer lifebayes."
        )
    spec_class, fit_class = model_class(model["kind"]), RESULTS[result["kind"]]()
    for part, newest in ((model, spec_class.record_version), (result, fit_class._record_version)):
        if part["version"] > newest:
            raise LifebayesError(
                f"its {part['kind']!r} record has version {part['version']}, and this release "
                f"reads up to version {newest}. Upgrade lifebayes."
            )
    fit = fit_class(
        _spec=spec_class.from_record(decoded(model["record"]), model["version"]),
        _settings=Settings(**decoded(document["settings"])),
        **fit_class._fields_from(decoded(result["record"]), result["version"]),
    )
    if document.get("in_units_of_the_mean_time"):
        fit = in_present_units(fit)
    _verify(fit, np.array(document["log_likelihood"], dtype=float))
    return fit


def _log_likelihood(fit: Fit) -> Array:
    """At the first few draws, or at the point that a result without draws is centred on."""
    points = fit._some(slice(_CHECKED_DRAWS)) if fit._has_draws else fit._one_point()
    return fit._spec.total_log_likelihood(points)


def _verify(fit: Fit, stored: Array) -> None:
    if not stored.size:
        return
    found, tolerance = _log_likelihood(fit)[: stored.size], fit._spec.tolerance
    if not (same := np.isclose(found, stored, tolerance, tolerance, equal_nan=True)).all():
        raise LifebayesError(
            f"its {fit.family} model had a log-likelihood of {stored[~same][0]:.8g} when it was "
            f"saved, and has {found[~same][0]:.8g} now, so it is not the same model. If the family "
            "is your own, define it as it was then; values declared with lb.Constant are saved. "
            "A model class of your own must put each of its fields in to_record."
        )


def _plain_ones(options: Mapping[str, Any]) -> dict[str, Any]:
    """The `sample_kwargs` that a file can hold, with a warning about the rest."""
    kept = {}
    for name, value in options.items():
        try:
            encode(value, [])
        except LifebayesError:
            warn(
                f"sample_kwargs[{name!r}] is code, which a saved fit cannot hold. The draws are "
                "saved, but refits of the opened fit will go without it."
            )
        else:
            kept[name] = value
    return kept
