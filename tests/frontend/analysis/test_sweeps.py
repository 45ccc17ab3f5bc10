"""Sweeps: their rows, their warm starts, and what survives when something stops."""

import itertools
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Model, ModelError, log, plot_sweep, sweep
from saddlepath.economics import arrow_karlin
from saddlepath.frontend.analysis.sweeping.scenarios import tour
from saddlepath.frontend.modelling import instance


def cake():
    """Eat a cake of size s by time T: c = s/T, worth T·ln(s/T)."""
    m = Model("cake", horizon=1)
    m.set_horizon(m.parameter("T", 2))
    x, c = m.state("x", initial=m.parameter("s", 1), final=0, lower=0), m.control("c", guess=lambda t: 1 + 0 * t)
    m.dynamics(x, -c)
    m.maximize(log(c))
    return m


def parabola():
    """min (x − a)² + b for 0 ≤ x ≤ cap."""
    m = Model("parabola")
    a, b, x = m.parameter("a", 1), m.parameter("b", 0), m.variable("x", lower=0)
    m.constrain(x**3 + x <= m.parameter("cap", 100) ** 3 + m["cap"])
    m.minimize((x - a) ** 2 + b)
    return m


@pytest.fixture
def solves(monkeypatch):
    """The arguments of every call of solve."""
    calls, solve = [], Model.solve
    monkeypatch.setattr(Model, "solve", lambda model, **options: calls.append(options) or solve(model, **options))
    return calls


def test_a_grid_is_built_once_and_solved_from_neighbours(monkeypatch, solves):
    built, lower = [], instance.lower
    monkeypatch.setattr(instance, "lower", lambda *arguments: built.append(1) or lower(*arguments))
    m = cake()
    table = sweep(
        m, {m["s"]: [3, 1, 2], "T": [2, 2.5]}, measures={"half": lambda r: r.value("x", r.horizon / 2)}, solver="ip"
    )
    assert table[["s", "T"]].to_numpy().tolist() == [list(point) for point in itertools.product([3, 1, 2], [2, 2.5])]
    assert (table.status == "optimal").all() and len(built) == 1 and m.parameters["s"] == 1
    s, T = table["s"].to_numpy(), table["T"].to_numpy()
    assert table.objective.to_numpy() == approx(T * np.log(s / T), abs=1e-6)
    assert (
        approx(np.array([s / 2, s / T, T / s]), rel=1e-5)
        == table[["half", "initial(c)", "initial(shadow_price(x))"]].to_numpy().T
    )
    steps = [(call["guess"].parameters, call["parameters"]) for call in solves if "guess" in call]
    assert len(steps) >= 5
    assert all(abs(old["s"] - new["s"]) + 2 * abs(old["T"] - new["T"]) == 1 for old, new in steps)


def test_a_failed_point_is_a_row_with_its_reason():
    table = sweep(cake(), {"s": [1, -1, 2]}, intervals=4, measures={"switch": lambda r: r.switching_times[5]})
    assert table.status.tolist() == ["optimal", "failed", "optimal"] and math.isnan(table.objective[1])
    assert "x = -1" in table.message[1] and "'switch' failed: IndexError" in table.warning[0]
    assert sweep(parabola(), {"cap": [-1, 1]}).status.tolist() == ["infeasible", "optimal"]


