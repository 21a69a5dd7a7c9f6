"""Results and messages as a command shows them, with their advice given as flags and commands."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lifebayes.report.advice import Place

if TYPE_CHECKING:
    from lifebayes.inference.results.base import Fit
    from lifebayes.inference.results.display import Block

# The command that is running.
PLACE: ContextVar[Place] = ContextVar("place")
_SENTENCES = ("warnings", "notes", "problems", "verdict")


def here(fit: Fit | None = None) -> Place:
    """The running command, as the place where messages about `fit` are read."""
    return replace(PLACE.get(Place()), fit=fit)


def as_text(blocks: Iterable[Block], say: Callable[[str], str]) -> str:
    """A result's blocks, for a terminal."""
    from lifebayes.inference.results.display import text_block

    return "\n\n".join(
        text_block(map(say, lines), table, map(say, notes)) for lines, table, notes in blocks
    )


def as_values(result: dict[str, Any], say: Callable[[str], str]) -> dict[str, Any]:
    """A result's plain values, for --json."""
    return result | {
        key: say(found) if isinstance(found, str) else list(map(say, found))
        for key in _SENTENCES
        if (found := result.get(key))
    }
