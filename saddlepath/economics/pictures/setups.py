"""The figures of the models with yes-or-no decisions. Each docstring holds the title and the caption."""

from __future__ import annotations

import numpy as np
import pandas as pd

from saddlepath.economics.drawing import Picture, panels
from saddlepath.economics.pictures.plans import Build


def _held(path: pd.Series) -> pd.Series:
    """A value for each period, as steps."""
    times = path.dropna().index.to_numpy(float)
    return pd.Series(path.dropna().to_numpy().repeat(2), np.column_stack([times, times + 1 - 1e-9]).ravel())


def wagner_whitin(build: Build) -> Picture:
    """Order only when the shelf is empty, and then for whole periods.

    Each order covers the demand of one to three periods exactly. A dearer set-up would make the lots longer.
    """
    plan = build().solve().frame
    flows = {name: _held(plan[name]) for name in ("order", "demand")}
    return panels({"Quantity": flows, "Opening stock": {"stock": plan["stock"]}}, axis="Period")


def lot_sizing(build: Build) -> Picture:
    """Products take turns on the machine.

    At first every product is needed at once and the machine is full. Then lots grow longer, and are staggered.
    """
    plan = build().solve().frame
    lots = {f"Product {k}": {"make": _held(plan[f"make[{k}]"])} for k in (0, 4)}
    load = {"load": _held(plan["load"]), "capacity": _held(0 * plan["load"] + 400)}
    return panels({**lots, "Machine time": load}, axis="Period")


def on_off_plant(build: Build) -> Picture:
    """Run hard, then shut down and live off the stock.

    The fixed cost of running makes it pay to stop when demand is low; the start-up cost keeps the stops few.
    """
    plan = build().solve().frame
    flows = {name: _held(plan[name].iloc[:-1]) for name in ("output", "demand")}
    return panels({"Quantity": flows, "Opening stock": {"stock": plan["stock"]}}, axis="Period")


def keep_or_replace(build: Build) -> Picture:
    """A dearer machine is kept for longer.

    The machine is replaced once a further year would earn less than a cycle does on average.
    """
    plans = {f"price {price}": build(price=price).solve().frame for price in (100, 200)}
    curves = {
        name.capitalize(): {label: _held(plan[name]) for label, plan in plans.items()} for name in ("age", "cash")
    }
    return panels(curves, axis="Year")


FIGURES = (wagner_whitin, lot_sizing, on_off_plant, keep_or_replace)