@pytest.mark.parametrize("reach", [0.9, 2.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_neighbour_does_not_hold_the_sweep_on_the_worse_branch(reach, sign):
    """Two wells. The deeper changes sides at a = 0, and the other lasts until |a| = 8/√27 ≈ 1.54."""
    m = Model("wells")
    x = m.variable("x", guess=0)
    m.minimize((x**2 - 1) ** 2 + sign * m.parameter("a", 0) * x)
    tilts = np.linspace(-reach, reach, 12)
    best = [min((x**2 - 1) ** 2 + a * x for x in np.roots([4, 0, -4, a]).real) for a in tilts]
    assert sweep(m, {"a": tilts}).objective.tolist() == approx(best, abs=1e-7)


def test_tables_of_scenarios(tmp_path):
    (tmp_path / "s.csv").write_text("Case;A;b\nlow;1,5;0\nhigh;3;7\nagain;1,5;0\n")
    rows = [{"Case": "low", "a": 1.5}, {"Case": "high", "a": 3, "b": 7}, {"Case": "again", "a": 1.5}]
    for scenarios in (tmp_path / "s.csv", rows, pd.DataFrame(rows).fillna(0).set_index("Case")):
        table = sweep(parabola(), scenarios).reset_index()
        assert table.Case.tolist() == ["low", "high", "again"]
        assert table[["x", "objective"]].to_numpy() == approx(np.array([[1.5, 0], [3, 7], [1.5, 0]]), abs=1e-7)


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        ({"capp": [1]}, {}, "Did you mean 'cap'"),
        (pd.DataFrame({"a": [1], "capp": [1]}), {}, "Did you mean 'cap'"),
        (pd.DataFrame({"a": [1, None]}), {}, "scenario 1.*finite"),
        ({"a": []}, {}, "no points"),
        ({"a": range(10**6), "b": range(10**6)}, {}, "limit is 1,000,000"),
        ({"a": itertools.count()}, {}, "limit is 1,000,000"),
        ([1, 2], {}, "takes a grid"),
        ({"a": [1]}, {"solver": "ipop"}, "Did you mean 'ipopt'"),
        ({"a": [1]}, {"workers": 0}, "workers must be"),
        ({"a": [1]}, {"executor": 4}, "executor must be"),
        ({"a": [1]}, {"path": "out.txt"}, "csv or"),
    ],
)
def test_faults_come_before_any_solve(scenarios, options, message, solves):
    with pytest.raises(ModelError, match=message):
        sweep(parabola(), scenarios, **options)
    assert not solves


def test_names_that_clash_with_columns():
    m = Model("clash")
    m.minimize((m.variable("objective") - m.parameter("status", 1)) ** 2)
    row = sweep(m, {"status": [3]}).iloc[0]
    assert (row["status (given)"], row["status"], row["objective (result)"]) == (3, "optimal", approx(3))


def test_the_tour_takes_short_steps():
    grid = np.array(list(itertools.product(range(3), range(4), range(2))), float)
    assert (abs(np.diff(grid[tour(grid)], axis=0)).sum(axis=1) == 1).all()
    cloud = np.random.default_rng(0).random((900, 2))
    assert sorted(tour(cloud)) == list(range(900))
    assert np.linalg.norm(np.diff(cloud[tour(cloud)], axis=0), axis=1).mean() < 1.2 / math.sqrt(900)


def test_ctrl_c_keeps_the_finished_points_and_the_sweep_resumes(tmp_path, solves):
    def stop(result):
        if result.parameters["a"] == 5 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        return 0

    def run(count):
        solves.clear()
        return sweep(parabola(), {"a": range(count)}, path=tmp_path / "out.csv", measures={"stop": stop}, warm=False)

    with pytest.raises(KeyboardInterrupt, match="5 of 8 points"):
        run(8)
    assert pd.read_csv(tmp_path / "out.csv").a.tolist() == [0, 1, 2, 3, 4]
    with (tmp_path / "out.csv").open("a") as file:
        file.write('5.0,optimal,0.1,0.0,4.9,"cut sho')
    table = run(8)
    assert [call["parameters"]["a"] for call in solves] == [5, 6, 7] and table.x.tolist() == approx(range(8), abs=1e-4)
    pd.testing.assert_frame_equal(run(3), table[:3], check_exact=True)
    assert not solves and pd.read_csv(tmp_path / "out.csv").a.tolist() == list(range(8))


def test_a_file_of_anything_else_is_left_alone(tmp_path):
    path = tmp_path / "out.csv"
    sweep(parabola(), {"a": [1]}, path=path)
    before, changed = path.read_bytes(), parabola()
    changed.constrain(changed["x"] <= 0.5)
    for model, options in ((changed, {}), (parabola(), {"parameters": {"b": 1}}), (parabola(), {"tol": 1e-3})):
        with pytest.raises(ModelError, match="another model"):
            sweep(model, {"a": [1]}, path=path, **options)
    with pytest.raises(ModelError, match="columns"):
        sweep(parabola(), {"b": [1]}, path=path)
    assert path.read_bytes() == before


