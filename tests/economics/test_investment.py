"""Pannek's chapter 6, away from the defaults. With F = K^0.3 L^0.5 and w = 1, profit after wages is p²K^0.6/4."""

import numpy as np
from economic_checks import active, inside, solved_as_in_the_text
from pytest import approx

from saddlepath import log, sqrt
from saddlepath.economics import jorgenson, lesourne_leban, text_solution


def capital_that_earns(rate, p=2):
    return (0.15 * p**2 / rate) ** 2.5


def test_theorem_6_10_from_above_and_6_11_labour_follows_capital():
    result = solved_as_in_the_text(jorgenson(x0=40, r=0.08, c=1.2, u_min=-1), until=30)
    target = capital_that_earns(1.2 * 0.18)
    assert result.switching_times == approx([10 * np.log(50 / (target + 10))])
    assert result.value("capital", 50) == approx(target)
    assert result.value("investment", [1, 50]) == approx([-1, 0.1 * target])
    assert (np.diff(result.value("labour", np.arange(7.0))) < 0).all()


def test_theorem_6_11_labour_falls_where_it_is_a_substitute():
    result = jorgenson(x0=1, production_function=lambda k, n: sqrt(k) + sqrt(n) + 2 * log(1 + k + n)).solve()
    t = inside(result, 20, 10)
    assert (np.diff(result.value("capital", t)) > 0).all() and (np.diff(result.value("labour", t)) < 0).all()


def test_theorem_6_12_disinvestment_to_zero():
    model = jorgenson(x0=8, u_min=-2, production_function=lambda k, n: 0.04 * log(1 + k) + sqrt(n))
    result = model.solve()
    assert result.switching_times == approx([10 * np.log(1.4)])
    assert result.value("investment", [1, 5]) == approx([-2, 0], abs=1e-7)
    assert result.value("capital", 5) == approx(0, abs=1e-7)


def test_tobins_q_is_the_marginal_cost_of_investing():
    result = jorgenson(x0=40, adjustment=0.5, u_min=None, u_max=None).solve()
    t = inside(result, until=40)
    assert result.shadow_price("capital", t) == approx(1 + 0.5 * result.value("investment", t), rel=1e-6)
    last = result.value("capital", 500)
    assert 0.6 * last**-0.4 == approx(0.15 * (1 + 0.5 * 0.1 * last))


def test_theorems_6_16_and_6_17_four_stages():
    result = solved_as_in_the_text(lesourne_leban(sigma=3, rho=0.1, tax=0.4, x0=3), until=30)
    assert [sorted(rows) for rows in active(result)] == [
        ["capital.upper", "dividend.lower"],
        ["dividend.lower"],
        ["capital.lower", "dividend.lower"],
        ["capital.lower"],
    ]
    best, final = capital_that_earns(0.2), capital_that_earns(0.1 + 0.05 / 0.6)
    assert result.value("equity", result.switching_times) == approx([best / 3, best, final])


def test_theorem_6_17_a_firm_with_too_much_equity_pays_out_at_the_limit():
    result = lesourne_leban(x0=40, rho=0.04).solve()
    # With cheap debt the firm ends fully levered, and capital earns the mean of its two costs.
    capital = capital_that_earns(0.1 + (0.04 + 0.05 / 0.75) / 2)
    assert result.value("dividend", 0.5) == approx(10)
    assert (result.value("capital", 50), result.value("equity", 50)) == approx((capital, capital / 2))


def test_theorem_6_17_a_firm_that_cannot_earn_its_owners_return_dissolves():
    model = lesourne_leban(x0=5, production_function=lambda k, n: 0.05 * log(1 + k) + sqrt(n))
    result, text = model.solve(), text_solution(model)
    assert text.success and text.objective == approx(result.objective, rel=1e-7)
    assert text.value("dividend", [0.3, 5]) == approx([10, 0.75]) and text.value("equity", 5) == approx(0, abs=1e-9)


def test_the_two_state_form_is_the_two_level_form_while_its_bounds_are_slack():
    two_states, two_levels = lesourne_leban(u_max=50, k0=4).solve(), lesourne_leban().solve()
    t = inside(two_levels, until=15)
    assert two_states.objective == approx(two_levels.objective)
    assert two_states.value("capital", t) == approx(two_levels.value("capital", t), rel=1e-5)
