"""The files that a sweep reads its scenarios from, and those that it resumes from."""

import functools
import operator
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sweep_models import DEMAND, MEASURES, cake, seller

from saddlepath import Model, ModelError, lag, sweep

FIXTURES = Path(__file__).parents[2] / "data" / "fixtures"


def line():
    """The objective is a + 10·b."""
    m = Model("line")
    m.minimize((m.variable("x") - 1) ** 2 + m.parameter("a", 1) + 10 * m.parameter("b", 2))
    return m


@pytest.fixture
def swept(tmp_path):
    def write_and_sweep(content, **options):
        (tmp_path / "s.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        table = sweep(line(), tmp_path / "s.csv", **options)
        return dict(zip(table.iloc[:, 0], table.objective.round(6), strict=True))

    return write_and_sweep


@pytest.mark.parametrize(
    "content",
    [
        "case,a,b\nas now,,\nhigh,5,\n",
        "case,a,b\nhigh,5,\nas now,,\n",
        "case,a,b\nhigh,5\nas now\n",
        "Plans for 2030\n\ncase;A;b\n;EUR;share\nas now;;\n\nhigh;5,0;2\n\nSource: the board\n",
        "case\ta\nhigh\t5\n\nas now\n\nPrepared by the planning office\n",
        ",a\nas now,\nhigh,5\n",
        "parameter,as now,high\na,,5\nb,2,\n",
    ],
)
def test_an_empty_cell_keeps_the_models_value(swept, content):
    assert swept(content) == {"as now": 21, "high": 25}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("case,a\nfirst,low\nhigh,5\n", "row 2.*'low'"),
        ("case,a\nhigh,5\nlast,#N/A\n", "row 3.*leave it empty"),
        ("case,a\nhigh,1,5\n", "row 2 has 3 cells"),
        ("case,aa\nhigh,5\n", "Did you mean 'a'"),
        ("case,a,bb\nhigh,5,1\n", "Did you mean 'b'"),
    ],
)
def test_a_faulty_scenario_is_named_and_not_dropped(swept, content, cause):
    with pytest.raises(ModelError, match=cause):
        swept(content)


def test_sweep_takes_the_options_that_its_errors_advise(swept):
    with pytest.raises(ModelError, match='decimal=","'):
        swept("case;a\nlow;1,500\n")
    assert swept("case;a\nlow;1,500\n", decimal=",") == {"low": 21.5}
    greek = "case,a\nΒάση,3\n".encode("cp1253")
    with pytest.raises(ModelError, match="encoding="):
        swept(greek)
    assert swept(greek, encoding="cp1253") == {"Βάση": 23}
    assert swept("case,a\nSüd,3\n".encode("cp1252")) == {"Süd": 23}
    with pytest.warns(UserWarning, match="encoding="):
        swept("case,a\nRůst,3\n".encode("cp1250"))
    with pytest.raises(ModelError, match="decimal= is for a file"):
        sweep(line(), {"a": [1]}, decimal=",")


def combined(how):
    return lambda result: how(result.objective, 2)


def weighted(weights):
    return lambda result: weights[0] * result.objective


def scaled(factor, result):
    return factor * result.objective


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (lambda r: r.objective * r.value("x"), lambda r: r.objective / r.value("x")),
        (lambda r: r.objective - 1, lambda r: 1 - r.objective),
        (lambda r: r.objective < 1, lambda r: r.objective > 1),
        (lambda r: sum(r.objective + k for k in (1, 2)), lambda r: sum(r.objective - k for k in (1, 2))),
        (combined(lambda a, b: a * b), combined(lambda a, b: a / b)),
        (combined(operator.mul), combined(operator.truediv)),
        (weighted([1]), weighted([2])),
        (weighted(np.ones(1)), weighted(np.zeros(1))),
        (functools.partial(scaled, 1), functools.partial(scaled, 2)),
    ],
)
def test_a_changed_measure_is_another_sweep(tmp_path, before, after):
    first = sweep(line(), {"a": [1]}, path=tmp_path / "s.csv", measures={"m": before})
    assert sweep(line(), {"a": [1]}, path=tmp_path / "s.csv", measures={"m": before}).equals(first)
    with pytest.raises(ModelError, match="measures"):
        sweep(line(), {"a": [1]}, path=tmp_path / "s.csv", measures={"m": after})


