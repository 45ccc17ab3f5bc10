"""A saved result is the result."""

import io
import json
import pickle
import random
import zipfile
from pathlib import Path

import cases
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Model, ModelError, compare, economics, final, integral, load, where
from saddlepath.frontend.files import archive
from saddlepath.frontend.results.plan import solved_of

FIXTURES = Path(__file__).parents[2] / "data" / "fixtures"
NAMES = ["x", "capital stock", "λ", "lambda", "type", "=A1", '"\\', "数", "../up", "<b>", "a\nb", "\udc80"]


def random_model(rng):
    """Convex, with a random choice of what a model can have."""
    kind, names = rng.choice(["horizon", "periods", "static"]), iter(rng.sample(NAMES[:-1], 8))
    m = Model(rng.choice(NAMES), **({} if kind == "static" else {kind: 4}))
    weight, size = m.parameter(next(names), rng.uniform(0.5, 2)), m.variable(next(names), lower=rng.random())
    if kind == "static":
        m.constrain(weight * size <= 9, name=rng.choice(NAMES))
        m.maximize(-((size - m.define(next(names), 2 * weight)) ** 2))
        return m
    index = rng.choice([range(5), pd.date_range("2025-03-28", periods=5, tz=rng.choice([None, "Europe/Berlin"]))])
    data = pd.Series([rng.random() for _ in index], index)
    given = m.series(next(names), data, rng.choice(["step", "linear", "smooth"]), hold=rng.random() < 0.5)
    x = m.state(next(names), initial=rng.random(), lower=rng.choice([None, 0]))
    u = m.control(next(names), upper=rng.choice([None, 2 + given]))
    m.dynamics(x, u - given * where(m.t < 2, 1, 0.5) + x * (kind == "periods"))
    used = m.define(next(names), integral(u))
    m.constrain(used <= 4 + size, name=rng.choice(NAMES))
    m.constrain(final(x) + used >= 0.5)
    m.minimize(weight * u**2 + np.cosh(x - size), discount=rng.random() / 10)
    return m


def assert_same(loaded, fresh):
    for name in ("name", "status", "message", "objective", "horizon", "arcs", "parameters", "backend", "method",
                 "solver", "timings", "versions", "accuracy"):  # fmt: skip
        np.testing.assert_equal(getattr(loaded, name), getattr(fresh, name), name)
    for table in (lambda r: r.frame, lambda r: r.iterations, lambda r: r.direct.frame):
        pd.testing.assert_frame_equal(table(loaded), table(fresh), check_exact=True)
    equations = solved_of(fresh).instance.problem.equations
    times = np.arange(2) if equations.discrete else np.array([0.123, 0.987])
    for row in (*equations.path_rows, *equations.boundary_rows):
        np.testing.assert_equal(loaded.multiplier(row.name, times), fresh.multiplier(row.name, times))
    assert repr(loaded) == repr(fresh)


@pytest.mark.parametrize("seed", range(8))
def test_random_results_survive_to_the_last_bit(seed, tmp_path):
    rng = random.Random(seed)
    fresh = random_model(rng).solve(
        intervals=rng.choice([None, 8]), max_iterations=rng.choice([None, None, 2]), check=False
    )
    fresh.save(tmp_path / "first")
    load(tmp_path / "first").save(tmp_path / "second")
    assert_same(load(tmp_path / "second"), fresh)


@pytest.mark.parametrize("build", [cases.ramsey, cases.example_3_38])
def test_tails_arcs_and_jumps_survive(build, tmp_path):
    fresh = build().solve(time_limit=1000)
    fresh.save(tmp_path / "plan.saddlepath")
    loaded = load(tmp_path / "plan.saddlepath")
    assert_same(loaded, fresh)
    assert_same(pickle.loads(pickle.dumps(loaded)), fresh)
    late = min(fresh.horizon, 5000)
    pd.testing.assert_frame_equal(loaded.at([late]), fresh.at([late]))
    assert solved_of(loaded).answer.solution.jumps == solved_of(fresh).answer.solution.jumps


def storage():
    """In discrete time, with dates: fill the store at 1 and sell all at 4."""
    m = Model("storage", periods=3)
    price = m.series("price", pd.Series([1.0, 4, 2], pd.period_range("2025Q1", periods=3, freq="Q")))
    stock, buying = m.state("stock", initial=0.5, lower=0, upper=m.parameter("capacity", 1)), m.control("buying")
    m.dynamics(stock, stock + buying)
    m.maximize(-m.define("outlay", price * buying))
    return m


SAVED = {"thompson": cases.thompson, "ramsey": cases.ramsey, "obstacle": cases.example_3_38, "storage": storage}


