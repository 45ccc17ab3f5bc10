"""The figures of the models with arrays, events and chains. Each docstring holds the title and the caption."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from saddlepath import Model
from saddlepath.economics.drawing import Picture, panels


def _worth_by_date(m: Model, event: str, dates: Any) -> pd.Series:
    """The objective where the date is imposed."""
    imposed, worth = m.copy(), {}
    imposed.constrain(m[event] == imposed.parameter("imposed", 0))
    for date in dates:
        worth[date] = imposed.solve(parameters={"imposed": date}, guess={event: date}, search=False).objective
    return pd.Series(worth)


def aggregate_planning(build: Callable[..., Model]) -> Picture:
    """Stock and overtime share the season.

    The plant builds stock before the summer, so that its hours swing much less than those of the demand would.
    """
    result, months = build().solve(), np.arange(12)
    stock, demand = (result.value(name, months).set_axis(months + 1) for name in ("stock", "demand"))
    plan = result.at(months).set_axis(months + 1)
    hours = {
        "worked": plan["hours worked"],
        "regular": plan["regular hours"],
        "in demand": demand @ result.value("hours"),
    }
    return panels({"Hours": hours, "Opening stock": dict(stock.items())}, axis="Month")


def machine_chain(build: Callable[..., Model]) -> Picture:
    """Successors shorten a life.

    Keeping a machine puts off all that come after it. The last of three is kept as long as a lone one, and with
    endless successors each is sold soonest.
    """
    three, endless = build().solve(), build(machines=math.inf).solve()
    sales = np.arange(1, 5) * endless.lives["length"].iloc[0]
    times = np.unique(np.concatenate([np.linspace(0, three.horizon, 400), sales * (1 + 1e-12), sales * (1 - 1e-12)]))
    plans = {"three machines": three.frame, "an endless chain": endless.at(times)}
    return panels(
        {name.capitalize(): {k: plan[name] for k, plan in plans.items()} for name in ("value", "maintenance")}
    )


def faustmann(build: Callable[..., Model]) -> Picture:
    """Land that is planted again is cleared sooner.

    A lone stand is felled when its growth rate has fallen to the rate of interest. With replanting, waiting also costs
    the interest on the value of the land.
    """
    plans = {"Planted for ever": build().solve().frame, "One stand": build(rotations=1).solve().frame}
    return panels({title: {title: plan["timber"]} for title, plan in plans.items()})


def technology_adoption(build: Callable[..., Model]) -> Picture:
    """Adopt when the fee leaves income unchanged.

    Capital is saved up until the new technology earns as much on what is left after the fee as the old one did.
    Consumption does not jump, and grows faster from then on.
    """
    result = build().solve()
    date = result.value("adoption")
    plan = result.at(np.union1d(np.linspace(0, 1.6 * date, 200), [date, np.nextafter(date, 0)]))
    curves = {name.capitalize(): {name: plan[name]} for name in ("capital", "consumption")}
    return panels(curves, [date], ["old technology", "new technology"])


def lumpy_investment(build: Callable[..., Model]) -> Picture:
    """Let capital run down, and then invest at once.

    The lump is as large as makes the shadow price of capital equal to its price. The lower panel shows the best that
    can be had with the investment at each date.
    """
    m = build()
    result, worth = m.solve(), _worth_by_date(m, "investment", np.linspace(0.25, 19.75, 27))
    curves = {
        "Capital": result.frame["capital"],
        "Shadow price": result.frame["shadow_price(capital)"],
        "Objective if investing then": worth,
    }
    return panels({title: {title: curve} for title, curve in curves.items()}, [result.value("investment")])


def retirement(build: Callable[..., Model]) -> Picture:
    """Retire when the wage no longer pays for the toil.

    Consumption rises through life, so the wage is worth ever less in utility. Work ends when it is worth just the toil.
    """
    result = build().solve()
    plan = result.frame
    curves = {"Rate": dict(plan[["consumption", "income"]]), "Assets": {"assets": plan["assets"]}}
    return panels(curves, [result.value("retirement")], ["work", "retirement"])


FIGURES = (aggregate_planning, machine_chain, faustmann, technology_adoption, lumpy_investment, retirement)
