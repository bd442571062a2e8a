import csv
import io
import re
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rabc._data.cells import read_cells
from rabc._data.numbers import read_numbers
from rabc._data.series import Reading, read_series
from rabc._errors import RabcError

SHARED = Path(__file__).parents[3] / "shared" / "data"
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "cases.csv"

    def read(content, time="t", column="n", unit="day", **flags):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, time, [column], unit, Reading(**flags))

    return read


def timed(times, heading="t"):
    return f"{heading};n\n" + "".join(f"{time};1\n" for time in times.split("|"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def archive(part):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as file:
        file.writestr(part, "")
    return saved.getvalue()


LAYOUTS = [
    "t,n\n0,3\n1,\n2,1200\n",
    '\ufeffT , N \r\n0,3\r\n\r\n1,NA\r\n2,"1,200"\r\n,\r\n',
    "Cases, by day\n\nt;n\n(days);(dogs)\n2;1.200,0\n1;-\n0;3,0\nTotal;1.203\nSource: a clinic\n",
    "sep=;\nt;n\n0;3\n1\nt;n\n2;1\u202f200\n;1203",
    "t\tn\n0\t3\n1\t#N/A\n2\t1'200\n".encode("utf-16"),
    " t    n\n 0    3\n 1   NA\n 2 1200\n",
    't,n,remark\n0,3,"two\nlines"\n1,,é\n2,1.2e3,\n'.encode("cp1252"),
    "t;n;share\n0;3;0,5\n1;;0,5\n2;1.200;1\n",
    workbook(about=[["Notes"]], data=[["Cases"], [], ["T", "N"], [0, 3], [1], [2, "1 200"]]),
]


@pytest.mark.parametrize("content", LAYOUTS, ids=range(len(LAYOUTS)))
def test_every_layout_gives_the_clean_result(read, content):
    series = read(content)
    assert series.times.tolist() == [0, 1, 2]
    np.testing.assert_array_equal(series.columns["n"], [3, np.nan, 1200])


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1251", "Случаи"), ("shift_jis", "ポ症例"), ("gbk", "病例"), ("mac_roman", "décès")],
)
def test_the_headings_settle_the_code_page(read, page, name):
    assert read(f"t,{name}\n0,7\n".encode(page), column=name).columns[name].tolist() == [7]


def test_rows_and_labels_follow_the_sorting(read):
    series = read("Title\nt,n\nFeb 2002,5\n\nJan 2002,4\n")
    assert (series.labels, series.rows) == (("Jan 2002", "Feb 2002"), (5, 3))
    assert series.origin == datetime(2002, 1, 1)


@pytest.mark.parametrize(
    ("written", "flags", "times", "ends"),
    [
        ("2004-02-28|2004-03-01", {}, [0, 2], None),
        ("03/04/2005|13/04/2005", {}, [0, 10], None),
        ("03/04/2005|04/04/2005", {"dates": "mdy"}, [0, 31], None),
        ("31-Dec-99|2-Jan-00", {}, [0, 2], None),
        ("31-Dec-68|2-Jan-69", {}, [0, 2], None),
        ("Sunday, January 22nd, 1978|1 févr. 1978|1978年2月2日", {}, [0, 10, 11], None),
        (
            "2020-01-05T12:00:00Z|2020-01-06T02:00+02:00|6 Jan 2020 6:00 PM",
            {},
            [0, 0.5, 1.25],
            None,
        ),
        ("20020131|20020202", {}, [0, 2], None),
        ("37300|37307", {"time_format": "excel", "start": "2002-02-12"}, [1, 8], None),
        ("2002-01|2002-02", {}, [0, 31], [31, 59]),
        ("01.2002|02.2002", {}, [0, 31], [31, 59]),
        ("2002.09|2002.10", {"time_format": "month"}, [0, 30], [30, 61]),
        ("Jan-02|Feb-02", {"unit": "month"}, [0, 1], [1, 2]),
        ("2002-01-01|2002-02-01", {"unit": "year"}, [0, 1 / 12], [1 / 12, 2 / 12]),
        ("2002-01-01|2002-02-01", {"time_format": "date"}, [0, 31], None),
        ("2002-01|2002-02", {"unit": "month", "start": "2001"}, [12, 13], [13, 14]),
        ("2004-W53|2005-W01", {"unit": "week"}, [0, 1], [1, 2]),
        ("2002Q4|Q1 2003", {"unit": "year"}, [0, 0.25], [0.25, 0.5]),
        ("1996|1997", {"unit": "year", "start": "1990"}, [6, 7], [7, 8]),
        ("1996|1997", {}, [0, 366], [366, 731]),
        ("1996|1997", {"time_format": "number"}, [1996, 1997], None),
        ("1,5|3", {"start": "1", "unit": None}, [0.5, 2], None),
    ],
)
def test_times(read, written, flags, times, ends):
    series = read(timed(written), **flags)
    assert series.times.tolist() == times
    assert (series.ends if ends is None else series.ends.tolist()) == ends


@pytest.mark.parametrize(
    ("content", "time", "times"),
    [
        ("year,month,n\n2002,Nov,1\n,12,1\n2003,1,1\n", "year,month", [0, 30, 61]),
        ("day,month,year,n\n31,1,2002,1\n2,2,2002,1\n", "day,month,year", [0, 2]),
        ("Year,Epi week,n\n2002,52,1\n2003,1,1\n", "year,epi_week", [0, 7]),
        (timed("2002-05|2002-06", "week"), "week", [0, 7]),
        (timed("1996|1997", "day"), "day", [1996, 1997]),
        (workbook(a=[["t", "n"], [date(2002, 1, 31), 1], ["2002-02-02", 1]]), "t", [0, 2]),
    ],
    ids=range(6),
)
def test_headings_and_several_time_columns(read, content, time, times):
    assert read(content, time).times.tolist() == times


REFUSED = [
    (timed("03/04/2005|04/04/2005"), {}, "row 2: .*3 April 2005 .--dates dmy. or 4 March"),
    (timed("13/04/2005|04/14/2005"), {}, "row 3: .*`13/04/2005`"),
    (timed("2002-02-28|2002-02-30"), {}, "row 3: `2002-02-30` is not a time"),
    (timed("2002-01|2002-02-03"), {}, "row 3: .*names a date"),
    (timed("2002/03|2003/04"), {}, "row 2: .*season"),
    (timed("Jan 22|Jan 23"), {}, "row 2: .*without its year"),
    (timed("37300|37307"), {}, "row 2: .*--time-format excel"),
    (timed("2002-01|2002-02"), {"unit": None}, "--time-unit"),
    (timed("2002-01|2002-02"), {"start": "2002-02"}, "row 2: .*before --start"),
    (timed("2002-01|2002-02|Jan 2002"), {}, "row 4: .*repeats that of row 2"),
    ("t;n\n0;12\n1;1,234\n", {}, "row 3, column `n`: .*--decimal"),
    ("t,n\n0,870\n1,1.020\n", {}, "row 3, column `n`: .*--decimal"),
    ("t;n\n0;1,5\n1;2.5\n", {}, "row 3.*decimal point, unlike `1,5`"),
    ("t,n\n0,12\n1,1,234\n", {}, "row 3: there are 3 cells"),
    ("t,n\n0,1\n1,-999\n", {}, "row 3.*negative"),
    ("t,n\n0,1\n1,<5\n", {}, "row 3.*`<5` is not a number"),
    ("t,n\n0,12²\n", {}, "row 2.*not a number"),
    ("t,n\n0,1\n1,2\n,7\n", {}, "row 4: there are values but no time"),
    ('t,n,x\n0,1,"\n1,2,\n2,3,"\n', {}, "row 2: a quotation mark"),
    ('t,n\n0,1\n1,"2\n', {}, "row 3: a quotation mark"),
    ("t,cases\n0,1\n", {"column": "csaes"}, "did you mean `cases`"),
    ("t,n,n\n0,1,2\n", {}, "columns 2 and 3"),
    ("0,1\n1,2\n", {}, "no row of headings"),
    ("t,n\n", {}, "no rows of data"),
    ("", {}, "is empty"),
    ("t,n\n" + "1,1\n" * 100_001, {}, "the limit is 100,000 rows"),
    ("t,n\n0,1\n", {"encoding": "hex"}, "--encoding hex is not known"),
    (workbook(a=[["t", "n"], [0, "=1+1"]]), {}, "row 2.*no saved value"),
    (workbook(a=[["t", "n"]], b=[["t", "n"]]), {}, "`a`, `b`; choose one with --sheet"),
    (workbook(a=[["t", "n"]])[:900], {}, "damaged"),
    (workbook(a=[["t", "n"], [date(2005, 12, 4), 1], ["13/04/2005", 1]]), {}, "row 3.*swapped"),
    (archive("content.xml"), {}, r"\.ods"),
    (b"\xd0\xcf\x11\xe0", {}, r"\.xls\)"),
]


@pytest.mark.parametrize(("content", "flags", "message"), REFUSED, ids=range(len(REFUSED)))
def test_refusals_name_the_row_and_the_cause(read, content, flags, message):
    with pytest.raises(RabcError, match=message):
        read(content, **flags)


def test_a_sheet_is_chosen_by_name(read):
    book = workbook(a=[["t", "n"], [0, 1]], b=[["t", "n"], [0, 2]])
    assert read(book, sheet="B").columns["n"].tolist() == [2]


def test_cells_are_read_without_headings(tmp_path):
    (path := tmp_path / "matrix.csv").write_text("1,5;2,5\n\n3,5;4,5\n")
    rows = [(row.number, row.cells) for row in read_cells(path).rows]
    assert rows == [(1, ("1,5", "2,5")), (3, ("3,5", "4,5"))]


@seeded
@given(
    st.lists(st.integers(0, 10**9), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_numbers_are_right_or_called_ambiguous(wholes, digits, marks):
    values = [whole / 10**digits for whole in wholes]
    cells = [f"{value:,.{digits}f}".translate(str.maketrans(",.", marks)) for value in values]
    assert read_numbers(cells, cells, decimal=marks[1]).tolist() == values
    try:
        assert read_numbers(cells, cells, delimiter=";").tolist() == values
    except RabcError as error:
        assert "--decimal" in str(error)


@seeded
@given(
    st.dates(date(1950, 1, 2), date(2040, 1, 1)),
    st.sets(st.integers(2, 400), max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y"]),
)
def test_dates_are_right_or_called_ambiguous(read, first, later, form):
    days = [0, 1, *sorted(later)]
    text = timed("|".join((first + timedelta(day)).strftime(form) for day in days))
    try:
        series = read(text)
    except RabcError as error:
        assert re.search("--dates dmy.*--dates mdy", str(error))
    else:
        assert (series.times.tolist(), series.origin.date()) == (days, first)


@seeded
@given(st.lists(st.sampled_from([*'0123,,;\n\n"-/.: eW', "2002", "Jan", "NA", "9" * 400])))
def test_any_text_is_read_or_refused(read, pieces):
    try:
        series = read("t,n\n" + "".join(pieces))
    except RabcError as error:
        assert "cases.csv" in str(error)
    else:
        assert (np.diff(series.times) > 0).all()


@pytest.mark.skipif(not SHARED.is_dir(), reason="the shared data are absent")
def test_the_serengeti_series():
    path = SHARED / "serengeti_rabies_monthly_2002_2022.csv"
    expected = list(csv.DictReader(path.read_text().splitlines()))
    series = read_series(path, "month", list(expected[0])[1:], "year", Reading())
    np.testing.assert_allclose(series.ends, np.arange(1, 253) / 12)
    for name, values in series.columns.items():
        assert values.tolist() == [float(row[name]) for row in expected]
