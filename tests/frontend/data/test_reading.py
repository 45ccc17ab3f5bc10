"""Files as people save them give the clean file's series, or a message that names the cause and the cure."""

import csv
import datetime as dt
import io
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from saddlepath import ModelError, read_series
from saddlepath.frontend.data import sheets
from saddlepath.frontend.data.reader import read_scenarios


def workbook(**tabs):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in tabs.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
ENGLISH = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
SPELLINGS = {
    "D": ["{:%Y-%m-%d}", "{:%d.%m.%Y}", "{:%Y/%m/%d}", "{:%d/%m/%Y}", "{:%m/%d/%Y}", "{:%Y%m%d}",
          "{:%Y-%m-%dT00:00:00}", lambda d: f"{d.day} {ENGLISH[d.month - 1]} {d.year}",
          lambda d: f"{ENGLISH[d.month - 1]} {d.day}, {d.year}"],
    "MS": ["{:%Y-%m}", "{:%m/%Y}", "{:%YM%m}", "{:%Y-%m-%d}", lambda d: f"{GERMAN[d.month - 1]} {d.year}",
           lambda d: f"{ENGLISH[d.month - 1]}-{d:%y}"],
    "QS": ["{0.year}Q{0.quarter}", "Q{0.quarter} {0.year}", "{0.year}-q{0.quarter}", "{0.quarter}Q{0:%y}"],
    "h": ["{:%Y-%m-%d %H:%M}", "{:%d.%m.%Y %H:%M:%S}", lambda d: f"{d:%Y-%m-%d %I:%M} {'AP'[d.hour > 11]}M"],
}  # fmt: skip


def untidy_file(rng):
    """A random series, and a random way to save it that leaves nothing ambiguous."""
    step = rng.choice(list(SPELLINGS))
    dates = pd.date_range(f"{rng.randint(1990, 2040)}-{rng.randint(1, 12)}-01", periods=rng.randint(14, 30), freq=step)
    values = [rng.randint(-3_000_000, 300_000_000) / 100 for _ in dates]
    spelling = rng.choice(SPELLINGS[step])
    spell = spelling if callable(spelling) else spelling.format
    decimal = rng.choice(".,")
    marks = str.maketrans({".": decimal, ",": rng.choice(["", ".,".replace(decimal, ""), " ", "\xa0", "'"])})
    case, pad = rng.choice([str, str.upper, str.lower]), rng.choice(["", " ", "  "])
    rows = [[spell(date), f"{value:,.2f}".translate(marks), "Süd"] for date, value in zip(dates, values, strict=True)]
    if rng.random() < 0.5:
        rng.shuffle(rows)
    order = rng.sample(range(3), 3)
    rows = [[pad + row[k] + pad for k in order] for row in [[case("Date"), case("Stück"), "Region"], *rows]]
    for _ in range(rng.randint(0, 3)):
        rows.insert(rng.randint(0, len(rows)), rng.choice([[], ["", "", ""]]))
    rows = (
        rng.choice([[], [["Sales report"]], [["Sales, 2025 edition"], []]])
        + rows
        + rng.choice([[], [[], ["Source: own data"]]])
    )
    if rng.random() < 0.15:
        return workbook(Sales=rows), dates, values
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r"])
    ).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    return text.getvalue().encode(encoding), dates, values


def test_untidy_files_read_like_the_clean_one(read):
    for seed in range(60):
        content, dates, values = untidy_file(random.Random(seed))
        series = read(content, "Stück")
        assert (list(series.index), series.tolist()) == (list(dates), values), seed


def test_damaged_files_are_read_or_refused_but_never_crash(read):
    refused = 0
    for seed in range(80):
        rng = random.Random(seed)
        content = bytearray(untidy_file(rng)[0])
        for _ in range(rng.randint(1, 5)):
            place = rng.randrange(len(content))
            content[place : place + rng.choice([0, 1, 1, 40])] = rng.choice(
                [b"", b'"', b"\n", b",", b"9", rng.randbytes(2)]
            )
        try:
            series = read(bytes(content), rng.choice(["Stück", None]))
        except ModelError:
            refused += 1
        else:
            assert np.isfinite(series).all() and series.index.is_monotonic_increasing, seed
    assert refused > 25


