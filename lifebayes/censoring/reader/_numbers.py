"""Turn a column of text into numbers, once the decimal mark is settled."""

from collections.abc import Sequence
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

    @classmethod
    def of_file(cls, given: str | None, numbers: Sequence[_cells.Number], separator: str) -> Self:
        """The evidence in a sample of the file's numbers and in its separator."""
        return cls(given, _proven(numbers), _USUAL.get(separator))

    @property
    def for_parser(self) -> str:
        """The mark that the CSV parser may act on. Columns with the other mark stay text."""
        if self.given or self.proven:
            return self.given or self.proven or "."
        # With no proof, semicolons put both marks in doubt, so neither is left to the parser.
        return "\x1e" if self.usual == "," else "."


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


def _is_decimal(
    mark: str, cell: str, row: int, name: str, column: list[_cells.Number], marks: DecimalMark
) -> bool:
    """Whether the `mark` in `cell` is the decimal mark, as opposed to a thousands mark."""
    if settled := marks.given or _proven(column):
        return settled == mark
    choice = f"{setting(decimal='point')}, or {setting(decimal='comma')}"
    if not any(number.proves for number in column):
        if marks.proven and (marks.proven == "." or mark == "," or marks.usual == ","):
            return marks.proven == mark
        if not marks.proven and mark == "." and marks.usual != ",":
            return True
        if not marks.proven and marks.usual:
            decimal = mark == "." or marks.usual == ","
            warn(
                f"In column {quoted(name)}, the {_WORDS[mark]} in {cell!r} was read as the "
                f"{'decimal' if decimal else 'thousands'} mark. To confirm or change that, name "
                f"the decimal mark: {choice}."
            )
            return decimal
    raise RowError(
        row,
        f"the {_WORDS[mark]} in {cell!r} (column {quoted(name)}) could mark decimals or thousands. "
        f"Name the decimal mark: {choice}.",
    )
