"""Arrays are matched by label, and give what the same model gives in a loop."""

import copy
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from saddlepath import Model, ModelError, compare, exp, final, integral, load, maximum, sweep, where

PRODUCTS = ["bolts", "nuts", "gears"]
HOURS = pd.Series({"gears": 3.0, "bolts": 1.0, "nuts": 2.0})
DEMAND = pd.DataFrame({"nuts": [1.0, 2, 6, 1], "gears": [0.0, 1, 3, 2], "bolts": [2.0, 2, 5, 4]})
OPENING = {"nuts": 1, "bolts": 0, "gears": 2}


def plant(demand=DEMAND, **options):
    m = Model("plant", periods=4)
    stock = m.state("stock", over=PRODUCTS, initial=OPENING, lower=0)
    make = m.control("make", over=PRODUCTS, lower=0, upper=[np.inf, 3, None])
    holding = m.parameter("holding", {"gears": 0.3, "nuts": 0.2, "bolts": 0.1}, over=PRODUCTS)
    m.dynamics(stock, stock + make - m.series("demand", demand, over=PRODUCTS, **options))
    m.constrain(HOURS @ make <= 12.5, name="capacity")
    m.define("load", HOURS * make)
    m.minimize((make**2 + holding * stock).sum())
    return m


@pytest.fixture(scope="module")
def looped():
    m, cost, hours = Model("plant", periods=4), 0, 0
    for product, holding in zip(PRODUCTS, (0.1, 0.2, 0.3), strict=True):
        stock = m.state(f"stock[{product}]", initial=OPENING[product], lower=0)
        make = m.control(f"make[{product}]", lower=0, upper=3 if product == "nuts" else None)
        m.dynamics(stock, stock + make - m.series(f"demand[{product}]", DEMAND[product]))
        cost, hours = cost + make**2 + holding * stock, hours + HOURS[product] * make
    m.constrain(hours <= 12.5, name="capacity")
    m.minimize(cost)
    return m.solve()


@pytest.fixture(scope="module")
def result():
    return plant().solve()


def test_an_array_gives_what_the_loop_gives(result, looped):
    assert looped.multiplier("capacity", 2) < 0
    assert compare(result, looped, plant().solve(backend="pyomo")).agree


def test_results_keep_the_labels(result, looped):
    stock = result.value("stock", 2)
    assert list(stock.index) == PRODUCTS and stock["nuts"] == pytest.approx(looped.value("stock[nuts]", 2))
    pd.testing.assert_frame_equal(
        result.value("demand", range(4)), DEMAND[PRODUCTS].rename_axis("t"), check_index_type=False
    )
    assert result.shadow_price("stock", [0, 1]).loc[1, "gears"] == pytest.approx(looped.shadow_price("stock[gears]", 1))
    assert result.multiplier("stock.initial")["nuts"] == pytest.approx(result.shadow_price("stock[nuts]", 0))
    assert result.multiplier("make.upper", 0)["bolts"] == 0
    assert result.value("load", [0, 1]).sum(axis=1).max() <= 12.5 + 1e-8
    assert result.value("holding").to_dict() == {"bolts": 0.1, "nuts": 0.2, "gears": 0.3}
    assert len(result.plot(["stock", "shadow_price(stock)"]).axes) == 2


def long_form():
    return DEMAND.rename_axis("week").reset_index().melt("week", var_name="product", value_name="sales")


@pytest.mark.parametrize(
    "data",
    [
        long_form,
        lambda: long_form().sample(frac=1, random_state=0),
        lambda: long_form().set_index(["product", "week"])["sales"],
        lambda: DEMAND.T,
        lambda: DEMAND.rename_axis("week").reset_index(),
        lambda: DEMAND.iloc[::-1],
        lambda: DEMAND.to_dict("list"),
        lambda: DEMAND.to_dict(),
        lambda: DEMAND[PRODUCTS].to_numpy(),
    ],
)
def test_every_form_of_a_panel(data):
    m = plant(data())
    for product in PRODUCTS:
        assert m.function(m["demand"][product], m.t)(np.arange(4)).tolist() == DEMAND[product].tolist()


