"""The figures of the models of growth and saving."""

from __future__ import annotations

import numpy as np

from saddlepath.economics.drawing import Picture, panels, phases
from saddlepath.economics.pictures.plans import Build, each, paths


def ramsey(build: Build) -> Picture:
    """One path leads to the steady state.

    From any other level of consumption the economy either runs out of capital or saves more than it will ever use.
    """
    return phases(build().phase_diagram(over=(0.1, 10), height=(0, 2.6)))


def brock_mirman(build: Build) -> Picture:
    """A constant share of output is saved.

    Next period's capital is a fixed share, αβ, of this period's output. The steady state is where it meets the
    diagonal.
    """
    policy = build().policy().at(np.linspace(0.05, 0.55, 32) ** 2)
    rule = {"output": policy["output"], "next capital": policy["next(capital)"], "diagonal": policy.index.to_series()}
    return panels(
        {"Goods": rule}, [build().steady_state()["capital"]], ["capital grows", "capital shrinks"], axis="Capital"
    )


def life_cycle(build: Build) -> Picture:
    """A borrowing limit ties the young to their income.

    With unlimited credit consumption would be level. Without it, consumption follows income until it is time
    to save for retirement.
    """
    result = build().solve()
    plans = {"no credit": paths(result), "unlimited credit": paths(build(credit=100).solve())}
    flows = {**each(plans, "consumption"), "income": plans["no credit"]["income"]}
    stages = "spend the income", "save, then live on savings"
    return panels({"Consumption": flows, "Assets": each(plans, "assets")}, result.switching_times, stages)


FIGURES = (ramsey, brock_mirman, life_cycle)
