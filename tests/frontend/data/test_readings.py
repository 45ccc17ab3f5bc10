"""Where a table has several readings, the evidence decides, or the error names an option that does."""

import re

import pandas as pd
import pytest

from saddlepath import ModelError

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def lines(*rows):
    return "\n".join(rows) + "\n"


def held(series):
    """The first time, and the values."""
    first = series.index[0]
    return str(first).removesuffix(" 00:00:00") if isinstance(first, pd.Timestamp) else first, series.tolist()


def fiscal(label, first, years=2, step=1):
    rows = [f"{label(2021 + k // 12)},{MONTHS[(first + k) % 12]},{k}" for k in range(12 * years)]
    return lines("Year,Month,v", *rows[::step])


@pytest.mark.parametrize(
    ("content", "first", "values"),
    [
        ('"w"\t"v"\n"1998"\t7\t3\n"1999"\t8\t4\n', 1998, [3, 4]),
        ('"year" "v"\n"1" 1998 3.5\n"2" 1999 4\n', 1998, [3.5, 4]),
        ("year v\n1 1998 3.5\n2 1999 4\n", 1998, [3.5, 4]),
        ("v;w\n2030-01;3,5;1\n2030-02;4;2\n", "2030-01-01", [3.5, 4]),
        ('"v","w"\n"1998",3,7\n"1999",4,8\n', 1998, [3, 4]),
        ("Date;v\n2030-01;3;checked\n2030-02;4;draft\n", "2030-01-01", [3, 4]),
        ("Year;v\n1998;3;\n1999;4;\n", 1998, [3, 4]),
        ("       w     v\n1998  70   3.5\n1999  80  14.0\n", 1998, [3.5, 14]),
        ("Year     w     v\n1998  70.5   3.5\n1999        14.0\n2000  71.5   5.0\n", 1998, [3.5, 14, 5]),
        ("Month     Net exports  v\nJan 2030           70  3\nFeb 2030           80  4\n", "2030-01-01", [3, 4]),
        ("Day,w,,Day,v\n2030-01-01,7,,2029-06-01,3\n2030-01-02,8,,2029-06-02,4\n2030-01-03,9\n", "2029-06-01", [3, 4]),
        ("Year,w,Year,v\n2001,7,1998,3\n2002,8,1999,4\n,,2000,5\n", 1998, [3, 4, 5]),
        ("v,Year,w,Year\n3,1998,7,2001\n4,1999,8,2002\n", 1998, [3, 4]),
        ("Date w,w,Date v,v\n2030-01,7,2029-06,3\n2030-02,8,2029-07,4\n", "2029-06-01", [3, 4]),
        ("Released,Period,v\n2030-05-20,2030Q1,3\n2030-08-20,2030Q2,4\n", "2030-01-01", [3, 4]),
        ("Entered,Month,v\n2030-05-20,2030-01,3\n2030-06-20,2030-02,4\n", "2030-01-01", [3, 4]),
        ("Month,v,Last update\n2030-01,3,2030-05-20\n2030-02,4,2030-06-20\n", "2030-01-01", [3, 4]),
        ("End,Start,v\n2030-02-01,2030-01-01,3\n2030-03-01,2030-02-01,4\n", "2030-01-01", [3, 4]),
        ("Year,T,v\n1998,0.3,3\n1999,0.2,4\n2000,0.25,5\n", 1998, [3, 4, 5]),
        ("Year,Month,v\n2029,12,3\n2030,1,4\n", "2029-12-01", [3, 4]),
        ("Year,Week,v\n2029,52,3\n2030,1,4\n2030,2,5\n", "2029-12-24", [3, 4, 5]),
        ("Year,Period,v\n2029,M11,3\n2029,M12,4\n2029,M13,3.5\n2030,M01,5\n", "2029-11-01", [3, 4, 5]),
        ("Week,v\n51,3\n52,4\n1,5\n2,6\n", 0, [3, 4, 5, 6]),
        ("Hour,v\n22:00,3\n23:00,4\n00:00,5\n", 0, [3, 4, 5]),
        ("Month,v\nFeb,6\nJan,5\nDec,4\nNov,3\n", 0, [3, 4, 5, 6]),
        ("Year,Quarter,v\n2029,Q3,3\n2029,Q4,4\n2029,Q1,5\n2029,Q2,6\n2030,Q3,7\n", 0, [3, 4, 5, 6, 7]),
        (fiscal(str, 9), 0, list(range(24))),
        (fiscal(str, 6, years=1), 0, list(range(12))),
        (fiscal(str, 3, step=-1), 0, list(range(24))),
        (fiscal(lambda year: f"{year}/{year % 100 + 1}", 3), "2021-04-01", list(range(24))),
        (fiscal(str, 0), "2021-01-01", list(range(24))),
        ("Month,v\nNov-68,3\nDec-68,4\nJan-69,5\n", "1968-11-01", [3, 4, 5]),
        ("Month,v\nJan-00,5\nDec-99,4\nNov-99,3\n", "1999-11-01", [3, 4, 5]),
        ("Day,v\n30.12.58,3\n31.12.58,4\n", "1958-12-30", [3, 4]),
        ("Past,2001,2002,2003\nw,1,2,3\n\nPlan,2031,2032\nv,3,4\n", 2031, [3, 4]),
        ("Item,2030Q1,2030Q2\nw,1,2\nItem,2031Q1,2031Q2\nv,3,4\n", "2031-01-01", [3, 4]),
        ("Item,2001,2002,2003\nw,2000,2010,2020\nv,3,4,5\n", 2001, [3, 4, 5]),
        ("Item,2003,2002,2001,Total\nv,5,4,3,12\n", 2001, [3, 4, 5]),
        (",2029,,2030\n,Q3,Q4,Q1\nv,3,4,5\n", "2029-07-01", [3, 4, 5]),
        ("Item,2029A,2030E,2031E\nv,3,4,5\n", 2029, [3, 4, 5]),
        ("w,1,2,3\nv,3,4,5\n", 0, [3, 4, 5]),
        ("Year,w\n2001,1\n2002,2\n\nMonth,v\n2030-01,3\n2030-02,4\n", "2030-01-01", [3, 4]),
        ("Year,v\n2001,3\n2002,4\n\nMonth,w\n2030-01,1\n2030-02,2\n", 2001, [3, 4]),
        ("Year,v\n2001,3\n2002,4\nYear,v\n2003,5\n", 2001, [3, 4, 5]),
        ("Series,v\nVersion,2\n\nYear,w,v\n2001,1,3\n2002,2,4\n", 2001, [3, 4]),
        ("Year,v,w\n2001,3,1\n2002,4,2\n,provisional,estimated\nSource: office,2024\n", 2001, [3, 4]),
        ("Year,w,v\n1999,1,\n2000,1,\n2001,1,3\n2002,2,4\n2003,2,\n", 2001, [3, 4]),
        ("Year,v\n2000,..\n2001,3\n2002,4\n2003,..\n", 2001, [3, 4]),
        ("Item,Unit,2001,2002,2003\nw,t,1,2,3\nPeriod,,1,2,3\nv,EUR,3,4,5\n", 2001, [3, 4, 5]),
        ("Item,2001,2002\nw,1,2\nReleased,2002-03-01,2003-03-01\nv,3,4\n", 2001, [3, 4]),
        ("Year,Month,Day,Hour,v\n2030,1,1,23,3\n2030,1,2,0,4\n2030,1,2,1,5\n", "2030-01-01 23:00:00", [3, 4, 5]),
        ("Year,Quarter,v\n2029,IV,3\n2030,I,4\n2030,II,5\n", "2029-10-01", [3, 4, 5]),
        (fiscal(lambda year: f"FY{year % 100}", 3), 0, list(range(24))),
        ("Report\n2030\nv\n3\n5\n4\n", 0, [3, 5, 4]),
        ("Year,v\n2001,3\n2002,4\n\nParameter,Value\nr,0.05\ng,0.02\n", 2001, [3, 4]),
        ("# Year v w\n2001 3 7\n2002 4 8\n", 2001, [3, 4]),
        ("Item,Year,Amount\nv,2001,3\nv,2002,4\nw,2001,1\nw,2002,2\n", 2001, [3, 4]),
    ],
)
def test_the_evidence_decides(read, content, first, values):
    assert held(read(content, "v")) == (first, values)


