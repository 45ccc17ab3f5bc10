"""Tables, workbooks, LaTeX, figures and notebook display."""

import csv
import datetime as dt
import math
import os
from html.parser import HTMLParser

import cases
import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Model, ModelError, economics

FORMULA, MARKUP = "=1+1", r"<r><b>50% & $\oops_α$</b></r>"


@pytest.fixture(scope="module")
def plan():
    """Production meets a demand of 4, 6 and 8 up to a capacity of 7."""
    m = Model("<i>plan</i>", horizon=3)
    demand = m.series("demand", pd.Series([4.0, 6, 8], pd.period_range("2025-01", periods=3, freq="M")))
    stock, production = m.state(FORMULA, initial=0), m.control(MARKUP, upper=m.parameter("@cap", 7))
    m.dynamics(stock, production - demand)
    m.minimize((production - demand) ** 2)
    return m.solve()


def test_csv_holds_the_frame(tmp_path):
    result = cases.example_3_22().solve(intervals=5)
    result.to_csv(tmp_path / "a.csv")
    result.to_csv(tmp_path / "b.csv", delimiter=";", decimal=",")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv", index_col="t"), result.frame)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "b.csv", index_col="t", sep=";", decimal=","), result.frame)


def test_names_stay_text_in_csv(plan, tmp_path):
    plan.to_csv(tmp_path / "plan.csv", times=["2025-02-01"])
    header, row = csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert header[:4] == ["date", "t", "'" + FORMULA, MARKUP]
    assert row[0] == "2025-02-01" and float(row[3]) == approx(6)


