"""The same table, saved in many ways."""

import gzip
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.censoring.reader import _source, read_table

CLEAN = "hours,status,count,load\n12.5,failed,1,3\n1250.75,censored,1200,4\n40,failed,2,5\n"
HEAD, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")
PERSIAN = str.maketrans("0123456789.", "۰۱۲۳۴۵۶۷۸۹٫")
ARABIC = str.maketrans("0123456789,", "٠١٢٣٤٥٦٧٨٩،")
EXPECTED = lb.LifeData.from_events(
    [12.5, 1250.75, 40],
    [1, 0, 1],
    [1, 1200, 2],
    covariates=pd.DataFrame({"load": [3, 4, 5]}),
    unit="hours",
)


def each_line(form, text=CLEAN):
    return "".join(form(line) + "\n" for line in text.splitlines())


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no final newline": CLEAN.rstrip(),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": each_line(lambda s: "".join(c.rjust(10) for c in s.split(","))),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "markdown": each_line(
        lambda s: f"| {s.replace(',', ' | ')} |", f"{HEAD}\n---,:--,--:,---\n{BODY}"
    ),
    "code fence": f"```csv\n{CLEAN}```\n",
    "spaces around": CLEAN.replace(",", " , "),
    "quoted": each_line(lambda s: '"' + s.replace(",", '", "') + '"'),
    "trailing separator": each_line(lambda s: s + ","),
    "leading empty column": each_line(lambda s: "," + s),
    "sep line": "sep=;\n" + SEMICOLONS,
    "decimal comma": COMMAS,
    "decimal comma in tabs": COMMAS.replace(";", "\t"),
    "quoted decimal comma": CLEAN.replace("12.5", '"12,5"').replace("1250.75", '"1250,75"'),
    "thousands commas": CLEAN.replace("1250.75", '"1,250.75"').replace("1200", '"1,200"'),
    "thousands points": COMMAS.replace("1250", "1.250").replace("1200", "1.200"),
    "thousands spaces": COMMAS.replace("1250", "1\u00a0250").replace("1200", "1 200"),
    "thousands apostrophes": SEMICOLONS.replace("1250", "1'250"),
    "exponent": CLEAN.replace("12.5", "1.25E+01"),
    "persian digits": CLEAN.translate(PERSIAN),
    "persian slash": CLEAN.translate(PERSIAN).replace("٫", "/"),
    "arabic digits and commas": CLEAN.translate(ARABIC),
    "direction marks": CLEAN.replace("40", "\u200f40\u200e"),
    "persian words": "ساعت,وضعيت,تعداد,load\n"
    + BODY.replace("failed", "خراب").replace("censored", "سانسور\u200cشده"),
    "letter case": CLEAN.upper().replace("LOAD", "load"),
    "status spelling": CLEAN.replace("failed", "Ｆailed.", 1),
    "title": f"Pump test; rig 4, March\n\n{CLEAN}",
    "padded title": f"Life test,,,\n,,,\n{CLEAN}",
    "export details": f"Exported,2024-05-01\nDuration,1300\nRows,3\n{CLEAN}",
    "comments": f"# time, status\n# 3 rows\n{CLEAN}",
    "group names": f"Test,,Details,\n{CLEAN}",
    "units row": f"time,status,count,load\nh,,-,kN\n{BODY}",
    "unit in brackets": f'"Time\n(h)",Status,Qty,load\n{BODY}',
    "longer name": f"OperatingHoursToFailure,status,count,load\n{BODY}",
}


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_same_data(read, name):
    assert read(SAME[name]) == EXPECTED


@pytest.mark.parametrize("footer", ["Total,,1203,", "1303.25,Total,1203,12", "Source: rig 4"])
def test_a_footer_is_left_out_with_a_warning(read, footer):
    with pytest.warns(lb.LifebayesWarning, match="Line 5 is a .* left out"):
        assert read(CLEAN + footer) == EXPECTED


def test_an_unlabelled_sum_is_kept_with_a_warning(read):
    with pytest.warns(lb.LifebayesWarning, match="Line 8 is the sum"):
        assert read("time\n1\n2\n3\n4\n5\n6\n21").n_units == 7