def test_a_workbook_and_progress(tmp_path, capsys):
    sweep(parabola(), [{"name": "=1+1", "b": 2}], path=tmp_path / "out.xlsx", progress=True)
    assert pd.read_excel(tmp_path / "out.xlsx", engine="calamine").loc[0, ["name", "objective"]].tolist() == [
        "=1+1",
        approx(2),
    ]
    assert "1/1" in capsys.readouterr().err


def test_a_killed_process_resumes(tmp_path, solves):
    (tmp_path / "model").write_bytes(cloudpickle.dumps(parabola()))
    script = """
import os, pickle, saddlepath
solve = saddlepath.Model.solve
saddlepath.Model.solve = lambda m, **o: os._exit(9) if o["parameters"]["a"] == 5 else solve(m, **o)
saddlepath.sweep(pickle.load(open("model", "rb")), {"a": range(1, 9)}, path="out.csv", solver="ip")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    table = sweep(parabola(), {"a": range(1, 9)}, path=tmp_path / "out.csv", solver="ip")
    assert table.x.tolist() == approx(range(1, 9)) and min(call["parameters"]["a"] for call in solves) >= 4
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model", "out.csv"]


@pytest.mark.parametrize(
    "pool", [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))]
)
def test_executors_take_models_built_from_lambdas(pool):
    """With stock too dear to hold, production meets demand, which costs 10² a unit of time."""
    m = arrow_karlin(demand=lambda t: 10 + 0 * t, production_cost=lambda u: u**2, c_inv=50)
    with pool() as executor:
        table = sweep(
            m, {"T": range(1, 8)}, executor=executor, intervals=4, measures={"u": lambda r: r.value("production", 1)}
        )
    assert table.objective.tolist() == approx([100 * T for T in range(1, 8)], rel=1e-6)
    assert table.u.tolist() == approx([10] * 7, rel=1e-5)


def test_a_point_that_kills_its_process_is_a_row():
    measures = {"fatal": lambda r: os._exit(1) if r.parameters["a"] == 2 else 0}
    table = sweep(parabola(), {"a": [1, 2]}, workers=2, measures=measures, warm=False)
    assert table.status.tolist() == ["optimal", "failed"] and "worker was lost" in table.message[1]


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")

    def process(result):
        if result.parameters["a"] == 10 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").write_text(str(os.getpid()))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        time.sleep(0.02)
        return os.getpid()

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, local_directory=str(tmp_path), **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        table = sweep(parabola(), {"a": range(1, 17)}, client.get_executor(), measures={"process": process})
    assert (table.status == "optimal").all() and table.x.tolist() == approx(range(1, 17))
    assert table.process[9] != int((tmp_path / "killed").read_text()) and os.getpid() not in set(table.process)


def test_a_dask_cluster_that_starts_empty_is_filled(tmp_path):
    distributed = pytest.importorskip("distributed")

    def process(result):
        """Waits until two workers have a point each, which a sweep that had counted none would never bring about."""
        (tmp_path / f"{os.getpid()}.seen").touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.glob("*.seen"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        return len(list(tmp_path.glob("*.seen")))

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=1, local_directory=str(tmp_path), **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        threading.Timer(0.5, cluster.scale, [2]).start()
        table = sweep(parabola(), {"a": range(1, 5)}, client, measures={"busy": process})
    assert table.busy.tolist() == [2] * 4


def test_plots_of_a_sweep(tmp_path):
    table = sweep(parabola(), {"a": [3, 1, 2], "cap": [2.5, 100]})
    (axes,) = plot_sweep(table, "x", tmp_path / "sweep.pdf").axes
    assert {line.get_label(): list(line.get_ydata()) for line in axes.lines} == {
        "cap = 2.5": approx([1, 2, 2.5]),
        "cap = 100": approx([1, 2, 3]),
    }
    assert axes.get_xlabel() == "a" and (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")
    a, b = np.mgrid[:7, :8].reshape(2, -1)
    grid = pd.DataFrame({"a": a, "b": b, "status": "optimal", "objective": 10.0 * a + b})
    assert plot_sweep(grid).axes[0].collections[0].get_array().ravel().tolist() == grid.objective.tolist()
    named = grid[:2].assign(a=["base", "boom"], status=["optimal", "failed"])
    assert [label.get_text() for label in plot_sweep(named).axes[0].get_yticklabels()] == ["base", "boom (failed)"]
