"""Documents of earlier format versions, rewritten as those of the present one."""

from typing import Any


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
        "log_likelihood": [] if known is None else [known],
    }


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