def test_a_covariate_called_total_is_not_a_footer(read):
    assert read("time,damage\n4,partial\n7,slight\n9,total").n_units == 3


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n20\n3.25",
        "1,5\n20\n3,25",
        "strength\n1,5\n20,0\n3,25",
        "Time, hours\n1.5\n20\n3.25",
        "Test 4, second rig\n\nlife\n1.5\n\n20\n3.25",
        "Bearing test\nlife\nh\n1.5\n20\n3.25",
        "Time to failure (h)\n1.5\n20\n3.25",
        "# three lives\n1.5\n20\n3.25",
        "1.5, 20, 3.25",
        "1.5,20,3.25\n",
        "1,5; 20; 3,25",
        "1.5 20 3.25",
    ],
)
def test_one_column_is_a_complete_sample(rows, text):
    assert rows(text) == [(1.5, 1.5, 1), (20, 20, 1), (3.25, 3.25, 1)]


def test_spaces_in_one_named_column_mark_thousands(read):
    assert read("Life in km\n12 500\n1 200\n950").lower.tolist() == [12500, 1200, 950]


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        ("km\n1,250\n2,500", {"decimal": "point"}, [1250, 2500]),
        ("km\n1,250\n2,500", {"decimal": "comma"}, [1.25, 2.5]),
        ("km;status\n1.250;1\n2.500;0", {"decimal": "comma"}, [1250, 2500]),
        ("km\n950\n1.251", {"decimal": "comma"}, [950, 1251]),
        ("1,5\n2,25", {"decimal": ","}, [1.5, 2.25]),
        ("km\tload\n1.250\t1,5\n2.500\t2,5", {"decimal": "comma"}, [1250, 2500]),
        ("5,1\n8,0", {"separator": "comma", "time": 1, "event": 2}, [5, 8]),
        ("2024\nhours\n5\n8", {"header": 2}, [5, 8]),
    ],
)
def test_an_open_format_is_asked_about_and_the_option_settles_it(read, text, options, times):
    option = next(iter(options))
    with pytest.raises(lb.LifebayesError, match=f"--{option} .* / {option}="):
        read(text)
    assert read(text, **options).lower.tolist() == times


