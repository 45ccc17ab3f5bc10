"""The commands, as a user types them."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import cases
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Model, load
from saddlepath.cli import main

MODEL = """
from saddlepath import Model
m = Model("mine", horizon=2)
x, u = m.state("x", initial=0, final=m.parameter("goal", 4)), m.control("u", upper=10)
m.dynamics(x, u - m.series("loss", [0, 0]))
m.minimize(u**2)
if __name__ == "__main__":
    raise SystemExit("not to be run")
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(MODEL)

    def command(line, status=0):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status else out + err

    return command


def test_help_loads_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "saddlepath", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in shown.stderr.splitlines()}
    assert shown.returncode == 0 and "sweep" in shown.stdout and "saddlepath" in loaded
    assert not loaded & {"pyomo", "matplotlib", "sympy", "cyipopt", "pandas", "distributed"}


def test_list(run):
    assert {"thompson", "arrow-karlin", "chachuat-3.28"} <= {line.split()[0] for line in run("list").splitlines()}
    assert "r = 0.05" in run("list thompson")


def test_solve_writes_what_is_asked_for(run):
    out = run("solve thompson --plot a.png --csv a.csv --excel a.xlsx --latex a.tex --save a.saddlepath --verify")
    expected = json.loads(Path(cases.__file__).with_name("answers.json").read_text())["thompson"]["objective"]
    assert "thompson: optimal" in out and load("a.saddlepath").objective == approx(expected, rel=1e-7)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG") and "tabular" in Path("a.tex").read_text()
    assert [pd.read_csv("a.csv").value[0], pd.read_excel("a.xlsx", engine="calamine").value[0]] == approx([100, 100])
    assert "thompson: optimal" in run("show a.saddlepath")
    run("solve thompson --set r=0.06 --set x0=90 --guess a.saddlepath --save b")
    assert (load("b").parameters["r"], load("b").value("value", 0)) == (0.06, approx(90))


def test_a_model_file_with_parameters_and_data(run):
    Path("a:b.csv" if sys.platform != "win32" else "ab.csv").write_text("t;Loss: net;other\n0;0,5;9\n1;1,5;9\n")
    (name,) = Path().glob("a*.csv")
    run(f"solve mine.py --set goal=6 --data 'loss={name}:Loss: net' --save a --backend pyomo --intervals 2")
    assert load("a").objective == approx(2 * 4**2) and load("a").backend == "pyomo"


def test_a_file_with_several_models_or_a_function(run):
    Path("two.py").write_text(
        "from mine import *\nother = m.copy()\ndef build(count=1):\n    m.set(goal=len(range(count)))\n    return m"
    )
    assert "as in two.py:m" in run("solve two.py", 2)
    run("solve two.py:build --set count=2 --save a")
    assert load("a").objective == approx(2)
    assert "built differently for count = 1 and count = 2" in run("sweep two.py:build count=1,2", 2)


def test_from_a_spreadsheet_to_a_plan(run):
    """Marginal cost u rises at the cost of holding, 1 a month, and total production meets total demand."""
    months = pd.date_range("2025-01-01", periods=4, freq="MS")
    pd.DataFrame({"Month": months, "Units": [2, 16, 5, 5], "Price": 3}).to_excel("sales.xlsx", index=False)
    assert "--set T=4" in run("solve arrow-karlin --data demand=sales.xlsx:Units --set T=2 --excel plan.xlsx")
    plan = pd.read_excel("plan.xlsx", "By period", engine="calamine")
    assert plan.date.tolist() == months[:3].tolist() and plan.production[:2].tolist() == approx([8.5, 9.5])
    assert "--hold" in run("solve arrow-karlin --data demand=sales.xlsx:Units", 2)


def test_an_ambiguous_file_names_the_flag(run):
    Path("d.csv").write_text("date,v\n01/02/2025,1\n02/02/2025,1\n")
    assert "--dayfirst to read 01 February 2025, or --monthfirst" in run("solve mine.py --data loss=d.csv", 2)
    run("solve mine.py --data loss=d.csv --monthfirst --save a")
    assert load("a").date(2) == pd.Timestamp("2025-03-02")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("solve thomson", 2, "Did you mean 'thompson'"),
        ("solve thompson --set gama=1", 2, "Did you mean 'gamma'"),
        ("solve thompson --set r", 2, "NAME=VALUE"),
        ("solve thompson --set r=5%", 2, "must be a number"),
        ("solve thompson --set r=nan", 2, "finite"),
        ("solve thompson --set r=1 --set r=2", 2, "2 times"),
        ("solve thompson --solver ipop", 2, "Did you mean 'ipopt'"),
        ("solve thompson --plot a.docx", 2, "picture format"),
        ("solve thompson --csv nowhere/a.csv", 2, "no folder"),
        ("solve mine.py --csv mine.py", 2, "overwrite"),
        ("solve mine.py --data los=mine.py", 2, "Did you mean 'loss'"),
        ("solve nine.py", 2, "Did you mean 'mine.py'"),
        ("solve broken.py", 2, "broken.py, line 2: ZeroDivisionError"),
        ("solve mine.py --set goal=99 --csv a.csv", 1, "infeasible"),
        ("show mine.py", 2, "not a result"),
        ("sweep mine.py", 2, "either a grid"),
        ("sweep mine.py goal=1:2", 2, "FIRST:LAST:COUNT"),
        ("sweep mine.py goal=1:2:999999999999", 2, "limit"),
        ("sweep mine.py goal=1,2 --show objectiv", 2, "Did you mean 'objective'"),
        ("figures --out figures nothing", 2, "nothing"),
        ("dance", 2, "invalid choice"),
    ],
)
def test_a_failure_is_one_message_and_writes_nothing(run, line, status, message):
    Path("broken.py").write_text("\n1 / 0\n")
    (said,) = run(line, status).splitlines()
    assert message in said and not Path("a.csv").exists()