def test_a_panel_from_a_file(tmp_path, result):
    long_form().to_csv(tmp_path / "sales.csv", index=False)
    assert plant(tmp_path / "sales.csv").solve().objective == pytest.approx(result.objective)


def test_two_dimensions_in_a_transport_problem():
    """Dantzig's example, whose least cost is 153.675."""
    miles = pd.DataFrame([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]], ["Seattle", "San Diego"], ["NY", "Chicago", "Topeka"])
    m = Model("transport")
    ship = m.variable("ship", over=(["San Diego", "Seattle"], ["Chicago", "NY", "Topeka"]), lower=0)
    m.constrain(ship.sum(axis=1) <= {"Seattle": 350, "San Diego": 600})
    m.constrain(pd.Series({"NY": 325, "Chicago": 300, "Topeka": 275}) <= ship.sum(miles.index), name="demand")
    m.minimize(np.sum(0.09 * miles.T * ship))
    result = m.solve()
    assert result.objective == pytest.approx(153.675)
    assert result.value("ship")["Seattle", "Chicago"] == pytest.approx(300, abs=1e-4)
    assert result.multiplier("demand")["Topeka"] == pytest.approx(0.126)


def test_arithmetic_is_that_of_numpy_and_pandas():
    m, random = Model("sums"), np.random.default_rng(0)
    a, b = random.random((3, 2)), random.random(3)
    table, column = pd.DataFrame(a, PRODUCTS, ["n", "s"]), pd.Series(b, PRODUCTS)
    x = m.parameter("x", table.iloc[::-1], over=(PRODUCTS, ["n", "s"]))
    y, z = m.parameter("y", column.iloc[::-1], over=PRODUCTS), m.parameter("z", b, over=3)
    cases = [
        (x * y, a * b[:, None]),
        (y[:, None] * x["nuts"], b[:, None] * a[1]),
        (x.T @ y, a.T @ b),
        (table.iloc[::-1].T @ y, a.T @ b),
        (y @ table.iloc[::-1], b @ a),
        (a.T @ x, a.T @ a),
        (z[1:] - z[:-1], np.diff(b)),
        (y[["gears", "bolts"]], b[[2, 0]]),
        (y[column.iloc[::-1] > 0.6], b[b > 0.6]),
        (x["nuts":, "s"], a[1:, 1]),
        (where(y > 0.6, exp(y), column.iloc[::-1]), np.where(b > 0.6, np.exp(b), b)),
        (maximum(y, 0.6, z[0]) % 0.5, np.maximum(b, max(0.6, b[0])) % 0.5),
        (x.mean(0) + x.max() - sum(y), a.mean(0) + a.max() - b.sum()),
        (y - z[0] * column.iloc[::-1], b - b[0] * b),
        (np.clip(y, 0.6, None).cumsum(), b.clip(0.6).cumsum()),
    ]
    for array, expected in cases:
        found = np.reshape([m.function(element)() for element in array.flat], array.shape)
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda m, make: m.state("x", over=PRODUCTS, initial={"bolts": 1, "nuts": 2}), "no value for 'gears'"),
        (lambda m, make: m.control("x", over=PRODUCTS, upper=OPENING | {"nails": 1}), "no such label as 'nails'"),
        (lambda m, make: m.control("x", over=PRODUCTS, upper=pd.Series([1, 2, 3])), "never by position"),
        (lambda m, make: m.control("x", over=PRODUCTS, upper=[1, 2]), "2 values"),
        (lambda m, make: m.control("x", over=PRODUCTS, upper=HOURS.where(HOURS > 1)), r"x\[bolts\]"),
        (lambda m, make: m.control("x", over=["a", "a"]), "'a' appears twice"),
        (lambda m, make: m.control("x", over="bolts"), "a list of labels"),
        (lambda m, make: HOURS.rename({"nuts": "nut"}) @ make, "'nuts'.*'nut'"),
        (lambda m, make: make["nut"], "Did you mean 'nuts'"),
        (lambda m, make: make[m.t], "write it alone"),
        (lambda m, make: m.minimize(make), r"\.sum\(\)"),
        (lambda m, make: m.series("x", DEMAND[["nuts", "bolts"]], over=PRODUCTS), "no value for 'gears'"),
        (lambda m, make: m.series("x", long_form()[:-1], over=PRODUCTS), r"x\[bolts\]"),
        (lambda m, make: m.set(holding={"bolts": 1}), "no value for 'nuts'"),
        (lambda m, make: m.parameter("x", HOURS), "over="),
    ],
)
def test_a_fault_names_its_label_and_changes_nothing(slip, message):
    m = plant()
    with pytest.raises(ModelError, match=message):
        slip(m, m["make"])
    assert not any(name in m for name in ("x", "x[bolts]", "x[nuts]"))


