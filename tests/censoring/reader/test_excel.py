"""Workbooks."""

import datetime
import io
from math import inf

import openpyxl
import pytest

import lifebayes as lb


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_a_sheet_reads_as_its_csv_does(read):
    table = [
        ["Pump test"],
        [],
        [None, "Hours", "Failed", "load", "lot"],
        [None, 1.901, True, 3, 1],
        [],
        [None, "۲,۵", False, 4, "B"],
    ]
    content = workbook(notes=[["Read me"]], test=table, hidden=[["time"], [1]], empty=[])
    assert read(content) == read("hours,failed,load,lot\n1.901,1,3,1\n2.5,0,4,B")


def test_numbers_typed_as_text_share_a_decimal_mark(read):
    content = workbook(A=[["km", "load"], ["1.200", "2,5"]])
    with pytest.raises(lb.LifebayesError, match="--decimal comma"):
        read(content)
    assert read(content, decimal="comma").lower[0] == 1200
    assert read(workbook(A=[["km", "load"], ["1,200", "2.5"]])).lower[0] == 1200


def test_several_sheets_with_data(read):
    content = workbook(A=[["time"], [1]], B=[["time"], [2]])
    with pytest.raises(lb.LifebayesError, match=r"'A', 'B'.*--sheet A / sheet='A'"):
        read(content)
    assert [read(content, sheet=sheet).lower[0] for sheet in ("b", 2, "1")] == [2, 2, 1]
    with pytest.raises(lb.LifebayesError, match="Unknown sheet 'C'"):
        read(content, sheet="C")


def test_dates_and_time_spans(rows):
    day, moment = datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 3, 12)
    content = workbook(A=[["start", "end"], [day, moment], ["2024-01-02", None]])
    assert rows(content, as_of="2024-01-09") == [(2.5, 2.5, 1), (7, inf, 1)]
    spans = [["time"], [datetime.timedelta(hours=30)], [datetime.time(1, 30)]]
    assert rows(workbook(A=spans)) == [(30, 30, 1), (1.5, 1.5, 1)]


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=A4*2", "#UNCALCULATED!")])
def test_a_cell_without_a_value_is_not_taken_for_censoring(read, cell, shown):
    content = workbook(A=[[], ["lower", "upper"], [1, 2], [3, cell]])
    with pytest.raises(lb.LifebayesError, match=f"Row 4 of sheet 'A': upper is '{shown}'"):
        read(content)