def advised(message):
    """The options that an error recommends, as keyword arguments."""
    found = re.findall(r"""\b(\w+)=(\{[^}]*\}|"[^"…]*"|'[^']*'|True|False)""", message)
    return [{name: eval(value)} for name, value in found]


@pytest.mark.parametrize(
    ("content", "cause", "readings"),
    [
        (
            "Ordered,Delivered,v\n2030-01-15,2030-04-15,3\n2030-02-15,2030-05-15,4\n",
            "which column is the time",
            [("2030-01-15", [3, 4]), ("2030-04-15", [3, 4])],
        ),
        (
            "Past,2001,2002\nw,1,2\nPlan,2031,2032\nv,3,4\n",
            "which row holds the times",
            [(2001, [3, 4]), (2031, [3, 4])],
        ),
        ("Past,2001,2002\nw,1,2\n\nPlan,2030,2040\nv,3,4\n", "which row", [(2001, [3, 4]), (2030, [3, 4])]),
        ("Year,v\n2001,\n2002,3\n2003,4\n", "no value for 2001", [(2002, [3, 4])]),
        ("Year,v\n2001,3\n2002,4\n2003,NA\n", "no value for 2003", [(2001, [3, 4, 4]), (2001, [3, 4]), (2001, [3, 4])]),
        ("Item,2001,2002\nEast\nv,3,4\nWest\nv,5,6\n", "2 rows named 'v'.*East and West", [(2001, [3, 4])]),
        ("Item,2001,2002\nv,3,4\nv,5,6\n", "2 rows named 'v', in rows 2 and 3", [(2001, [3, 4])]),
        ("East\nYear,v\n2001,3\n2002,4\nWest\nYear,v\n2001,5\n2002,6\n", "East and West", [(2001, [3, 4])]),
        ("Hours,v\n38.5,3\n37,4\n41,5\n", "whether 'Hours' is time", [(37, [4, 3, 5]), (0, [3, 4, 5])]),
        (",v\n2,3\n0,4\n1,5\n", "whether 'column 1' is time", [(0, [4, 5, 3]), (0, [3, 4, 5])]),
        (
            "Date,Hour,v\n2030-01-01,22,3\n2030-01-01,23,4\n2030-01-01,0,5\n2030-01-02,22,6\n",
            "hours run on past",
            [(0, [3, 4, 5, 6])],
        ),
        (
            "Year,v\n2001,3\n2002,NA\n2003,5\n",
            "row 3.*no value for 2002",
            [(2001, [3, 3, 5]), (2001, [3, 4, 5]), (2001, [3, 5])],
        ),
        (
            "Month,v\n2030-01,3\n2030-02,4\n2030-05,7\n",
            "2030-03-01 is missing",
            [("2030-01-01", values) for values in ([3, 4, 4, 4, 7], [3, 4, 5, 6, 7], [3, 4, 7], [3, 4, 7])],
        ),
    ],
)
def test_each_option_that_an_error_names_gives_its_reading(read, content, cause, readings):
    with pytest.raises(ModelError, match=cause) as refusal:
        read(content, "v")
    assert [held(read(content, "v", **option)) for option in advised(str(refusal.value))] == readings


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("Year     v     w\n1998   1.5   3.5\n1999        14.0\n2000   2.5   5.0\n", {}, "row 3.*no value"),
        ("Year v w\n1998 1.5 3.5\n1999 14\n2000 2.5 5\n", {}, "row 3 has 2 cells"),
        ("Jahrgang,v\n1998,3,5\n1999,4,25\n", {}, "row 2 has 3 cells"),
        ("Item,2001,2002\nv,1,200,1,300\n", {}, "row 2 has 5 cells"),
        ("Month,v\nJanury 2030,3\nFebruary 2030,4\nMarch 2030,5\n", {}, "row 2.*Janury"),
        ("Month,v\nJan,3\nFeb,4\nMrach,5\n", {}, "not a time"),
        ("Year,v\n2001,three\n2002,4\n2003,5\n", {}, "row 2.*three"),
        ("Day,v\nMon,3\nTue,4\n", {}, "not a time.*time=False"),
        ("Year,v\n2001,3\n2002,4\n2003;5\n", {}, "row 4"),
        ("v\n1\n2\nthree\n4\n5\n6\n", {}, "row 4.*three"),
        ("Month,v\nJan,\nFeb,4\nMar,5\n", {"missing": "drop"}, "row 2.*no value"),
        ("t,v\n1,\n2,4\n3,5\n", {"missing": "previous"}, "row 2.*no value"),
        ("Year,v\n2001,3 m\n2002,4 m\n", {}, "not a finite number"),
        ("Year,v\n2001,3\n2002,4\n", {"missing": "zero"}, "previous, linear, drop"),
        ("Year,v\n2001,3\n2002,4\n", {"select": {"area": "A"}}, "no column.*'area'"),
        ("Year,area,v\n2001,East,3\n2001,West,4\n", {"select": {"area": "Est"}}, "Did you mean 'East'"),
        ("Year,v\n2001,3\n2002,4\n", {"select": "East"}, "maps columns to values"),
    ],
)
def test_no_row_is_dropped_or_moved_on_a_guess(read, content, options, cause):
    with pytest.raises(ModelError, match=cause):
        read(content, "v", **options)


