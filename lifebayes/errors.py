"""The package's error and warning, and helpers that word them."""

import difflib
import warnings
from collections.abc import Iterable
from pathlib import Path


class LifebayesError(ValueError):
    """Input that cannot be analysed. The message names the cause and what to do."""


class LifebayesWarning(UserWarning):
    """A result that needs care: poor convergence, a boundary, a prior that dominates."""


def warn(message: str) -> None:
    """Issue a `LifebayesWarning` that points at the user's own line."""
    package = str(Path(__file__).parent)
    warnings.warn(message, LifebayesWarning, stacklevel=2, skip_file_prefixes=(package,))


def unknown(what: str, given: object, choices: Iterable[str]) -> LifebayesError:
    """The error for a name that is not among `choices`, with the nearest match."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(given).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return LifebayesError(f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(choices)}.")


def plural(count: float, noun: str) -> str:
    """``'1 unit'``, ``'1,703 units'``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str], most: int = 4) -> str:
    """``'a, b and c'``, with a count in place of the names after the first `most`."""
    names = list(names)
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
