import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import ModelError
from saddlepath.economics.setups import keep_or_replace, lot_sizing, on_off_plant, wagner_whitin


def by_forward_recursion(demand, setup, holding):
    """Wagner and Whitin's: the last order covers the demand from some period on."""
    best = [0.0]
    for end in range(1, len(demand) + 1):
        best.append(min(best[k] + setup + holding * np.arange(end - k) @ demand[k:end] for k in range(end)))
    return best[-1]


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_wagner_and_whitins_example(backend):
    result = wagner_whitin().solve(backend)
    assert (result.objective, result.optimum, result.gap) == (approx(864), "global", 0)
    assert result.value("order", range(12)).tolist() == [98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0]
    assert list(result.frame) == ["stock", "order", "demand", "setup", "shadow_price(stock)"]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_orders_agree_with_the_forward_recursion_in_any_units(unit):
    demand = np.random.default_rng(1).uniform(5, 60, 9) * unit
    result = wagner_whitin(demand=demand, setup=70 * unit, holding=0.8).solve()
    assert result.objective == approx(by_forward_recursion(demand, 70 * unit, 0.8), rel=1e-9)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_lot_sizing(backend):
    # From a separate formulation as matrices, by branch and bound to a zero gap.
    result = lot_sizing().solve(backend)
    assert (result.objective, result.optimum) == (approx(9402), "global")
    assert set(result.value("setup", range(12)).to_numpy().ravel()) == {0, 1}
    assert result.verify().ok


def test_with_ample_capacity_each_product_is_planned_alone():
    demand = pd.DataFrame({"bolts": [30.0, 10, 45, 20, 5], "nuts": [8.0, 50, 12, 12, 40]})
    result = lot_sizing(demand=demand, capacity=1000, setup_cost={"nuts": 60, "bolts": 25}, holding=1).solve()
    alone = [by_forward_recursion(demand[name].to_numpy(), fee, 1) for name, fee in (("bolts", 25), ("nuts", 60))]
    assert result.objective == approx(sum(alone))


def test_on_off_plant():
    # From a separate outer approximation, run until a pattern repeats.
    result = on_off_plant().solve()
    assert (result.objective, result.optimum) == (approx(4256.477726, rel=1e-8), "global")
    on, output = result.value("on", range(24)), result.value("output", range(24))
    assert (output[on == 0] == 0).all() and (output[on == 1] >= 30).all()


def test_keep_or_replace_agrees_with_backward_induction():
    ages = np.arange(20)
    resale = value = 80 * 0.75**ages
    for _ in range(8):
        value = np.maximum(70 - 4 * ages - ages**2 + 0.9 * np.roll(value, -1), resale - 100 + 70 + 0.9 * value[1])
    result = keep_or_replace(T=8).solve()
    assert (result.objective, result.optimum, result.solver) == (approx(value[2]), "global", "highs")


@pytest.mark.parametrize("arguments", [{"least_run": 0}, {"least_run": 2.5}])
def test_a_least_run_is_a_count(arguments):
    with pytest.raises(ModelError, match="whole number"):
        on_off_plant(**arguments)
