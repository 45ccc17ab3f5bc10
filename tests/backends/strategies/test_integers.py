import importlib.util
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

from saddlepath import AccuracyWarning, Model, ModelError, SolveError, compare, exp, load, sin, sweep, where
from saddlepath.economics.setups import lot_sizing, wagner_whitin

needs_scip = pytest.mark.skipif(not importlib.util.find_spec("pyscipopt"), reason="SCIP is an optional extra")


def drawn(seed, how):
    """Orders with fees under a capacity, and the least cost over all patterns of set-ups, each a linear program."""
    random, periods = np.random.default_rng(seed), 5
    demand, fee, price = random.uniform(0, 10, periods), random.uniform(2, 25, periods), random.uniform(0, 2, periods)
    cap, holding, beta = random.uniform(10, 25), random.uniform(0.1, 2), random.uniform(0.8, 1)
    m = Model("drawn", periods=periods)
    stock, make = m.state("stock", initial=0, lower=0), m.control("make", lower=0, upper=cap)
    if how == "where":
        on, made = where(make > 0, 1, 0), make
    else:
        on = m.control("on", binary=True)
        made = on * make if how == "product" else make
        if how == "bound":
            m.constrain(make <= cap * on)
    left = stock + made - m.series("demand", demand)
    m.dynamics(stock, left)
    m.minimize(m.series("fee", fee) * on + m.series("price", price) * made + holding * left, discount_factor=beta)
    weights, sums, best = beta ** np.arange(periods), np.tri(periods), np.inf
    for pattern in itertools.product((0, 1), repeat=periods):
        bounds = [(0, cap * chosen) for chosen in pattern]
        plan = linprog(weights * price + holding * weights @ sums, -sums, -sums @ demand, bounds=bounds)
        if plan.success:
            best = min(best, plan.fun + weights @ (fee * pattern - holding * sums @ demand))
    return m, best


@pytest.mark.parametrize("seed", range(12))
def test_drawn_models_agree_with_enumeration(seed):
    m, best = drawn(seed, ("where", "product", "bound")[seed % 3])
    result = m.solve(("casadi", "pyomo")[seed % 2])
    assert (result.objective, result.bound, result.optimum) == (approx(best), approx(best), "global")
    assert result.verify().ok and m.simulate(result).objective == approx(best)


@pytest.mark.parametrize("solver", ["auto", "bonmin", pytest.param("scip", marks=needs_scip)])
@pytest.mark.parametrize("seed", range(3))
def test_drawn_convex_integer_programs_agree_with_enumeration(seed, solver):
    random = np.random.default_rng(seed)
    mixing, target, weights = random.normal(size=(3, 3)), random.normal(size=3) * 3, random.uniform(1, 3, 3)

    def cost(z):
        return sum(
            (sum(a * b for a, b in zip(row, z, strict=True)) - aim) ** 2
            for row, aim in zip(mixing, target, strict=True)
        ) + exp(z[0] / 2)

    m = Model("drawn")
    z = [m.variable(f"z{k}", lower=-3, upper=3, integer=True) for k in range(3)]
    m.constrain(sum(w * v for w, v in zip(weights, z, strict=True)) <= 1)
    m.minimize(cost(z))
    best = min(cost(point) for point in itertools.product(range(-3, 4), repeat=3) if weights @ point <= 1)
    result = m.solve(solver=solver)
    assert (result.objective, result.optimum) == (approx(best), "global")
    assert all(result.value(v) == round(result.value(v)) for v in z)


def wavy():
    m = Model("wavy")
    n, x = m.variable("n", lower=-4, upper=4, integer=True), m.variable("x", lower=0, upper=0.2)
    m.minimize(sin(2 * n + x) + n**2 / 50)
    return m


def test_a_search_of_what_is_not_convex_proves_nothing_with_bonmin():
    result = wavy().solve(solver="bonmin")
    assert (result.status, result.optimum, np.isnan(result.bound)) == ("optimal", "local", True)


@needs_scip
def test_scip_proves_it():
    result = wavy().solve()
    assert (result.objective, result.optimum, result.solver) == (approx(np.sin(-1.8) + 0.02), "global", "scip")


def test_without_scip_auto_takes_bonmin(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name == "pyscipopt" else find(name, *rest)
    )
    assert wavy().solve().solver == "bonmin"


def test_prices_are_those_with_the_integers_held():
    m = Model("machines")
    machines, hours = m.variable("machines", lower=0, upper=9, integer=True), m.variable("hours", lower=0)
    m.constrain(hours <= 8 * machines, name="capacity")
    m.maximize(10 * hours - hours**2 / 4 - 30 * machines)
    result = m.solve()
    # Two machines work 16 hours, and one more hour would earn 10 − 16/2.
    assert (result.value("machines"), result.multiplier("capacity"), result.multiplier("machines.upper")) == (
        2,
        approx(2),
        0,
    )


def test_a_unit_of_stock_is_worth_the_holding_cost_that_it_saves():
    # The lot of period 4 covers periods 4 to 6. A unit that is there in period 6 was not held for two periods.
    assert wagner_whitin().solve().shadow_price("stock", [5, 6]) == approx([-1, -2])


def test_a_distant_bound_does_not_let_lots_through_for_nothing():
    m = Model("distant", periods=3)
    stock, make, on = m.state("stock", initial=0, lower=0), m.control("make", lower=0), m.control("on", binary=True)
    m.dynamics(stock, stock + make - 10)
    m.constrain(make <= 1e9 * on)
    m.minimize(50 * on + stock + make - 10)
    assert m.solve().objective == approx(50 + 20 + 10)


