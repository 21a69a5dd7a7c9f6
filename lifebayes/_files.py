"""Writing a file so that it is either complete or untouched."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lifebayes.errors import LifebayesError


def writable(path: str | os.PathLike[str]) -> Path:
    """`path`, after checking that a file could be put there."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise LifebayesError(f"Cannot write {target}: it is a folder.")
    if not target.parent.is_dir():
        raise LifebayesError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    return target


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path beside `path`, which replaces `path` if the block succeeds."""
    target = writable(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise LifebayesError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
