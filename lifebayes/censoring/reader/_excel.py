"""Read a sheet of an Excel or OpenDocument workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lifebayes.censoring.reader import _cells, _header, _source
from lifebayes.censoring.reader._header import Row
from lifebayes.censoring.reader._hints import listing, setting
from lifebayes.censoring.reader._numbers import DecimalMark
from lifebayes.censoring.reader._table import Table
from lifebayes.errors import LifebayesError, unknown

_SAMPLE_ROWS = 400
# A cell that holds an error, or a formula that was saved without its result.
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*(?<!/)>.*?<v>(#[^<]*)</v>'
    rb'|(?![^>]* t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read(
    data: bytes,
    *,
    sheet: str | int | None,
    header: int | None,
    decimal: str | None,
    asked: Collection[str],
) -> Table:
    """The table on `sheet`, or on the only sheet with data, indexed by row number."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive and sum(part.file_size for part in archive.infolist()) > _source.MAX_BYTES:
            raise _source.too_large()
        name, grid = _choose(CalamineWorkbook.from_filelike(io.BytesIO(data)), sheet)
        if archive and "xl/workbook.xml" in archive.namelist():
            _restore_errors(grid, _sheet_xml(archive, name))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise LifebayesError(
            f"The file cannot be opened as a workbook ({error}). If it has a password or is a zip "
            "archive, save the table again as a plain Excel or CSV file."
        ) from None
    sample = list(islice(_rows(grid), _SAMPLE_ROWS + (header or 0)))
    if not sample:
        raise LifebayesError(f"Sheet {name!r} is empty.")
    names, units, body = _header.find(sample, header, asked)
    first = body[0].line
    frame = pd.DataFrame(grid[first - 1 :], index=range(first, len(grid) + 1), dtype=object)
    frame = frame.mask(frame == "").apply(_typed)
    # Only numbers that were typed as text can say which decimal mark the writer uses.
    texts = [[c if isinstance(c, str) else "" for c in grid[row.line - 1]] for row in body]
    marks = DecimalMark.of_file(decimal, texts, separator="")
    return Table.from_file(frame, names, units, marks, lambda row: f"Row {row} of sheet {name!r}")


def _choose(book: CalamineWorkbook, sheet: str | int | None) -> tuple[str, list[list[Any]]]:
    def grid(name: str) -> list[list[Any]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    names = [s.name for s in sheets]
    if sheet is not None:
        by_number = {str(i): name for i, name in enumerate(names, 1)}
        by_name = {name.strip().casefold(): name for name in names}
        found = (by_number | by_name).get(str(sheet).strip().casefold())
        if found is None:
            raise unknown("sheet", sheet, names)
        return found, grid(found)
    grids = {s.name: grid(s.name) for s in sheets if s.visible == SheetVisibleEnum.Visible}
    filled = [name for name in grids if any(row.has_values for row in _rows(grids[name]))]
    if len(filled) > 1:
        raise LifebayesError(
            f"The workbook has data on the sheets {listing(filled)}. "
            f"Choose one ({setting(sheet=filled[0])})."
        )
    if not filled:
        raise LifebayesError(f"No sheet of the workbook ({listing(names)}) has rows of data.")
    return filled[0], grids[filled[0]]


def _rows(grid: list[list[Any]]) -> Iterator[Row]:
    for line, row in enumerate(grid, 1):
        if any(cells := [_cells.as_text(_span_as_text(cell)) for cell in row]):
            yield Row(line, cells)


def _typed(column: pd.Series) -> pd.Series:
    """Numbers stay numbers. Time spans become text, which is read as it is in a CSV file."""
    column = column.infer_objects()
    if column.dtype.kind in "Om":
        return column.astype(object).map(_span_as_text, na_action="ignore")
    return column


def _span_as_text(cell: Any) -> Any:
    if not isinstance(cell, datetime.timedelta) or cell < datetime.timedelta(0):
        return cell
    minutes, seconds = divmod(cell.total_seconds(), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def _sheet_xml(archive: zipfile.ZipFile, name: str) -> bytes:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
    key = next(value for attribute, value in attributes.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _restore_errors(grid: list[list[Any]], xml: bytes) -> None:
    """Calamine reads a cell without a value as blank, which could pass for censoring."""
    if b't="e"' not in xml and b"<f" not in xml:
        return
    for letters, row, error in _NO_VALUE.findall(xml):
        column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
        grid.extend([] for _ in range(int(row) - len(grid)))
        cells = grid[int(row) - 1]
        cells.extend([""] * (column - len(cells)))
        cells[column - 1] = error.decode() or "#UNCALCULATED!"