def test_arrays_in_continuous_time():
    m = Model("cakes", horizon=2)
    left, eat = m.state("left", over=2, initial=[2, 4]), m.control("eat", over=2, guess=lambda t: [1 + 0 * t, 2])
    m.dynamics(left, -eat)
    m.constrain(final(left) >= 0, name="nothing owed")
    m.define("eaten", integral(eat))
    m.maximize(np.log(eat).sum())
    result = m.solve()
    assert result.multiplier("nothing owed").tolist() == pytest.approx([-1, -0.5])
    assert result.value("eaten").tolist() == pytest.approx([2, 4])


def test_the_other_tools_take_arrays(result, tmp_path):
    m, plan = plant(), result.value("make", range(4))
    assert m.simulate({"make": plan[PRODUCTS[::-1]]}).objective == pytest.approx(result.objective)
    assert m.solve(guess={m["make"]: HOURS, "stock": 1}).objective == pytest.approx(result.objective)
    held = result.value("stock", range(4)).sum()
    assert result.sensitivity("holding[nuts]").objective == pytest.approx(held["nuts"], rel=1e-5)
    assert m.solve(parameters={"holding": 0}).objective < result.objective
    assert sweep(m, {"holding[nuts]": [0.2]})["objective"][0] == pytest.approx(result.objective)
    again = m.replan({2: {"demand": DEMAND, "stock": result.value("stock", 2) + 1e-9}})
    pd.testing.assert_frame_equal(again.value("make", range(4)), plan, atol=1e-6)
    result.save(tmp_path / "plan.zip")
    pd.testing.assert_frame_equal(load(tmp_path / "plan.zip").value("make", range(4)), plan)


def test_later_declarations_reach_neither_copies_nor_results():
    m = plant()
    result, copies = m.solve(), [m.copy(), copy.copy(m), pickle.loads(pickle.dumps(m))]
    late = m.parameter("late", 1) * m.control("extra")
    m.constrain(late <= 1)
    assert "late" not in result.parameters and "extra" not in result.frame
    for other in copies:
        assert "late" not in other.parameters
        with pytest.raises(ModelError, match="another model"):
            other.constrain(late <= 1)


def test_a_pyomo_model_has_indexed_components(caplog):
    m = Model("two regulators", periods=1)
    x = m.state("x", over=["a", "b"], initial=m.parameter("x0", [1, 2], over=["a", "b"]))
    u = m.control("u", over=["a", "b"], lower=-m.parameter("most", 5))
    m.dynamics(x, x + u)
    m.constrain(x + u >= 0.5, name="floor")
    m.minimize(u.sum(), 0)
    model = m.to_pyomo().clone()
    assert sorted(model.x) == [("a", 0), ("a", 1), ("b", 0), ("b", 1)] and len(model.floor) == 2
    assert [part.name for part in model.component_objects(pyo.Var)] == ["x", "u"] and not caplog.records
    model.x0["b"] = 9
    pyo.SolverFactory("appsi_highs").solve(model)
    assert [model.u["a", 0].value, model.u["b", 0].value] == pytest.approx([-0.5, -5])
