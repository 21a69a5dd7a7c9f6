"""Split the first lines of a text file, and find the mark between its fields."""

import csv
import re

from lifebayes.censoring.reader import _cells, _names
from lifebayes.censoring.reader._header import Row
from lifebayes.censoring.reader._hints import quoted, setting
from lifebayes.errors import LifebayesError

# The separator of a file with one column: a control character that text does not hold.
NONE = "\x1f"
_CANDIDATES = "\t;|,؛،"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def given(separator: str) -> str:
    """The character that the user's `separator` stands for."""
    mark = _NAMED.get(separator.lower(), separator)
    if len(mark) != 1 or mark in '"\r\n':
        raise LifebayesError(
            f"The separator must be one character, 'tab' or 'space', not {separator!r}."
        )
    return mark


def split(lines: list[str], separator: str) -> list[Row]:
    """The rows that are not empty, each with the number of its first line."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip(" ").removeprefix("# ") for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for record in reader:
            if any(cells := [_cells.tidy(cell) for cell in record]):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise LifebayesError(
            f"Line {line} opens a quotation that is never closed, or is too long to be a row."
        ) from None
    return rows


def detect(lines: list[str], decimal: str | None) -> str:
    """The separator under which most of the text is numbers, dates and known names."""
    present = [mark for mark in _CANDIDATES if any(mark in line for line in lines)]
    scores = {mark: _score(split(lines, mark)) for mark in present}
    best = max(scores, key=scores.__getitem__, default=NONE)
    if scores.get(best, 0) > 0:
        return NONE if _is_one_column(lines, best, decimal) else best
    return " " if _is_spaced(lines) else NONE


def _score(rows: list[Row]) -> int:
    cells = [cell for row in rows if len(row.cells) > 1 for cell in row.filled]
    return sum(len(cell) for cell in cells if _cells.is_value(cell) or _is_name(cell))


def _is_name(cell: str) -> bool:
    return _names.role(cell) is not None and not any(mark in cell for mark in _CANDIDATES)


def _is_one_column(lines: list[str], mark: str, decimal: str | None) -> bool:
    """Whether `mark` occurs only in a title or a name, or as a comma within numbers."""
    rows = split(lines, mark)
    first = next((i for i, row in enumerate(rows) if _cells.is_value(row.filled[0])), None)
    if first is None:
        return False
    names, body = rows[first - 1].cells if first else [], rows[first:]
    if all(len(row.cells) == 1 for row in body):
        roles = {_names.role(name) for name in names} - {None, "timelike"}
        return len(roles) < 2 and not any(row.has_values for row in rows[:first])
    if mark != "," or len(names) > 1:
        return False
    numbers = [_cells.kind(_cells.tidy(lines[row.line - 1])) == "number" for row in body]
    if sum(numbers) <= len(body) / 2:
        return False
    titled = bool(names) and (rows[first - 1].line + 1 < body[0].line or " " in names[0])
    named = bool(names) and (bool(_names.role(names[0])) or not titled)
    if decimal or named or len({len(row.cells) for row in body}) > 1:
        return True
    raise LifebayesError(
        f"Line {body[0].line}: {quoted(lines[body[0].line - 1])} could be one number or two "
        f"columns. Say which: {setting(decimal='comma')}, or {setting(separator='comma')}."
    )


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces part the columns, and are not just within names or thousands."""
    rows = split(lines, " ")
    body = [row for row in rows if _cells.is_value(row.cells[0]) or _cells.is_value(row.cells[-1])]
    if sum(len(row.cells) > 1 for row in body) <= len(body) / 2:
        return False
    above = [row for row in rows if row.line < body[0].line]
    roles = {_names.role(name) for name in above[-1].cells} - {None, "timelike"} if above else set()
    whole = [lines[row.line - 1].strip() for row in body]
    thousands = all(map(_cells.number, whole)) and any(re.match(r"\d\d? ", line) for line in whole)
    return not (above and thousands and len(roles) < 2)
