"""Turn a column of text into numbers, once the decimal mark is settled."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.censoring._validation import RowError
from lifebayes.censoring.reader import _cells
from lifebayes.censoring.reader._hints import quoted, setting
from lifebayes.errors import LifebayesError, warn

_WORDS = {".": "point", ",": "comma"}
# The decimal mark that goes with a separator, as spreadsheets save their files.
_USUAL = {",": ".", ";": ","}


class DecimalMark(NamedTuple):
    """What is known of a file's decimal mark. It matters only for spellings such as 1,234."""

    given: str | None = None
    proven: str | None = None
    usual: str | None = None
    # Whether some column's points may be thousands marks, though nothing proves it.
    wary: bool = False

    @classmethod
    def of_file(cls, given: str | None, rows: Sequence[list[str]], separator: str) -> Self:
        """The evidence in the file's first rows and in its separator."""
        columns = [
            [number for cell in cells if (number := _cells.number(cell))]
            for cells in zip_longest(*rows, fillvalue="")
        ]
        proven = _proven([number for column in columns for number in column])
        wary = separator == ";" or (separator != "," and any(map(_has_hundreds, columns)))
        return cls(given, proven, _USUAL.get(separator), wary)

    @property
    def for_parser(self) -> str:
        """The mark that the CSV parser may act on. Columns with any other mark stay text."""
        return self.given or self.proven or ("\x1e" if self.wary else ".")


def given_mark(decimal: str | None) -> str | None:
    """The character that the user's `decimal` stands for."""
    for mark, word in _WORDS.items():
        if decimal in (mark, word):
            return mark
    if decimal is not None:
        raise LifebayesError(f"The decimal mark must be 'point' or 'comma', not {decimal!r}.")
    return None


def parse(cells: list[str], codes: NDArray[np.intp], name: str, marks: DecimalMark) -> Array:
    """The column ``cells[codes]`` as numbers. Code -1, and what is no number, give NaN."""
    numbers = [_cells.number(cell) or _cells.Number(np.nan) for cell in cells]
    values = np.array([number.value for number in numbers] + [np.nan])
    for mark in _WORDS:
        doubtful = [i for i, number in enumerate(numbers) if number.doubt == mark]
        if doubtful:
            row = int((codes == doubtful[0]).argmax())
            if not _is_decimal(mark, cells[doubtful[0]], row, name, numbers, marks):
                values[doubtful] = np.round(values[doubtful] * 1000)
    return values[codes]


def _proven(numbers: Sequence[_cells.Number]) -> str | None:
    marks = {number.proves for number in numbers} - {None}
    return marks.pop() if len(marks) == 1 else None


def _has_hundreds(column: Sequence[_cells.Number]) -> bool:
    """Whether a column has the likes of 950 beside 1.250, as if the point marked thousands."""
    doubtful = [number.value for number in column if number.doubt == "."]
    plain = [number.value for number in column if not number.doubt]
    return bool(doubtful and plain) and max(doubtful) < 100 <= max(plain) < 1000


def _is_decimal(
    mark: str, cell: str, row: int, name: str, column: list[_cells.Number], marks: DecimalMark
) -> bool:
    """Whether the `mark` in `cell` is the decimal mark, as opposed to a thousands mark."""
    if settled := marks.given or _proven(column):
        return settled == mark
    choice = f"{setting(decimal='point')}, or {setting(decimal='comma')}"
    mixed = any(number.proves for number in column)
    decimal = None if mixed else _likely_decimal(mark, column, marks)
    if decimal is None:
        raise RowError(
            row,
            f"the {_WORDS[mark]} in {cell!r} (column {quoted(name)}) could mark decimals or "
            f"thousands. Name the decimal mark: {choice}.",
        )
    if not marks.proven and (mark == "," or marks.usual == ","):
        warn(
            f"In column {quoted(name)}, the {_WORDS[mark]} in {cell!r} was read as the "
            f"{'decimal' if decimal else 'thousands'} mark. To confirm or change that, name the "
            f"decimal mark: {choice}."
        )
    return decimal


def _likely_decimal(mark: str, column: list[_cells.Number], marks: DecimalMark) -> bool | None:
    """The same, from the rest of the file, for a column that proves nothing. None if open."""
    if mark == ",":
        likely = marks.proven or marks.usual
        return None if likely is None else likely == ","
    if marks.proven == ",":  # perhaps only a list such as "1,2", unless semicolons agree
        return False if marks.usual == "," else None
    if marks.proven or not marks.wary:
        return True
    round_tens = [round(number.value * 1000) % 10 == 0 for number in column if number.doubt]
    return None if _has_hundreds(column) or np.mean(round_tens) > 0.5 else True
