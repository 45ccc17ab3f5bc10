"""The figures of the models of natural resources."""

from __future__ import annotations

from saddlepath.economics.drawing import Picture, panels
from saddlepath.economics.pictures.plans import Build, each, paths


def hotelling(build: Build) -> Picture:
    """The rent rises at the rate of interest until demand is choked off.

    The rent is the worth of a unit left in the ground, and is drawn until none is left. A monopolist begins at a
    higher price, and makes the resource last longer.
    """
    results = {"competition": build(T=50).solve(), "monopoly": build(T=50, monopoly=True).solve()}
    plans = {market: paths(result) for market, result in results.items()}
    rents = {
        market: plans[market]["shadow_price(reserves)"].loc[: result.switching_times[0]]
        for market, result in results.items()
    }
    return panels({"Rent": rents, "Price": each(plans, "price"), "Reserves": each(plans, "reserves")})


def fishery(build: Build) -> Picture:
    """Fish down, live off the growth, and cash in.

    The middle stage holds the stock that yields the highest lasting profit. Near the end of the lease the stock
    has no future worth, and the fleet fishes at capacity again.
    """
    result = build().solve()
    plan = paths(result)
    curves = {name.capitalize(): {name: plan[name]} for name in ("stock", "harvest")}
    figure, numbers = panels(curves, result.switching_times, ["fish down", "harvest the growth", "cash in"])
    for axes in figure.axes:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return figure, numbers


FIGURES = (hotelling, fishery)
