"""Aggregate planning, against the same linear program written out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

from saddlepath import ModelError
from saddlepath.economics import aggregate_planning
from saddlepath.economics.planning import sample_plant


def least_cost(products, demand):
    """In cumulated quantities, with each product's starts, stocks and backlogs, and then hire, fire and overtime."""
    count, periods = len(products), len(demand)
    one, total = np.eye(periods), np.tri(periods)

    def rows(**blocks):
        return np.hstack([blocks.get(f"b{k}", 0 * one) for k in range(3 * count + 3)])

    balances, needs, cost, hours = [], [], [], {}
    for k, (name, p) in enumerate(products.iterrows()):
        lead = int(p.lead_time)
        balances.append(rows(**{f"b{3 * k}": np.tri(periods, k=-lead), f"b{3 * k + 1}": -one, f"b{3 * k + 2}": one}))
        needs.append(demand[name].cumsum() - p.opening - p.under_way * np.minimum(np.arange(periods) + 1, lead))
        cost += [[p.cost] * periods, [p.holding] * periods, [p.late] * (periods - 1) + [1e6]]
        hours[f"b{3 * k}"] = p.hours * one
    hire, fire, overtime = (f"b{3 * count + k}" for k in range(3))
    limits = [
        rows(**hours, **{hire: -160 * total, fire: 160 * total, overtime: -one}),
        rows(**{hire: -32 * total, fire: 32 * total, overtime: one}),
    ]
    wages = 2400 * total.sum(axis=0)
    cost = np.concatenate([*cost, 2000 + wages, 2500 - wages, [19] * periods])
    best = linprog(cost, np.vstack(limits), np.repeat([1600, 320], periods), np.vstack(balances), np.concatenate(needs))
    return best.fun + 2400 * 10 * periods


def test_from_a_workbook_to_a_workbook(tmp_path):
    sheets = sample_plant()
    with pd.ExcelWriter(tmp_path / "plant.xlsx") as book:
        sheets["Products"].to_excel(book, sheet_name="Products")
        sheets["Demand"].iloc[:, ::-1].to_excel(book, sheet_name="Demand")
    result = aggregate_planning(workbook=tmp_path / "plant.xlsx").solve()
    assert result.objective == approx(least_cost(*sheets.values()), rel=1e-8)
    result.to_excel(tmp_path / "plan.xlsx")
    shipped = pd.read_excel(tmp_path / "plan.xlsx", sheet_name="ship", engine="openpyxl")[
        list(sheets["Products"].index)
    ]
    assert shipped.sum().to_numpy() == approx(sheets["Demand"].sum().to_numpy())


def test_columns_that_are_left_out_or_misspelt():
    products, demand = sample_plant().values()
    plain = products.assign(lead_time=0, under_way=0)
    result = aggregate_planning(
        products=plain.drop(columns=["lead_time", "under_way"]).reset_index(), demand=demand
    ).solve()
    assert result.objective == approx(least_cost(plain, demand), rel=1e-8)
    with pytest.raises(ModelError, match="has a column 'lead'"):
        aggregate_planning(products=products.rename(columns={"lead_time": "lead"}), demand=demand)
    with pytest.raises(ModelError, match="'benches'"):
        aggregate_planning(products=products, demand=demand.drop(columns="benches"))