def test_a_measure_may_be_typed_again_or_keep_a_log(tmp_path):
    seen = []
    sweep(line(), {"a": [1]}, path=tmp_path / "s.csv", measures={"m": lambda r: seen.append(1) or r.objective})
    sweep(line(), {"a": [1]}, path=tmp_path / "s.csv", measures={"m": lambda plan: seen.append(1) or plan.objective})
    assert seen == [1]


def test_files_of_the_first_release_resume(tmp_path, monkeypatch):
    for name in ("seller-1.csv", "seller-measured-1.csv", "cake-1.csv"):
        shutil.copy(FIXTURES / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Model, "solve", lambda *_, **__: pytest.fail("a point was solved again"))
    DEMAND.rename("Units").rename_axis("Month").to_csv("demand.csv")
    for data in (DEMAND, "demand.csv"):
        assert sweep(seller(data), {"price": [2, 4]}, path="seller-1.csv", tol=1e-7).objective.tolist() == approx(
            [14, 56]
        )
    assert sweep(cake(), {"s": [1, 2]}, path="cake-1.csv").objective.tolist() == approx([1 / np.e, 2 / np.e])

    def measured(measures):
        return sweep(seller(DEMAND), {"price": [2, 4]}, path="seller-measured-1.csv", measures=measures)

    with pytest.warns(UserWarning, match="did not record the operators"):
        assert measured(MEASURES)["product"].tolist() == [2, 4]
    with pytest.raises(ModelError, match="measures"):
        measured({"product": lambda result: result.parameters["price"] / result.parameters["cost"]})


def targets():
    m = Model("targets")
    m.minimize(((m.variable("x", over=["a", "b"]) - m.parameter("goal", [1, 2], over=["a", "b"])) ** 2).sum())
    return m


@pytest.mark.parametrize(
    ("scenarios", "inputs", "expected"),
    [
        ({"goal[b]": [5, 6]}, ["goal[b]"], [[1, 5], [1, 6]]),
        ({"goal[b]": [9], "goal": [5, 6]}, ["goal", "goal[b]"], [[5, 9], [6, 9]]),
        ({"goal": [{"b": 4, "a": 3}, 7]}, ["goal[a]", "goal[b]"], [[3, 4], [7, 7]]),
        ({"goal": pd.Series({"b": 4, "a": 3})}, ["goal[a]", "goal[b]"], [[3, 4]]),
        ([{}, {"goal": 5}, {"goal[a]": 7}], ["goal[a]", "goal[b]"], [[1, 2], [5, 5], [7, 2]]),
        ("goal,goal[a]\n5,\n,7\n", ["goal[a]", "goal[b]"], [[5, 5], [7, 2]]),
    ],
)
def test_arrays_and_their_elements(tmp_path, scenarios, inputs, expected):
    if isinstance(scenarios, str):
        (tmp_path / "s.csv").write_text(scenarios)
        scenarios = tmp_path / "s.csv"
    table = sweep(targets(), scenarios)
    assert list(table)[: len(inputs) + 1] == [*inputs, "status"]
    assert table[["x[a]", "x[b]"]].to_numpy() == approx(np.array(expected), abs=1e-7)


def test_what_a_lag_adds_stays_hidden():
    m = Model("delay", periods=3)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, x + lag(u, before=0))
    m.minimize((u - m.parameter("goal", 1)) ** 2)
    table = sweep(m, {"goal": [1, 2]})
    assert table["final(x)"].tolist() == approx([2, 4]) and not [name for name in table if "lag" in name]