@pytest.mark.parametrize(
    ("content", "cause", "option", "expected"),
    [
        ("d,v\n03/04/2025,1\n03/05/2025,2\n", "row 2.*ambiguous.*dayfirst", {"dayfirst": True}, "2025-04-03"),
        ("d,v\n03/04/2025,1\n03/05/2025,2\n", "03 April 2025.*04 March 2025", {"dayfirst": False}, "2025-03-04"),
        ("d,v\n25-01-13,1\n25-01-14,2\n", "year may come first", {"date_format": "%y-%m-%d"}, "2025-01-13"),
        ("d,v\nJan-05,1\nJan-06,2\n", "ambiguous.*date_format", {"date_format": "%b-%y"}, "2005-01-01"),
    ],
)
def test_an_ambiguous_date_names_the_option_that_settles_it(read, content, cause, option, expected):
    with pytest.raises(ModelError, match=cause):
        read(content, "v")
    assert read(content, "v", **option).index[0] == pd.Timestamp(expected)


@pytest.mark.parametrize(
    "content", ['t,v\n0,"1,234"\n1,"2,500"\n', "t;v\n0;1,234\n1;2,500\n", "t\tv\n0\t1,234\n1\t2,500\n"]
)
def test_an_ambiguous_number_names_the_option_that_settles_it(read, content):
    with pytest.raises(ModelError, match=r"row 2.*'1,234'.*ambiguous.*decimal="):
        read(content)
    assert read(content, decimal=",").tolist() == [1.234, 2.5]
    assert read(content, decimal=".").tolist() == [1234, 2500]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,v\n0,1\n1,\n2,3\n", "row 3.*no value"),
        ("t,v\n0,1\n1,n/a\n2,3\n", "row 3.*no value"),
        ("t,v\n0,1\n1,inf\n2,3\n", "row 3.*not a finite number"),
        ("t,v\n0,1\n1,12 pieces\n2,3\n", "row 3.*12 pieces"),
        ("t,v\n0,1\n,2\n2,3\n", "row 3.*no time"),
        ("t,v\n0,1\n1,2\n1,3\n", "1 twice, in row 3 and row 4"),
        ("t,v\n0,1\n1,2\n3,3\n", r"gap between 1 \(row 3\) and 3 \(row 4\): 2 is missing"),
        ("year,v\n2020,1\n2021,2\n2023,3\n2024,4\n", "2022 is missing"),
        ("month,v\n2025-01,1\n2025-02,2\n2025-04,3\n", "2025-03-01 is missing"),
        ("q,v\n2024Q3,1\n2024Q4,2\n2025Q2,3\n2025Q3,3\n", "2025-01-01 is missing"),
        ("month,v\nJan,1\nFeb,2\nApr,3\n", "row 4.*does not follow"),
        ("d,v\n2025-02-27,1\n2025-02-28,2\n2025-02-29,3\n", "row 4.*not a time or date"),
        ("t;v\n0;1,5\n1;2.5\n", "one decimal mark"),
        ("t,v\n0,1,234.5\n1,2,500.5\n", "row 2 has 3 cells"),
        ("v\n1\n\n3\n4\n", "row 3 is empty"),
        ("t,v,v\n0,1,2\n", "2 columns named 'v'"),
        ("t,w\n0,1\n", "no column.*'v'.*t, w"),
        ("t,v\n", "no numbers"),
        ("", "empty"),
        ("<html><table></table></html>", "not a table"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_faults_name_their_row_or_range(read, content, message):
    with pytest.raises(ModelError, match=message):
        read(content, "v")


@pytest.mark.parametrize(
    ("content", "times", "values"),
    [
        ("v\n3\n4\n5\n", [0, 1, 2], [3, 4, 5]),
        ("v\n3,5\n4,25\n", [0, 1], [3.5, 4.25]),
        ("t,v\n0,1\n0.5,2\n1.7,3\n", [0, 0.5, 1.7], [1, 2, 3]),
        ("t,v\n,units\n0,1\n1,2\nTotal,3\n", [0, 1], [1, 2]),
        ('t,v\n0,"$1,200.50"\n1,(300.25)\n2,−4\n3,5%\n', [0, 1, 2, 3], [1200.5, -300.25, -4, 0.05]),
        ("sep=;\nt;v\n0;1\n1;2\n", [0, 1], [1, 2]),
        ("month,v\nNov,1\nDec,2\nJan,3\n", [0, 1, 2], [1, 2, 3]),
        ("year,quarter,v\n2024,4,1\n2025,1,2\n2025,2,3\n", ["2024-10", "2025-01", "2025-04"], [1, 2, 3]),
        ("date,v\n45658,1\n45659,2\n", ["2025-01-01", "2025-01-02"], [1, 2]),
        ("item,2025Q1,2025Q2,2025Q3\nv,1,2,3\n", ["2025-01", "2025-04", "2025-07"], [1, 2, 3]),
        ("Quarter,v\n2024-3,1\n2024-4,2\n", ["2024-07", "2024-10"], [1, 2]),
        ("Quarter,v\n2024.4,1\n2025.1,2\n2025.2,3\n", ["2024-10", "2025-01", "2025-04"], [1, 2, 3]),
        ("Quarter,v\n202402,1\n202403,2\n", ["2024-04", "2024-07"], [1, 2]),
        ("Quarter,v\n2024-01,1\n2024-04,2\n", ["2024-01", "2024-04"], [1, 2]),
        ("obs,v\n2024:2,1\n2024:3,2\n2024:4,3\n2025:1,4\n", ["2024-04", "2024-07", "2024-10", "2025-01"], [1, 2, 3, 4]),
        ("Quarter,v\nIII/2024,1\nIV/2024,2\n", ["2024-07", "2024-10"], [1, 2]),
        ("Quarter,v\nJan-Mar 2024,1\nApr-Jun 2024,2\n", ["2024-01", "2024-04"], [1, 2]),
        ("Week,v\n2024-01,1\n2024-02,2\n", ["2024-01-01", "2024-01-08"], [1, 2]),
        ("Period,v\n2009/10,1\n2010/11,2\n", [2009, 2010], [1, 2]),
        ("MTU,v\n01.02.2024 00:00 - 01.02.2024 01:00,1\n", ["2024-02-01"], [1]),
        ("item,2023,2024,2025\nv,1,2,3\n", [2023, 2024, 2025], [1, 2, 3]),
    ],
)
def test_usual_layouts(read, content, times, values):
    series = read(content, "v")
    assert list(series.index) == [pd.Timestamp(time) if isinstance(time, str) else time for time in times]
    assert series.tolist() == values


def test_the_column_tells_the_code_page(read):
    assert read("Год;Спрос\n2020;1,5\n2021;2\n".encode("cp1251"), "спрос", time="Год").tolist() == [1.5, 2]


def test_sheets_of_a_workbook(read):
    rows = [["Date", "Units"], [dt.date(2025, 1, 1), 3], [dt.date(2025, 2, 1), "4,5"]]
    assert read(workbook(Notes=[["Read me"]], Sales=rows), "units").tolist() == [3, 4.5]
    with pytest.raises(ModelError, match="sheet="):
        read(workbook(North=rows, South=rows[:2]), "Units")
    assert read(workbook(North=rows, South=rows[:2]), "Units", sheet="south").tolist() == [3]


def test_an_opendocument_spreadsheet(read):
    rows = [['"string"><text:p>Date</text:p>', '"string"><text:p>Units</text:p>']]
    rows += [[f'"date" office:date-value="2025-0{k}-01">', f'"float" office:value="{k}.5">'] for k in (1, 2)]
    cells = ("".join(f"<table:table-cell office:value-type={cell}</table:table-cell>" for cell in row) for row in rows)
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<document><table:table table:name="Sales">{table}</table:table></document>')
    assert read(content.getvalue()).to_dict() == {pd.Timestamp("2025-01"): 1.5, pd.Timestamp("2025-02"): 2.5}


def test_the_hour_that_occurs_twice(read):
    content = "time,v\n" + "".join(f"2025-10-26 0{hour}:00,{k}\n" for k, hour in enumerate([1, 2, 2, 3]))
    with pytest.raises(ModelError, match="zone="):
        read(content)
    assert list(read(content, zone="Europe/Berlin").index.tz_convert("UTC").hour) == [23, 0, 1, 2]


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "sales.csv").touch()
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'sales\.csv'"):
        read_series(tmp_path / "sale.csv")


def test_limits_of_size(read, tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(sheets.MAX_FILE_BYTES + 1)
    with pytest.raises(ModelError, match="limit of 100 MB"):
        read_series(tmp_path / "large.csv")
    with pytest.raises(ModelError, match="2,000,000 rows"):
        read("1\n" * (sheets.MAX_ROWS + 1))
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 10**6)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * (10**6 + 1))
    with pytest.raises(ModelError, match="unpacks to more than 1 MB"):
        read(content.getvalue())


@pytest.mark.parametrize(
    ("above", "below", "more"),
    [
        ("", "", []),
        (";%;units\n", "Total;0,12;30\n\nSource: own\n", []),
        ("", "Average;0,06;15\n", [["Average", 0.06, 15]]),
    ],
)
def test_scenarios_lose_units_notes_and_totals_but_no_scenario(tmp_path, above, below, more):
    (tmp_path / "s.csv").write_text(f"Scenarios\n\nCase;R;x0\n{above}low;0,05;10\nhigh;0,07;20\n{below}")
    table = read_scenarios(tmp_path / "s.csv", ["r", "x0"])
    assert list(table) == ["Case", "r", "x0"]
    assert table.to_numpy().tolist() == [["low", 0.05, 10], ["high", 0.07, 20], *more]