def test_the_workbook_has_the_plan_by_month_and_no_formula(plan, tmp_path):
    plan.to_excel(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    header, *rows = book["By period"].values
    assert header[:4] == ("date", "t", FORMULA, MARKUP)
    assert [row[0] for row in rows] == [dt.datetime(2025, month, 1) for month in (1, 2, 3, 4)]
    assert [row[3] for row in rows[:3]] == approx([4, 6, 7]) and rows[3][2] == approx(-1)
    assert dict(book["Summary"].values)["objective"] == approx(1) and dict(book["Parameters"].values)["@cap"] == 7


@pytest.fixture(scope="module")
def century():
    """A stock that grows from 1 by half in each of 100 periods, to 4·10¹⁷."""
    m = Model("growth", periods=100)
    k, u = m.state("k", initial=1), m.control("u")
    m.dynamics(k, 1.5 * k + u)
    m.minimize(u**2)
    return m.simulate({"u": 0})


def test_no_export_alters_a_number(century, tmp_path):
    century.to_excel(tmp_path / "a.xlsx")
    century.to_csv(tmp_path / "a.csv")
    exact = century.frame["k"].tolist()
    assert exact == approx([1.5**t for t in range(101)])
    assert [float(row[1]) for row in list(openpyxl.load_workbook(tmp_path / "a.xlsx")["Paths"].values)[1:]] == exact
    assert pd.read_csv(tmp_path / "a.csv", float_precision="round_trip")["k"].tolist() == exact
    rows = century.to_latex(names="k", times=[0, 60, 100]).splitlines()[4:7]
    assert [row.split(" & ")[1] for row in rows] == [
        r"$1.0$ \\",
        r"$3.7 \times 10^{10}$ \\",
        r"$4.066 \times 10^{17}$ \\",
    ]


def test_an_empty_warehouse_reads_zero_in_latex():
    rows = economics.arrow_karlin().solve().to_latex(names="stock", times=[0, 1, 5, 11]).splitlines()[4:8]
    assert [row.split(" & ")[1].startswith("$0.000$") for row in rows] == [True, True, False, True]


@pytest.mark.parametrize("times", [range(10**9), range(10**30), np.broadcast_to(1.0, 10**9)])
def test_too_many_times_are_refused(plan, times):
    with pytest.raises(ModelError, match="more than 10,000,000 times"):
        plan.at(times)


def test_a_workbook_has_a_sheet_for_each_array(tmp_path):
    """Each part is made as it is needed, and the best size of its bin is its number."""
    (tmp_path / "sales.csv").write_text("Month,bolts,nuts\n2030-01,1,3\n2030-02,2,4\n")
    m, parts = Model("plant", periods=2), ["bolts", "nuts"]
    stock, make = m.state("paths", over=parts, initial=0), m.control("make/buy", over=parts)
    demand, size = m.series("demand", tmp_path / "sales.csv", over=parts), m.variable("bin", over=parts)
    m.dynamics(stock, stock + make - demand)
    m.minimize(((make - demand) ** 2 + (size - [1, 2]) ** 2).sum())
    m.solve().to_excel(tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, index_col=0, engine="calamine")
    assert {"Paths", "paths (2)", "shadow_price(paths)", "demand"} <= set(sheets)
    assert list(sheets["make_buy"]) == parts and sheets["make_buy"].loc["2030-02-01"].tolist() == approx([2, 4])
    assert sheets["bin"]["bin"].to_dict() == approx({"bolts": 1, "nuts": 2})
    assert sheets["Sources"].loc["demand[nuts]", ["first value", "last value"]].tolist() == [3, 4]


def test_latex_escapes_names(plan):
    lines = plan.to_latex(names=[MARKUP], times=[0, 2.5], digits=2).splitlines()
    assert r"50\% \& \$\textbackslash{}oops\_$\alpha$\$\textless{}/b" in lines[2]
    assert lines[4:6] == [r"2025-01-01 & $4.0$ \\", r"2025-03-16 & $7.0$ \\"]


def test_html_escapes_names(plan):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(plan._repr_html_())
    assert tags <= {"div", "table", "thead", "tbody", "tr", "th", "td"}
    assert {"<i>plan</i>", MARKUP} <= set(texts)
    assert "2025-03-01 to 2025-04-01" in repr(plan)


WRITERS = {"a.csv": "to_csv", "a.xlsx": "to_excel", "a.tex": "to_latex", "a.saddlepath": "save", "a.png": "plot"}


@pytest.mark.parametrize("name", WRITERS)
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(plan, tmp_path, monkeypatch, name):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        getattr(plan, WRITERS[name])(path=tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_a_missing_folder_is_named(plan, tmp_path):
    with pytest.raises(ModelError, match="no folder"):
        plan.to_csv(tmp_path / "nowhere" / "a.csv")


def test_the_figure_shows_each_path_under_its_name():
    before = dict(matplotlib.rcParams)
    state, control, price = cases.example_3_22().solve().plot().axes
    assert [axes.get_ylabel() for axes in (state, control, price)] == ["x", "u", "shadow price of x"]
    assert [axes.get_title("left") for axes in (state, control, price)] == ["(a) x", "(b) u", "(c) shadow price of x"]
    times, values = state.lines[0].get_data()
    assert values == approx(np.sinh(1 - times) / math.sinh(1), abs=1e-6) and price.get_xlabel() == "Time"
    assert dict(matplotlib.rcParams) == before


def test_a_figure_of_chosen_paths_and_dates(plan):
    (axes,) = plan.plot("demand", since="2025-02-01", until="2025-03-01").axes
    dates = axes.lines[0].get_xdata()
    assert (dates[0], dates[-1]) == (np.datetime64("2025-02-01"), np.datetime64("2025-03-01"))
    with pytest.raises(ModelError, match="Did you mean 'demand'"):
        plan.plot("demnd")


def test_a_simulated_policy_exports_without_multipliers(tmp_path):
    cases.hmms().simulate({"u": 10}).to_excel(tmp_path / "a.xlsx")
    paths = pd.read_excel(tmp_path / "a.xlsx", engine="calamine")
    assert list(paths) == ["t", "x", "u"] and paths.x.iloc[-1] == approx(2)


def test_a_static_result_is_bars_and_one_row(tmp_path):
    result = cases.badly_scaled_budget().solve()
    assert sum(bar.get_width() for bar in result.plot().axes[0].patches) == approx(5000)
    result.to_excel(tmp_path / "a.xlsx")
    assert pd.read_excel(tmp_path / "a.xlsx", engine="calamine").sum(axis=1).tolist() == approx([5000])


def test_what_define_returns_stands_for_its_name():
    m = Model("defined", horizon=1)
    x, u = m.state("x", initial=0, final=1), m.control("u")
    double = m.define("double", 2 * x)
    m.dynamics(x, u)
    m.minimize(u**2)
    result = m.solve()
    assert result.value(double, 0.25) == approx(0.5)
    assert result.plot([double]).axes[0].lines[0].get_ydata()[-1] == approx(2)
    assert "& double" in result.to_latex(names=double)
    assert m.replan({0.5: {x: 0}}).value(double, 0.75) == approx(1)
    assert m.policy(over=(0, 1)).value(double, 0.3) == approx(0.6)
