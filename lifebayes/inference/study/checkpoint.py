"""The checkpoint: JSON lines, a header and then one line for each finished block of replicates.

docs/studies.md describes the format. Lines are only ever appended, and each has a checksum, so a
write that was cut short costs that block and nothing else.
"""

import base64
import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np

from lifebayes._files import atomic, writable
from lifebayes._version import __version__
from lifebayes.errors import LifebayesError, plural, warn
from lifebayes.inference.study.outcome import Outcome

FORMAT, FORMAT_VERSION = "lifebayes-study", 1

type Block = tuple[int, int]  # the cell, and the block's place within it


class Checkpoint:
    """The blocks in `path`, which must belong to the `design` given as plain values."""

    def __init__(self, path: str | PathLike[str], design: dict[str, Any]) -> None:
        self.path = writable(path)
        self.design = {name: digest(part) for name, part in design.items()}
        self.seed: int | None = None
        self.blocks: dict[Block, list[Outcome]] = {}
        self._torn = False
        if self.path.exists() and self.path.stat().st_size:
            with self._plain_errors():
                self._read(self.path.read_bytes())

    def _read(self, content: bytes) -> None:
        first, *lines = content.split(b"\n")
        header = _parsed(first)
        if header.get("format") != FORMAT or not isinstance(header.get("design"), dict):
            raise LifebayesError(
                f"{self.path} is not a study's checkpoint, and is left alone. Choose another name."
            )
        if header.get("version") != FORMAT_VERSION:
            raise self._refusal("was written by a newer lifebayes")
        if changed := [k for k, v in self.design.items() if header["design"].get(k) != v]:
            raise self._refusal(f"belongs to another design, with other {' and '.join(changed)}")
        self.seed, self._torn, damaged = header.get("seed"), not content.endswith(b"\n"), 0
        for line in filter(None, lines):
            entry = _parsed(line)
            if (body := entry.get("data")) and entry.get("crc32") == _checksum(body):
                self.blocks[body["cell"], body["block"]] = list(map(_decoded, body["outcomes"]))
            else:
                damaged += bool(entry)  # a torn line does not parse, and is to be expected
        if damaged:
            warn(f"{self.path} has {plural(damaged, 'damaged block')}, which will be run again.")

    def begin(self, seed: int) -> None:
        """Start the file, or check that it was started with this seed."""
        if self.seed is None:
            header = {
                "format": FORMAT,
                "version": FORMAT_VERSION,
                "lifebayes": __version__,
                "seed": seed,
                "design": self.design,
            }
            with atomic(self.path) as draft:
                draft.write_text(json.dumps(header) + "\n", encoding="ascii")
        elif seed != self.seed:
            raise self._refusal(f"was run with the seed {self.seed}, not {seed}")

    def add(self, block: Block, outcomes: list[Outcome]) -> None:
        """Append a finished block."""
        body = {"cell": block[0], "block": block[1], "outcomes": list(map(_encoded, outcomes))}
        line = "\n" * self._torn + json.dumps({"data": body, "crc32": _checksum(body)}) + "\n"
        with self._plain_errors(), self.path.open("ab") as file:
            file.write(line.encode())
        self._torn = False

    def _refusal(self, why: str) -> LifebayesError:
        return LifebayesError(
            f"The checkpoint {self.path} {why}. Name another file, or delete it to start afresh."
        )

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LifebayesError(
                f"Cannot use the checkpoint {self.path}: {error.strerror or error}."
            ) from error


def digest(value: Any) -> str:
    """The SHA-256 of plain values."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _checksum(body: Any) -> int:
    return zlib.crc32(json.dumps(body).encode())


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _encoded(outcome: Outcome) -> dict[str, Any]:
    return {
        "shape": outcome.values.shape,
        "values": base64.b64encode(outcome.values.astype("<f8").tobytes()).decode(),
        "errors": outcome.errors,
        "warnings": outcome.warnings,
    }


def _decoded(stored: dict[str, Any]) -> Outcome:
    values = np.frombuffer(base64.b64decode(stored["values"]), "<f8").reshape(stored["shape"])
    return Outcome(values, stored["errors"], stored["warnings"])
