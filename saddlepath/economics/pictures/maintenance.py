"""The figures of the models of maintenance and replacement."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from saddlepath import Result
from saddlepath.economics.drawing import Picture, panels
from saddlepath.economics.pictures.plans import Build, level, paths


def _worth_by_date(build: Build, best: Result, dates: Any) -> pd.Series:
    """The objective where the sale date is imposed."""
    m, worth, plan = build(T=best.horizon), {best.horizon: best.objective}, None
    for date in dates:
        plan = m.solve(parameters={"T": date}, guess=plan)
        worth[date] = plan.objective
    return pd.Series(worth).sort_index()


def maintenance_replacement(build: Build) -> Picture:
    """An ageing machine is run harder and maintained less.

    What a unit of its condition is worth falls until it meets the resale price. Then the machine is sold.
    """
    m = build()
    plan = paths(m.solve())
    worth = {"shadow price": plan["shadow_price(condition)"], "resale price": level(m.parameters["V"], plan)}
    rates = dict(plan[["usage", "maintenance"]])
    return panels({"Worth of a unit": worth, "Rate": rates, "Condition": {"condition": plan["condition"]}})


def kamien_schwartz(build: Build) -> Picture:
    """Sell when the rising hazard outweighs the earnings.

    The upper panel gives the machine's expected worth today, which is the objective plus the scrap value, for each
    sale date. The lower one follows the best plan up to its sale: maintenance prevents about three quarters of
    the failures.
    """
    m = build()
    result = m.solve()
    plan = paths(result)
    rates = {"natural": plan["hazard"], "with maintenance": plan["hazard"] * (1 - plan["maintenance"])}
    worth = _worth_by_date(build, result, np.linspace(0.1, 8, 33)) + m.parameters["W"]
    curves = {"Worth if sold then": {"worth": worth}, "Failure rate": rates}
    return panels(curves, [result.horizon], ["keep", "better sold"])


def thompson(build: Build) -> Picture:
    """Maintain fully, then not at all, then sell.

    Maintenance stops when a unit of it earns less than it costs. The machine is sold when its value has fallen
    so far that its earnings only cover interest and obsolescence.
    """
    m = build()
    result, given = m.solve(), m.parameters
    plan = paths(result)
    unit = {"earns": plan["shadow_price(value)"] * plan["effectiveness"], "costs": level(given["c_u"], plan)}
    threshold = given["gamma"] / (given["c_prod"] - given["r"] - given["delta"])
    curves = {
        "Maintenance": {"maintenance": plan["maintenance"]},
        "A unit of maintenance": unit,
        "Value": {"machine": plan["value"], "value at which to sell": level(threshold, plan)},
    }
    return panels(curves, result.switching_times, ["full maintenance", "no maintenance"])


FIGURES = (maintenance_replacement, kamien_schwartz, thompson)
