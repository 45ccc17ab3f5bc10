"""Pannek's chapter 4, away from the defaults."""

import numpy as np
import pytest
from economic_checks import active, inside, solved_as_in_the_text
from pytest import approx
from scipy.integrate import quad

from saddlepath import AssumptionWarning, sin
from saddlepath.economics import arrow_karlin, hmms, linear_inventory, pekelman, production_inventory


def test_remark_4_1_the_stock_closes_its_gap_like_cosh():
    result = hmms(T=5, x0=20, c_inv=4, target=7).solve()
    t = inside(result)
    assert result.value("stock", t) == approx(7 + 13 * np.cosh(2 * (5 - t)) / np.cosh(10), abs=1e-5)


def test_riccati_law_with_data_and_a_terminal_weight_beyond_the_tanh_form():
    solved_as_in_the_text(hmms(T=4, c_T=3, ideal=9, demand=[8, 12, 15, 7], target=lambda t: 5 + t))


def test_linear_costs_idle_until_the_stock_is_sold_whatever_the_holding_cost():
    result = solved_as_in_the_text(linear_inventory(x0=12, demand=lambda t: 4 + t, holding_cost=lambda x: x + x**2))
    assert result.switching_times == approx([-4 + np.sqrt(40)])


@pytest.mark.parametrize(("x0", "left"), [(100, 0), (150, 30)])
def test_lemma_4_2_stock_is_left_only_if_nothing_is_produced(x0, left):
    result = arrow_karlin(x0=x0).solve()
    assert result.value("stock", 12) == approx(left, abs=1e-6)
    assert (result.frame["production"].max() < 1e-6) == bool(left)


def test_theorem_4_5_dear_storage_is_never_used():
    result = arrow_karlin(c_inv=2.1).solve()  # the steepest demand is 4π/6 = 2.094
    assert active(result) == [{"stock.lower"}]
    assert result.frame["production"].to_numpy() == approx(result.frame["demand"].to_numpy())


def test_theorem_4_7_with_a_cubic_cost():
    result = arrow_karlin(c_inv=12, production_cost=lambda u: u**3 / 3).solve()
    first, last = result.switching_times
    t = np.linspace(first, last, 20)
    assert result.value("production", t) ** 2 == approx(result.value("demand", first) ** 2 + 12 * (t - first))
    assert result.value("production", last - 1e-9) == approx(result.value("demand", last))
    assert quad(lambda s: result.value("production", s) - result.value("demand", s), first, last)[0] == approx(
        0, abs=1e-5
    )


def test_intervals_with_an_opening_stock_a_salvage_value_and_too_little_capacity():
    with pytest.warns(AssumptionWarning, match="capacity"):
        result = solved_as_in_the_text(arrow_karlin(x0=4, c_inv=1.5, salvage=9, u_max=13))
    assert result.value("production", 12) == approx(9) and result.value("stock", 12) > 0


FULL = {
    "at the limit of the plant too": (production_inventory, {}),
    "in each of two years": (production_inventory, {"T": 24, "x_max": 2.5, "c_inv": 0.1}),
    "from the start": (production_inventory, {"x0": 3, "demand": lambda t: 8 + 2 * np.sin(t / 2), "c_inv": 0.3}),
    "at the end, for its salvage value": (production_inventory, {"salvage": 14, "c_inv": 0.5}),
    "until the end": (production_inventory, {"T": 6, "x_max": 1, "salvage": 20}),
    "under a monopolist": (pekelman, {"x_max": 3, "c_inv": 0.4}),
}


@pytest.mark.parametrize(("build", "arguments"), FULL.values(), ids=FULL)
def test_remark_4_8_the_construction_covers_a_full_warehouse(build, arguments):
    model = build(**arguments)
    assert solved_as_in_the_text(model).frame["stock"].max() == approx(model.parameters["x_max"])


def test_remark_4_8_a_smaller_warehouse_smooths_less():
    result = solved_as_in_the_text(production_inventory(x_max=2, u_max=None, c_inv=0.5))
    assert active(result) == [{"stock.lower"}, set(), {"stock.upper"}, set(), {"stock.lower"}]
    t1, t2, t3, t4 = result.switching_times
    assert (t1 + t4, t2 + t3) == approx((10, 10))
    assert result.value("production", t2) == approx(result.value("demand", t1) + 0.5 * (t2 - t1))
    assert result.value("production", t2) == approx(result.value("demand", t2))


def test_a_terminal_value_sets_the_last_marginal_cost():
    result = production_inventory(x_max=None, u_max=None, terminal_value=lambda x: 20 * x - x**2 / 2).solve()
    assert result.value("production", 12) == approx(20 - result.value("stock", 12))


def test_theorem_4_15_without_storage_the_monopolist_is_static():
    result = pekelman(c_inv=5, beta=2).solve()
    t = inside(result)
    alpha = 30 + 9 * sin(np.pi * (t - 5) / 6)
    assert result.value("production", t) == approx(alpha / 4)
    assert result.value("price", t) == approx(3 * alpha / 8)


def test_theorem_4_16_a_glut_is_given_away_at_first():
    result = pekelman(x0=500, c_inv=4, alpha=30).solve()
    t = inside(result)
    assert result.shadow_price("stock", t) == approx(4 * (t - 12))
    assert result.value("price", t) == approx(np.maximum(0, (30 + 4 * (t - 12)) / 2), abs=1e-6)
    assert result.value("production", t) == approx(0, abs=1e-6)


def test_lemma_4_17_with_an_opening_stock_and_a_salvage_value():
    result = solved_as_in_the_text(pekelman(x0=6, beta=1.5, c_inv=0.6, salvage=9))
    assert result.shadow_price("stock", 12) == approx(9)


def test_an_isoelastic_demand_gives_a_constant_markup():
    model = pekelman(demand=lambda p, t: (2000 + 50 * t) / p**2, c_inv=3)
    frame = model.solve().frame
    assert frame["price"].to_numpy() == approx(2 * frame["production"].to_numpy(), rel=1e-5)


def test_an_option_that_a_file_needs_is_referred_to_the_reader(tmp_path):
    from saddlepath import ModelError, economics

    path = tmp_path / "demand.csv"
    path.write_text("t,north,south\n0,1,2\n12,3,4\n")
    with pytest.raises(ModelError, match=r"column=.*go to read_series"):
        economics.production_inventory(demand=path)
