"""Aggregate planning: products, a workforce and overtime, period by period."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from saddlepath import Model, ModelError, lag
from saddlepath.economics.building import Path, given, limit, parameters, ready_made
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.data.reader import read_panel, read_scenarios
from saddlepath.frontend.modelling.arguments import Data
from saddlepath.frontend.modelling.givens import specification_of

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {"hours": None, "cost": 0.0, "holding": None, "late": None, "lead_time": 0, "opening": 0.0, "under_way": 0.0}
"""What is known of each product, with the value that stands for a column that is left out."""


def sample_plant() -> dict[str, pd.DataFrame]:
    """The sheets of a small plant's workbook: a garden-furniture maker's year, by month."""
    import pandas as pd

    products = pd.DataFrame(
        [[2.0, 30, 1.2, 9, 0, 150, 0], [5.0, 80, 3.5, 25, 1, 60, 40], [3.0, 45, 1.5, 12, 2, 80, 50]],
        pd.Index(["chairs", "tables", "benches"], name="product"),
        list(COLUMNS),
    )
    months = np.arange(12)[:, None]
    demand = np.array([400, 90, 120]) * (1 + np.array([0.7, 0.6, 0.5]) * np.cos(np.pi * (months - [5.5, 5, 7]) / 6))
    dates = pd.date_range("2026-01-01", periods=12, freq="MS", name="month")
    return {"Products": products, "Demand": pd.DataFrame(demand.round(), dates, list(products.index))}


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _products(source: Any, **options: Any) -> pd.DataFrame:
    table = read_scenarios(source, list(COLUMNS), **options) if _is_file(source) else source
    if not hasattr(table, "columns"):
        raise ModelError("products takes a DataFrame or a file, with a row for each product.")
    others = [column for column in table.columns if column not in COLUMNS]
    table = (
        table.set_index(others.pop(0))
        if others and table.index.names == [None] and table.index.dtype.kind == "i"
        else table
    )
    for column in (column for column in others if table[column].dtype.kind in "if"):
        raise ModelError(f"The table of products has a column {column!r}. Its numbers go under {', '.join(COLUMNS)}.")
    for column in (column for column, usual in COLUMNS.items() if usual is None and column not in table):
        raise ModelError(f"The table of products needs a column {column!r}.")
    usual = {column: value for column, value in COLUMNS.items() if value is not None}
    return table.reindex(columns=list(COLUMNS)).fillna(usual)


@ready_made
def aggregate_planning(
    *,
    workbook: FilePath | None = None,
    products: FilePath | pd.DataFrame | None = None,
    demand: Data | None = None,
    periods: int | None = None,
    workers: float = 10.0,
    shift: Path = 160.0,
    wage: Path = 2400.0,
    overtime_wage: Path = 19.0,
    overtime_share: Path = 0.2,
    hiring: float = 2000.0,
    firing: float = 2500.0,
    most_workers: Path = None,
    r: float = 0.0,
) -> Model:
    """The cheapest plan of production, stocks, backlogs and workforce, as a linear program (Hanssmann and Hess 1960).

    `workbook` has the sheets Products and Demand. `products` and `demand` give either on its own, as a DataFrame or a
    file. What is started in one period uses that period's hours, and can be shipped `lead_time` periods later. All
    demand is met by the end.
    """
    if workbook is None and (products is None) != (demand is None):
        raise ModelError("Give both products= and demand=, or a workbook= with the sheets Products and Demand.")
    if workbook is None and products is None:
        products, demand = sample_plant().values()
    table = _products(workbook, sheet="Products") if products is None else _products(products)
    labels = table.index
    if demand is None:
        demand = read_panel(cast(FilePath, workbook), (tuple(labels),), sheet="Demand", name="demand")

    m = Model("aggregate-planning", periods=1)
    sales = m.series("demand", demand, over=labels)
    m.set_horizon(len(specification_of(m).series[str(sales.flat[0])].times) if periods is None else periods)
    hours, cost, holding, late, opening, under_way = (
        m.parameter(column, table[column], over=labels) for column in COLUMNS if column != "lead_time"
    )
    stock = m.state("stock", over=labels, initial=opening, lower=0)
    backlog = m.state("backlog", over=labels, initial=0, final=0, lower=0)
    workforce = m.state("workforce", initial=m.parameter("workers", workers), lower=0)
    make, ship = m.control("make", over=labels, lower=0), m.control("ship", over=labels, lower=0)
    hire, fire, overtime = (m.control(name, lower=0) for name in ("hire", "fire", "overtime"))

    staff = workforce + hire - fire
    kept = stock + lag(make, table["lead_time"], before=under_way) - ship
    owed = backlog + sales - ship
    m.dynamics(stock, kept)
    m.dynamics(backlog, owed)
    m.dynamics(workforce, staff)
    regular = m.define("regular hours", given(m, "shift", shift) * staff)
    m.constrain(m.define("hours worked", hours @ make) <= regular + overtime, name="capacity")
    m.constrain(overtime <= given(m, "overtime_share", overtime_share) * regular, name="overtime limit")
    if (ceiling := limit(m, "most_workers", most_workers)) is not None:
        m.constrain(staff <= ceiling, name="workforce limit")

    taking_on, letting_go, rate = parameters(m, hiring=hiring, firing=firing, r=r)
    labour = given(m, "wage", wage) * staff + given(m, "overtime_wage", overtime_wage) * overtime
    goods = cost @ make + holding @ kept + late @ owed
    m.minimize(m.define("outlay", goods + labour + taking_on * hire + letting_go * fire), discount=rate)
    return m
