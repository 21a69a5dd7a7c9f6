"""Documents of earlier format versions, rewritten as those of the present one."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.inference.results.base import Fit
from lifebayes.models.priors.defaults import mean_time, typical_time


def from_version_1(tree: dict[str, Any], first_log_likelihood: float | None) -> dict[str, Any]:
    """Version 1 nested the model and the settings in the fit. Its fields are version 1 records.

    It stored no check, but an MLE has its maximum, and ArviZ's group gives that of the first draw.
    """
    result = _with_family_records(tree["fit"]["fields"])
    model, settings = result.pop("spec")["model"], result.pop("settings")["settings"]
    result["engine"] = "pymc" if model["kind"] == "grouped-regression" else "native"
    known = result.get("maximum", first_log_likelihood)
    return {
        "model": {"kind": model["kind"], "version": 1, "record": model["fields"]},
        "fit": {"kind": tree["fit"]["kind"], "version": 1, "record": result},
        "settings": settings,
        "in_units_of_the_mean_time": True,
        "log_likelihood": [] if known is None else [known],
    }


def in_present_units(fit: Fit) -> Fit:
    """Version 1 kept a real variable's estimate in units of the mean of all recorded times."""
    fields, spec, samples = vars(fit), fit._spec, fit._spec.samples.values()
    if "_point" not in fields or spec.time != typical_time(*samples):
        return fit
    ratio = (mean_time(samples) or 1.0) / spec.time
    powers = [a.is_real * spec.variables[a.name].time_power for a in Coordinates(spec).axes]
    factors = ratio ** np.array(powers, dtype=float)
    moved = {"_point": fields["_point"] * factors, "_factor": fields["_factor"] * factors[:, None]}
    return replace(fit, **moved)


def _with_family_records(tree: Any) -> Any:
    """A family was its name alone."""
    match tree:
        case {"family": str(name)} if len(tree) == 1:
            return {"family": {"name": name, "constants": {}}}
        case dict():
            return {key: _with_family_records(value) for key, value in tree.items()}
        case list():
            return list(map(_with_family_records, tree))
    return tree