def test_ctrl_c(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Model, "solve", interrupt)
    assert "0 of 2 points are in a.csv" in run("sweep mine.py goal=1,2 --out a.csv --quiet", 130)


def test_compare(run):
    out = run("compare mine.py --intervals 4 --method collocation --csv a.csv")
    assert "pyomo" in out and pd.read_csv("a.csv").objective.tolist() == approx([8, 8])
    assert "agree" in run("compare mine.py --set goal=99 --intervals 2 --method collocation", 1)


def test_sweep(run):
    run("sweep mine.py --out a.csv goal=1:4:4 --plot a.svg --show objective")
    assert pd.read_csv("a.csv").objective.tolist() == approx([0.5, 2, 4.5, 8]) and Path("a.svg").exists()
    Path("s.csv").write_text("case,Goal\nnear,2\nfar,99\n")
    assert "1 of 2 points are not optimal. At case = far" in run("sweep mine.py --scenarios s.csv --out b.csv", 1)
    assert pd.read_csv("b.csv").status.tolist() == ["optimal", "infeasible"]


def test_a_worked_example_shows_the_books_values(run):
    assert "0.436" in run("solve chachuat-3.28")


def test_figures(run):
    run("figures --out figures chachuat-figure-1.1")
    assert {path.suffix for path in Path("figures").iterdir()} == {".png", ".csv", ".html"}


def test_a_variant_goes_by_the_name_that_was_asked_for(run):
    assert run("solve tobin_q --set T=5 --intervals 5").startswith("tobin-q: optimal")


def test_a_switch_of_a_ready_made_model_is_set_by_a_number(run):
    run("solve hotelling --set monopoly=1 --set x0=1000 --csv out.csv")
    assert pd.read_csv("out.csv").price.to_numpy() == approx((10 + 2) / 2)


def test_solve_takes_values_as_sweep_does(run):
    assert "objective  18" in run("solve mine.py goal=6")
    assert "2 times" in run("solve mine.py goal=6 --set goal=7", 2)


def test_a_panel_with_a_gap_is_read_as_the_errors_advise(run):
    rows = [
        f"{site},{year},{value}"
        for site, values in (("A 1", "1,,1"), ("B", "0,0,0"))
        for year, value in enumerate(values.split(","), 2001)
    ]
    Path("loss.csv").write_text("\n".join(["Site,Year,Loss", *rows]))
    command = "solve mine.py --data loss=loss.csv"
    assert "--select 'Site=A 1'" in run(command, 2)
    assert '--missing "previous"' in run(command + " --select 'Site=A 1'", 2)
    out = run(command + " --select 'loss:Site=A 1' --missing previous --save a.saddlepath")
    assert "objective  18" in out
    for text in (out, run("show a.saddlepath")):
        assert "loss.csv, column 'Loss', time column 'Year': 3 values from 1 at 2001 to 1 at 2003" in text


def test_arrays_keep_their_labels(run):
    Path("parts.py").write_text("""
from saddlepath import Model
def build(demand=((0, 0), (0, 0))):
    m, parts = Model("parts", periods=2), ["bolts", "nuts"]
    x, u = m.state("x", over=parts, initial=0), m.control("u", over=parts)
    m.dynamics(x, x + u)
    m.minimize(((u - m.parameter("scale", 1, over=parts) * m.series("demand", demand, over=parts)) ** 2).sum())
    return m
""")
    Path("sales.csv").write_text("Year,nuts,bolts\n2001,3,1\n2002,4,2\n")
    assert "demand[bolts]" in run("solve parts.py scale=2 --data demand=sales.csv --csv a.csv")
    assert pd.read_csv("a.csv")["x[nuts]"].iloc[-1] == approx(14)
    run("sweep parts.py 'scale[nuts]=1,3' --data demand=sales.csv --show 'final(x)' --out b.csv")
    assert pd.read_csv("b.csv")[["final(x[bolts])", "final(x[nuts])"]].to_numpy().ravel() == approx([3, 7, 3, 21])