def test_hours_worked_are_not_a_time(read):
    content = "Year,Hours,Pay\n2001,1510,9\n2002,1490,10\n2003,1502,11\n"
    with pytest.raises(ModelError, match="Hours and Pay"):
        read(content, name="labour")
    assert held(read(content, name="hours")) == (2001, [1510, 1490, 1502])


def test_two_digit_years_stay_together_whatever_the_options(read):
    content = lines("Month,v", *(f"{MONTHS[k % 12]}-{66 + k // 12},{k}" for k in range(60)))
    for options in ({}, {"uneven": True}, {"date_format": "%b-%y"}):
        assert held(read(content, **options)) == ("1966-01-01", list(range(60)))


def test_a_row_for_each_year_and_a_column_for_each_quarter(read):
    content = "Year,Q1,Q2,Q3,Q4,Total\n2029,1,2,3,4,10\n2030,5,6,,,\n"
    assert held(read(content)) == ("2029-01-01", [1, 2, 3, 4, 5, 6])
    assert held(read(content, "Q2")) == (2029, [2, 6])


def test_a_heading_over_several_columns(read):
    content = ",East,,West,\nYear,v,w,v,w\n2001,1,2,3,4\n2002,5,6,7,8\n"
    with pytest.raises(ModelError, match="West, v"):
        read(content, "v")
    assert held(read(content, "West, v")) == (2001, [3, 7])