@pytest.mark.parametrize("name", SAVED)
def test_files_of_version_1_open_in_every_release(name):
    """These files are never written again. If this fails, teach `load` to translate them."""
    result = load(FIXTURES / f"{name}-1.saddlepath")
    assert result.success and result.versions["saddlepath"] == "0.1.0"
    assert result.verify().ok
    again = SAVED[name]().solve(guess=result)
    assert compare(result, again).agree and result.objective == approx(again.objective, rel=1e-6)
    if name == "ramsey":
        assert result.value("c", [0, 7.3, 1e4]) == approx(result.value("k", [0, 7.3, 1e4]) / 4, rel=1e-5)
    if name == "storage":
        assert result.value("stock", "2025Q2") == approx(1) and result.objective == approx(3.5)
        assert result.sensitivity("capacity").objective == approx(3) and result.plot().axes


SAVED_IN_VERSION_2 = {
    "planning": economics.aggregate_planning,
    "investment": economics.lumpy_investment,
    "adoption": economics.technology_adoption,
    "forest": lambda: economics.faustmann(rotations=2),
}


@pytest.mark.parametrize("name", SAVED_IN_VERSION_2)
def test_files_of_version_2_open_in_every_release(name):
    """With arrays and lags, an event, an infinite horizon with one, and a chain. They are never written again."""
    result = load(FIXTURES / f"{name}-2.saddlepath")
    assert result.success and result.verify().ok
    assert SAVED_IN_VERSION_2[name]().simulate(result).objective == approx(result.objective, rel=1e-6)
    if name == "planning":
        assert list(result.value("make", 0).index) == ["chairs", "tables", "benches"]
        assert not any("lag" in column for column in result.frame)
    if name == "investment":
        assert result.sensitivity("fee").objective == approx(-np.exp(-0.05 * result.value("investment")), rel=1e-6)
    if name == "adoption":
        assert result.value("capital", result.value("adoption")) == approx(2)
    if name == "forest":
        assert result.value("timber", result.lives["start"]) == approx(5)


@pytest.fixture(scope="module")
def small():
    return cases.example_3_22().solve(intervals=4)


def edited(result, path, change):
    result.save(path)
    with zipfile.ZipFile(path) as saved:
        document, numbers = json.loads(saved.read("result.json")), saved.read("numbers.bin")
    change(document)
    with zipfile.ZipFile(path, "w") as saved:
        saved.writestr("result.json", json.dumps(document))
        saved.writestr("numbers.bin", numbers)
    return path


def test_random_damage_is_reported_or_harmless(small, tmp_path):
    path, rng, reported = tmp_path / "plan", random.Random(0), 0
    small.save(path)
    whole = path.read_bytes()
    for _ in range(200):
        place = rng.randrange(len(whole))
        flipped = whole[:place] + bytes([whole[place] ^ 1 << rng.randrange(8)]) + whole[place + 1 :]
        path.write_bytes(rng.choice([whole[:place], flipped, flipped]))
        try:
            loaded = load(path)
        except ModelError as error:
            reported += "damaged" in str(error)
        else:
            assert_same(loaded, small)
    assert reported > 160


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=3, model="unheard of"), "version 3.*newer.*Upgrade"),
        (lambda d: d.update(format="other"), "not a result"),
        (lambda d: d["expressions"].append(["load", 0]), "damaged.*no operation 'load'"),
        (lambda d: d["answer"].update(type="os.system"), "damaged"),
        (lambda d: d["answer"].update(status="splendid"), "damaged"),
        (lambda d: d["answer"]["solution"]["paths"]["breaks"].update(shape=[10**12]), "damaged"),
        (lambda d: d["answer"]["solution"]["paths"]["breaks"].update(shape=[2]), "damaged"),
        (lambda d: d["layout"].update(states=["y"]), "damaged"),
    ],
)
def test_a_newer_or_edited_file_gets_a_clear_error(small, tmp_path, change, message):
    with pytest.raises(ModelError, match=message):
        load(edited(small, tmp_path / "plan", change))


def test_a_pickle_is_not_opened(small, tmp_path):
    (tmp_path / "plan").write_bytes(pickle.dumps(small))
    with pytest.raises(ModelError, match="not a result"):
        load(tmp_path / "plan")


def test_the_size_is_checked_before_unpacking(small, tmp_path, monkeypatch):
    small.save(tmp_path / "plan")
    monkeypatch.setitem(archive.MAX_BYTES, "numbers.bin", 10)
    with pytest.raises(ModelError, match="limit"):
        load(tmp_path / "plan")


def test_the_file_is_strict_json_and_little_endian_numbers(small, tmp_path):
    small.save(tmp_path / "plan")
    with zipfile.ZipFile(io.BytesIO((tmp_path / "plan").read_bytes())) as saved:
        document = json.loads(saved.read("result.json"), parse_constant=pytest.fail)
        numbers = np.frombuffer(saved.read("numbers.bin"), "<f8")
    breaks = document["answer"]["solution"]["paths"]["breaks"]
    assert numbers[breaks["start"] :][: breaks["shape"][0]].tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert {"saddlepath", "casadi", "python"} <= document["versions"].keys()
