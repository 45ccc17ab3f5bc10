"""`conditions()` for arrays, lags, integers and events. What it prints must hold along the solution."""

import re

import numpy as np
import sympy as sp
from pytest import approx

from saddlepath import Model, at, lag, log, where
from saddlepath.economics import aggregate_planning, faustmann, lumpy_investment
from saddlepath.frontend.display.indices import Over

FIRMS, MARKETS = ["a", "b", "c"], ["north", "south"]


def along(term, result, conditions, t, **labels):
    """A term for the given labels. Sums are written out, and symbols such as c(t+1) read at their own time."""
    if isinstance(term, Over):
        letter = term.args[1].name
        over = {"i": FIRMS, "j": MARKETS}[letter]
        return sum(along(term.args[0], result, conditions, t, **labels | {letter: label}) for label in over)
    if not term.is_Symbol:
        return term.func(*(along(part, result, conditions, t, **labels) for part in term.args)) if term.args else term
    name, shift = re.fullmatch(r"(.*?)(?:\(t([-+]\d+)\))?", term.name).groups()
    readers = [(result.shadow_price, conditions.shadow_prices), (result.multiplier, conditions.multipliers)]
    read, name = next(
        ((f, key) for f, known in readers for key in known if known[key].name == name), (result.value, name)
    )
    name = re.sub(r"(?<=[\[,])[ij](?=[\],])", lambda letter: labels[letter[0]], name)
    return read(name, t + int(shift or 0))


def test_one_line_holds_for_every_label():
    m = Model("cartel", periods=6)
    x = m.state("x", over=FIRMS, initial=[9, 12, 20], lower=0)
    q = m.control("q", over=(FIRMS, MARKETS))
    cost = m.parameter("cost", [0.1, 0.2, 0.3], over=FIRMS)
    m.dynamics(x, x - q.sum(1) + 0.1 * lag(q.sum(1), 2, before=0))
    m.constrain(q.sum(0) <= m.parameter("room", [2, 9], over=MARKETS), name="room")
    m.maximize((q * (10 - q.sum(0)) - cost * q**2).sum() - x.sum() ** 2 / 100, discount=0.1)
    result, found = m.solve(), m.conditions()
    assert list(found.first_order) == ["q[i,j]"] and list(found.costates) == ["x[i]"]
    assert result.multiplier("room[north]", 1) > 0
    for firm in FIRMS:
        price = along(found.costates["x[i]"], result, found, 1, i=firm)
        assert price == approx(result.shadow_price(f"x[{firm}]", 1))
        for market in MARKETS:
            assert along(found.first_order["q[i,j]"], result, found, 1, i=firm, j=market) == approx(0, abs=1e-7)


def test_a_habit_looks_a_period_ahead():
    m = Model("habit", periods=4)
    cake, c = m.state("cake", initial=10, final=0), m.control("c", guess=2.5)
    m.dynamics(cake, cake - c)
    m.maximize(log(c - 0.5 * lag(c, before=1)), discount=0.1)
    found = m.conditions()
    assert "c(t-1)" in m.statement().text and "c(t+1)" in found.text
    assert along(found.first_order["c"], m.solve(), found, 1) == approx(0, abs=1e-7)


def test_the_text_does_not_grow_with_the_products():
    def text(count):
        m = Model("plant", periods=52)
        x, u = m.state("x", over=count, initial=np.arange(count)), m.control("u", over=count, integer=True)
        m.dynamics(x, x + u)
        m.minimize(np.arange(1, count + 1) @ x**2)
        return m.conditions().text

    assert text(3000).count("\n") == text(3).count("\n") and "u[i] ∈ ℤ" in text(3) and "∂u" not in text(3)
    plan = aggregate_planning().conditions()
    assert plan.transversality["workforce"] == -sp.Symbol(f"{plan.multipliers['workforce.lower']}(T)", real=True)


def test_elements_that_differ_are_written_one_by_one():
    m = Model("odd")
    x = m.variable("x", over=["a", "b"])
    m.minimize((x**2).sum() + x["a"])
    assert m.conditions().first_order["x[a]"] == 2 * sp.Symbol("x[a]", real=True) + 1


def test_the_conditions_at_a_date_hold():
    m = lumpy_investment()
    k, date = m["capital"], m["investment"]
    m.constrain(at(k, date) <= 50 + date / 2, name="room")
    m.maximize(
        m.objective.running * where(m.t < date + 1, 1, 0.99), discount=m["r"], lump_sums={date: -m["size"] - k / 50}
    )
    result, found = m.solve(), m.conditions()
    tau, values = result.value("investment"), {"size": result.value("size"), **result.parameters}
    values |= {"investment": tau, found.multipliers["room"].name: result.multiplier("room")}
    for text, time in (("investment", tau), ("(investment+1)", tau + 1)):
        for side, t in (("-", time - 1e-10), ("+", time + 1e-10)):
            capital, price = result.value("capital", t), result.shadow_price("capital", t)
            hamiltonian = 2 * capital**0.5 * (1 if t < tau + 1 else 0.99) - 0.1 * price * capital
            values |= {f"H({text}{side})": hamiltonian, f"capital({text}{side})": capital, f"λ({text}{side})": price}
    assert result.multiplier("room") > 0 and "Jump conditions" in found.text
    for name in ("investment", "size"):
        term = found.first_order[name]
        assert float(term.xreplace({s: values.get(s.name, 0) for s in term.free_symbols})) == approx(0, abs=1e-6)


def test_faustmanns_rule():
    assert "H(T) = r*(price*timber(T) + W)" in faustmann().conditions().text