@pytest.mark.parametrize(
    ("text", "time"),
    [('km,status\n"1,250",1', 1250), ("km;status\n1,250;1", 1.25), ("km;status\n1.251;1", 1.251)],
)
def test_a_mark_that_only_the_separator_explains_gets_a_warning(read, text, time):
    with pytest.warns(lb.LifebayesWarning, match="--decimal"):
        assert read(text).lower[0] == time


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "Lüfter"), ("cp1256", "خرابی".replace("ی", "ي")), ("cp1251", "Износ подшипника")],
)
def test_a_code_page_is_guessed_with_a_warning(read, encoding, word):
    content = f"time,part\n5,{word}\n".encode(encoding)
    with pytest.warns(lb.LifebayesWarning, match=f"--encoding {encoding}"):
        guessed = read(content, covariates="part")
    assert guessed == read(content, encoding=encoding, covariates="part")
    assert guessed.covariates["part"][0] == word


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("time,status\n", "no rows of data"),
        ("Title\n\ntime\n1\n\n-2", "Line 6: time is -2, but a time cannot be negative"),
        ("time,part\n1,یاتاقان\n2,".encode() + b"\xe9", "Line 3 is not UTF-8"),
        ("time\n1\nNaN\n3", "Line 3: time is missing"),
        ("time,status\n1,1\nNA,NA\n2,0", "Line 3: status is missing"),
        ("time,status\n,F\n2,S", "Line 2: time is missing"),
        ("time,status\n,S\n2,S", "Line 2: time is missing"),
        ("time,status\nabc,F\n2,S", "Line 2: time is 'abc', which is not a number"),
        ("gpa\nabout 5\n6\n7", "Line 2: gpa is 'about 5'"),
        ("1\n2\nabc\n4", "Line 3: column 1 is 'abc'"),
        ("time\n1\n#DIV/0!", "Line 3: time is '#DIV/0!'"),
        ("time\n1\ninf", "Line 3: time is infinite"),
        ("time\n1\n1_000\n2", "Line 3: time is '1_000'"),
        ('time,note\n1,"two\nlines"\n-1,x', "Line 4: time is -1"),
        ("time,status\n1,1\n2,5,0", "Line 3 has 3 fields"),
        ("time,status\n" + "1,1\n" * 500 + "2,5,0", "Line 502 has 3 fields"),
        ('time,note\n1,a\n2,"b\n3,c', "Line 3 opens a quotation"),
        ('{"time": [1, 2]}', "HTML, XML or JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\2", "not text or a workbook"),
        (b"PK\x03\x04 broken", "cannot be opened as a workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip file is damaged"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(lb.LifebayesError, match=message):
        read(content)


def test_rows_that_may_have_been_lost_get_a_warning(read):
    with pytest.warns(lb.LifebayesWarning, match="Line 3 looks like a row"):
        read('time,note\n1,"\n2,"\n3,x', covariates="note")
    with pytest.warns(lb.LifebayesWarning, match="'12O'.* taken for the column's name"):
        read("12O\n130\n140")
    with pytest.warns(lb.LifebayesWarning, match="2 blank cells, the first on line 2"):
        assert read('time\n""\n3\n""\n4').n_units == 2


def test_paths_file_objects_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "آزمون (2).CSV"
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for source in (path, str(path), io.StringIO(CLEAN), "-", pd.read_csv(path)):
        assert lb.read(source) == EXPECTED
    for source, message in [
        (tmp_path / "absent.csv", "no file"),
        (tmp_path, "Cannot read"),
        (CLEAN, "StringIO"),
        ([1, 2], "lb.LifeData"),
    ]:
        with pytest.raises(lb.LifebayesError, match=message):
            lb.read(source)


def test_the_size_limit(tmp_path, read, monkeypatch):
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(_source.MAX_BYTES + 1)
    with pytest.raises(lb.LifebayesError, match="10,000,000 rows or 1 GB"):
        lb.read(tmp_path / "sparse.csv")
    monkeypatch.setattr(_source, "MAX_ROWS", 50)
    for source in (b"1\n" * 200, b"1\r" * 200, gzip.compress(b"1\n" * 200)):
        with pytest.raises(lb.LifebayesError, match="over the limit"):
            read(source)
    with pytest.raises(lb.LifebayesError, match="over the limit"):
        lb.read(pd.Series(np.ones(51)))


def test_read_table_types_the_columns_and_keeps_text_as_text():
    text = "Title\n\nx;<script>;=1+1;x;\n1,5; a ;NA;7;\n\n2,5;=2+2;3;8;\n"
    expected = {"x": [1.5, 2.5], "<script>": ["a", "=2+2"], "=1+1": [np.nan, 3], "x.1": [7, 8]}
    pd.testing.assert_frame_equal(read_table(io.StringIO(text)), pd.DataFrame(expected))


@pytest.mark.parametrize("seed", range(12))
def test_random_data_survive_a_round_trip_exactly(read, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 600)
    lower = rng.lognormal(rng.uniform(-12, 12), 2, size)
    upper = lower * rng.choice([1, 1.5, np.inf], size)
    entry, count = lower * rng.choice([0, 0.5], size), rng.integers(1, 9, size)
    data = lb.LifeData.from_intervals(lower, upper, count, entry)
    separator, decimal = [(",", "."), (";", ","), ("\t", ","), (" ", ".")][seed % 4]
    assert read(data.to_frame().to_csv(sep=separator, decimal=decimal, index=False)) == data


def test_a_csv_file_loads_no_library_that_it_does_not_need():
    code = (
        "import sys, lifebayes as lb; lb.read('-');"
        "print({'charset_normalizer', 'python_calamine', 'pymc', 'scipy.stats'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], input=CLEAN, text=True, capture_output=True)
    assert run.stdout == "set()\n", run.stderr
