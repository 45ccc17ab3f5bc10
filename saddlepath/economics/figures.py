"""One figure for each ready-made model, which shows its economic point."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from saddlepath import Model, Result
from saddlepath.economics import planning_figures
from saddlepath.economics.catalogue import MODELS
from saddlepath.economics.drawing import Drawing, Picture, panels, phases
from saddlepath.frontend.display.style import figure_style

Build: TypeAlias = Callable[..., Model]
_FIGURES: dict[str, Callable[[Build], Picture]] = {}


def names() -> list[str]:
    """The models that have a figure."""
    return list(_FIGURES)


def draw(name: str) -> Drawing:
    """Solves the model, and the variants that the figure sets beside it."""
    title, _, caption = (inspect.getdoc(_FIGURES[name]) or name).partition("\n\n")
    figure, numbers = _FIGURES[name](MODELS[name].build)
    with figure_style():
        figure.suptitle(title.removesuffix("."))
    return Drawing(name, title.removesuffix("."), " ".join(caption.split()), figure, numbers)


def _figure(function: Callable[[Build], Picture]) -> Callable[[Build], Picture]:
    """The function is named after the model; its docstring holds the title and the caption."""
    _FIGURES[function.__name__.strip("_").replace("_", "-")] = function
    return function


def _paths(result: Result, until: float | None = None) -> pd.DataFrame:
    """The whole plan, or its beginning with both sides of each switch."""
    if until is None:
        return result.frame
    switches = np.array([time for time in result.switching_times if time < until])
    return result.at(np.unique(np.concatenate([np.linspace(0, until, 241), switches, switches * (1 - 1e-12)])))


def _level(value: float, like: Any) -> pd.Series:
    return pd.Series(value, like.index)


def _each(plans: dict[str, pd.DataFrame], column: str) -> dict[str, pd.Series]:
    return {label: plan[column] for label, plan in plans.items()}


def _worth_by_date(build: Build, best: Result, dates: Any) -> pd.Series:
    """The objective where the sale date is imposed."""
    m, worth, plan = build(T=best.horizon), {best.horizon: best.objective}, None
    for date in dates:
        plan = m.solve(parameters={"T": date}, guess=plan)
        worth[date] = plan.objective
    return pd.Series(worth).sort_index()


@_figure
def _production_inventory(build: Build) -> Picture:
    """A full warehouse and a full plant limit smoothing.

    The dotted lines are the first decision horizon and its prediction horizon: once the warehouse has filled,
    nothing later bears on what was done while it stood empty.
    """
    result = build().solve()
    plans = {"with limits": _paths(result), "without limits": _paths(build(u_max=None, x_max=None).solve())}
    flows = {**_each(plans, "production"), "demand": plans["with limits"]["demand"]}
    stages = "settled", "must be foreseen", "no bearing on the settled part"
    return panels({"Production": flows, "Stock": _each(plans, "stock")}, result.decision_horizons()[0], stages)


@_figure
def _hmms(build: Build) -> Picture:
    """Steady production or a steady stock.

    The ideal production is held at 10. The dearer it is to miss the target stock of 10, the more closely
    production follows demand.
    """
    plans = {f"c_inv = {weight:g}": _paths(build(ideal=10, c_inv=weight).solve()) for weight in (0.02, 0.25, 4)}
    flows = {**_each(plans, "production"), "demand": plans["c_inv = 4"]["demand"]}
    return panels({"Production": flows, "Stock": _each(plans, "stock")})


@_figure
def _linear_inventory(build: Build) -> Picture:
    """With linear costs nothing is smoothed.

    The plant stands idle until the stock is gone, and then produces exactly the demand.
    """
    result = build().solve()
    plan = _paths(result)
    curves = {"Rate": dict(plan[["production", "demand"]]), "Stock": {"stock": plan["stock"]}}
    return panels(curves, result.switching_times, ["idle", "produce to order"])


@_figure
def _arrow_karlin(build: Build) -> Picture:
    """Rising marginal cost smooths production.

    While there is stock, marginal cost rises at the rate of the holding cost. Cheaper storage makes for a
    flatter line and a larger stock.
    """
    plans = {f"c_inv = {cost:g}": _paths(build(c_inv=cost).solve()) for cost in (1, 0.5)}
    flows = {**_each(plans, "production"), "demand": plans["c_inv = 1"]["demand"]}
    return panels({"Production": flows, "Stock": _each(plans, "stock")})


@_figure
def _pekelman(build: Build) -> Picture:
    """A stock smooths the price as well as production.

    The monopolist stores in the weak season, at a higher price than it would otherwise ask, and sells the
    stock in the strong one at a lower price. The holding cost is 0.4.
    """
    result = build(c_inv=0.4).solve()
    plan, static = _paths(result), _paths(build(c_inv=100).solve())
    curves = {
        "Price": {"with a stock": plan["price"], "without": static["price"]},
        "Rate": {"production": plan["production"], "sales": plan["demand"]},
        "Stock": {"stock": plan["stock"]},
    }
    return panels(curves, result.switching_times, ["empty", "stocked", "empty"])


@_figure
def _maintenance_replacement(build: Build) -> Picture:
    """An ageing machine is run harder and maintained less.

    What a unit of its condition is worth falls until it meets the resale price. Then the machine is sold.
    """
    m = build()
    plan = _paths(m.solve())
    worth = {"shadow price": plan["shadow_price(condition)"], "resale price": _level(m.parameters["V"], plan)}
    rates = dict(plan[["usage", "maintenance"]])
    return panels({"Worth of a unit": worth, "Rate": rates, "Condition": {"condition": plan["condition"]}})


@_figure
def _kamien_schwartz(build: Build) -> Picture:
    """Sell when the rising hazard outweighs the earnings.

    The upper panel gives the expected worth for each sale date, with the best maintenance for that date. Up to
    the best date, maintenance keeps the failure rate far below its natural level.
    """
    result = build().solve()
    plan = _paths(result)
    rates = {"natural": plan["hazard"], "with maintenance": plan["hazard"] * (1 - plan["maintenance"])}
    worth = _worth_by_date(build, result, np.linspace(0.5, 8, 21))
    curves = {"Objective if sold then": {"objective": worth}, "Failure rate": rates}
    return panels(curves, [result.horizon], ["keep", "better sold"])


@_figure
def _thompson(build: Build) -> Picture:
    """Maintain fully, then not at all, then sell.

    Maintenance stops when a unit of it earns less than it costs. The machine is sold when its value has fallen
    to gamma/(c_prod − r − delta).
    """
    m = build()
    result, given = m.solve(), m.parameters
    plan = _paths(result)
    unit = {"earns": plan["shadow_price(value)"] * plan["effectiveness"], "costs": _level(given["c_u"], plan)}
    threshold = given["gamma"] / (given["c_prod"] - given["r"] - given["delta"])
    curves = {
        "A unit of maintenance": unit,
        "Value": {"machine": plan["value"], "time to sell": _level(threshold, plan)},
    }
    return panels(curves, result.switching_times, ["full maintenance", "no maintenance"])


def _approach(build: Build, starts: tuple[float, float], state: str, control: str, until: float) -> Picture:
    plans = {f"from {first:g}": _paths(build(x0=first).solve(), until) for first in starts}
    return panels({name.capitalize(): _each(plans, name) for name in (state, control)})


@_figure
def _jorgenson(build: Build) -> Picture:
    """The fastest way to the desired capital stock.

    Investment stays at one of its limits until the marginal product of capital equals its user cost. From then
    on it replaces what wears out.
    """
    return _approach(build, (5, 55), "capital", "investment", 16)


@_figure
def _jorgenson_disinvestment(build: Build) -> Picture:
    """Capital that never earns its user cost is sold off.

    While any is left, a unit is worth less inside the firm than it fetches outside, so the firm sells as fast
    as it can.
    """
    m = build()
    result = m.solve()
    plan = _paths(result, 6)
    held = plan.loc[plan.index < result.switching_times[0], "shadow_price(capital)"]
    curves = {
        "Capital": {"capital": plan["capital"]},
        "Worth of a unit": {"shadow price": held, "market price": _level(m.parameters["c"], plan)},
    }
    return panels(curves, result.switching_times, ["disinvest", "nothing left"])


@_figure
def _tobin_q(build: Build) -> Picture:
    """With adjustment costs, q guides a gradual approach.

    The shadow price of capital is Tobin's marginal q. It is high while capital is scarce, and falls along the
    saddle path to the marginal cost of replacement.
    """
    return phases(build().phase_diagram("shadow_price"))


def _firm(build: Build, stages: list[str], until: float) -> Picture:
    result = build().solve()
    plan = _paths(result, until)
    payments = [name for name in ("dividend", "investment") if name in plan]
    flows = {"Rate" if len(payments) > 1 else "Dividend": dict(plan[payments])}
    return panels({"Balance sheet": dict(plan[["capital", "equity", "debt"]]), **flows}, result.switching_times, stages)


@_figure
def _lesourne_leban(build: Build) -> Picture:
    """The four stages of a firm's growth.

    It borrows to the limit until capital earns no more than the interest, repays, grows on its own earnings,
    and pays dividends only once capital earns no more than the owners require.
    """
    return _firm(build, ["borrow", "repay", "grow on\nequity", "pay out"], 13)


@_figure
def _lesourne_leban_cheap_debt(build: Build) -> Picture:
    """Cheap debt is never repaid.

    Interest after tax is below the return that the owners require, so the firm stays at its borrowing limit.
    """
    return _firm(build, ["borrow", "pay out"], 10)


@_figure
def _lesourne_leban_two_state(build: Build) -> Picture:
    """A limit on investment slows the firm's growth.

    Capital cannot jump, so the firm leaves part of its credit unused. It begins to pay dividends before it has
    reached its final size, because it earns more than it can invest.
    """
    return _firm(build, [], 14)


@_figure
def _ramsey(build: Build) -> Picture:
    """One path leads to the steady state.

    From any other level of consumption the economy either runs out of capital or saves more than it will ever use.
    """
    return phases(build().phase_diagram(over=(0.1, 10), height=(0, 2.6)))


@_figure
def _brock_mirman(build: Build) -> Picture:
    """A constant share of output is saved.

    Next period's capital is alpha·beta times this period's output. The steady state is where it crosses the diagonal.
    """
    policy = build().policy().at(np.linspace(0.05, 0.55, 16) ** 2)
    rule = {"output": policy["output"], "next capital": policy["next(capital)"], "diagonal": policy.index.to_series()}
    return panels({"Goods": rule}, [build().steady_state()["capital"]], axis="Capital")


@_figure
def _life_cycle(build: Build) -> Picture:
    """A borrowing limit ties the young to their income.

    With unlimited credit consumption would be level. Without it, consumption follows income until it is time
    to save for retirement.
    """
    result = build().solve()
    plans = {"no credit": _paths(result), "unlimited credit": _paths(build(credit=100).solve())}
    flows = {**_each(plans, "consumption"), "income": plans["no credit"]["income"]}
    stages = "spend the income", "save, then live on savings"
    return panels({"Consumption": flows, "Assets": _each(plans, "assets")}, result.switching_times, stages)


@_figure
def _hotelling(build: Build) -> Picture:
    """The rent rises at the rate of interest until demand is choked off.

    A monopolist begins at a higher price, and makes the resource last longer.
    """
    plans = {"competition": _paths(build(T=50).solve()), "monopoly": _paths(build(T=50, monopoly=True).solve())}
    return panels({name.capitalize(): _each(plans, name) for name in ("price", "reserves")})


@_figure
def _fishery(build: Build) -> Picture:
    """Fish down, live off the growth, and cash in.

    The middle stage holds the stock that yields the highest lasting profit. Near the end of the lease the stock
    has no future worth, and the fleet fishes at capacity again.
    """
    result = build().solve()
    plan = _paths(result)
    curves = {name.capitalize(): {name: plan[name]} for name in ("stock", "harvest")}
    return panels(curves, result.switching_times, ["fish down", "harvest the growth", "cash in"])


@_figure
def _nerlove_arrow(build: Build) -> Picture:
    """A campaign, or a pause, and then steady advertising.

    Goodwill is brought to the level at which its marginal profit equals the cost of keeping it up.
    """
    return _approach(build, (10, 70), "goodwill", "advertising", 7)


for _function in planning_figures.FIGURES:
    _figure(_function)