def test_a_limit_leaves_the_best_plan_with_its_gap():
    m = lot_sizing(products=8, T=12, capacity=600)
    result = m.solve(max_iterations=1, gap=0, options={"mip_max_improving_sols": 1}, check=False)
    assert (result.status, result.optimum) == ("limit", "local")
    assert result.bound < result.objective and result.gap > 0 and not result.violations
    assert m.simulate(result).objective == approx(result.objective)


def test_a_gap_stops_the_search_and_brackets_the_optimum():
    result = lot_sizing().solve(gap=0.2)
    assert result.bound <= 9402 + 1e-6 <= result.objective + 2e-6 and result.gap <= 0.2


@pytest.mark.parametrize(("limit", "named"), [(0.9, "'batches'"), (-1, "'room'")])
def test_the_conflict_is_named_whether_or_not_fractions_would_do(limit, named):
    m = Model("conflict")
    n, x = m.variable("n", integer=True), m.variable("x", lower=0.1)
    m.constrain(x == n, name="batches")
    m.constrain(x <= limit, name="room")
    m.constrain(n >= -50, name="innocent")
    m.minimize(x)
    with pytest.raises(SolveError, match=f"infeasible.*{named}") as caught:
        m.solve()
    assert "innocent" not in str(caught.value) and "'x.lower'" in str(caught.value)


def test_an_integer_may_run_away():
    m = Model("endless")
    m.maximize(m.variable("n", integer=True))
    assert m.solve(check=False).status == "unbounded"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "ip"}, "highs, scip, bonmin"),
        ({"method": "single-shooting"}, "Leave method= out"),
        ({"method": "indirect-shooting"}, "Leave method= out"),
        ({"options": {"mip_gap": 1}}, "HiGHS has no option 'mip_gap'"),
    ],
)
def test_routes_that_take_no_integers_say_so(arguments, message):
    with pytest.raises(ModelError, match=message):
        lot_sizing(products=2, T=3).solve(**arguments)


def test_bang_bang_is_the_answer_in_continuous_time():
    m = Model("invest", horizon=2)
    x, u = m.state("x", initial=0), m.control("u", binary=True)
    m.dynamics(x, u)
    m.maximize(x - u)
    result = m.solve()
    assert (result.objective, result.switching_times, set(result.frame["u"])) == (approx(0.5), [approx(1)], {0, 1})
    # On three intervals the best is to invest in the first, or in the first two.
    assert m.solve("pyomo", intervals=3).objective == approx(4 / 9)


def fishing():
    m = Model("fishing", horizon=12)
    x, y, w = m.state("x", initial=0.5), m.state("y", initial=0.7), m.control("w", binary=True)
    m.dynamics(x, x * (1 - y - 0.4 * w))
    m.dynamics(y, y * (x - 1 - 0.2 * w))
    m.minimize((x - 1) ** 2 + (y - 1) ** 2)
    return m


def test_a_singular_relaxation_gives_only_a_bound():
    with pytest.raises(SolveError, match=r"no optimum exists without a least duration.*intervals=") as caught:
        fishing().solve()
    assert caught.value.result.bound == approx(1.34408, abs=1e-5)  # Sager and others (2006)


def test_fishing_on_intervals_agrees_with_enumeration():
    result = fishing().solve(intervals=24)
    assert (result.objective, result.optimum) == (approx(1.3646550576, rel=1e-7), "local")
    assert np.flatnonzero(result.value("w", np.arange(24) / 2 + 0.1)).tolist() == [5, 6, 7, 9]
    assert result.verify().ok


def test_pyomo_gets_integer_domains():
    exported = lot_sizing().to_pyomo()
    assert sum(variable.is_binary() for variable in exported.component_data_objects(pyo.Var)) == 60
    pyo.SolverFactory("highs").solve(exported)
    assert pyo.value(exported.objective) == approx(9402)
    with pytest.raises(ModelError, match="to_pyomo"):
        lot_sizing().to_casadi()


def test_other_features_work_on_a_plan_with_set_ups(tmp_path):
    m = wagner_whitin(demand=[10, 10, 10], setup=15)
    result = m.solve()
    result.save(tmp_path / "plan.saddlepath")
    again = load(tmp_path / "plan.saddlepath")
    assert (again.objective, again.bound, again.optimum, again.verify().ok) == (40, 40, "global", True)
    assert compare(m).agree
    assert sweep(m, {"setup": [5, 100]})["objective"].tolist() == approx([15, 130])
    assert m.replan(news={1: {"holding": 1}}).objective == approx(40)
    assert result.sensitivity("setup").objective == approx(2)


def test_a_fractional_policy_is_infeasible():
    m = Model("half", periods=2)
    m.maximize(m.control("on", binary=True))
    assert list(m.simulate({"on": 0.5}).violations) == ["on.integer"]


def test_sensitivity_across_a_change_of_plan_says_so():
    # One order or two cost the same.
    with pytest.warns(AccuracyWarning, match="change of plan"):
        wagner_whitin(demand=[10, 10], setup=10).solve().sensitivity("setup")


def test_on_and_off_are_drawn_as_bars():
    m = Model("shifts", periods=5)
    m.maximize(m.series("price", [1, 2, -1, -1, 3]) * m.control("on", binary=True))
    bars = m.solve().plot("on").axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [(0, 2), (4, 1)]
