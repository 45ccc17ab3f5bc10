"""The figures of the models of production and inventory."""

from __future__ import annotations

from saddlepath.economics.drawing import Picture, panels
from saddlepath.economics.pictures.plans import Build, each, paths


def production_inventory(build: Build) -> Picture:
    """A full warehouse and a full plant limit smoothing.

    The warehouse holds 2, and the plant makes at most 13. The dotted lines are the first decision horizon and its
    prediction horizon: once the warehouse has filled, nothing later bears on what was done while it stood empty.
    """
    result = build(x_max=2).solve()
    plans = {"with limits": paths(result), "without limits": paths(build(u_max=None, x_max=None).solve())}
    flows = {**each(plans, "production"), "demand": plans["with limits"]["demand"]}
    stages = "settled", "must be foreseen", "no bearing on the settled part"
    return panels({"Production": flows, "Stock": each(plans, "stock")}, result.decision_horizons()[0], stages)


def hmms(build: Build) -> Picture:
    """Steady production or a steady stock.

    The ideal production is held at 10. The greater the weight on missing the target stock of 10, the more closely
    production follows demand. A stock below zero is a backlog.
    """
    plans = {f"weight {weight:g}": paths(build(ideal=10, c_inv=weight).solve()) for weight in (0.02, 0.25, 4)}
    flows = {**each(plans, "production"), "demand": plans["weight 4"]["demand"]}
    return panels({"Production": flows, "Stock": each(plans, "stock")})


def linear_inventory(build: Build) -> Picture:
    """With linear costs nothing is smoothed.

    The plant stands idle until the stock is gone, and then produces exactly the demand.
    """
    result = build().solve()
    plan = paths(result)
    curves = {"Rate": dict(plan[["production", "demand"]]), "Stock": {"stock": plan["stock"]}}
    return panels(curves, result.switching_times, ["idle", "produce to order"])


def arrow_karlin(build: Build) -> Picture:
    """Rising marginal cost smooths production.

    While there is stock, marginal cost rises at the rate of the holding cost. Cheaper storage makes for a
    flatter line and a larger stock.
    """
    plans = {f"holding cost {cost:g}": paths(build(c_inv=cost).solve()) for cost in (1, 0.5)}
    flows = {**each(plans, "production"), "demand": plans["holding cost 1"]["demand"]}
    return panels({"Production": flows, "Stock": each(plans, "stock")})


def pekelman(build: Build) -> Picture:
    """A stock smooths the price as well as production.

    The monopolist stores in the weak season, at a higher price than it would otherwise ask, and sells the
    stock in the strong one at a lower price. The worth λ of a unit in stock rises at the holding cost of 0.4, and
    replaces φ, the marginal revenue of a firm that cannot store.
    """
    result = build(c_inv=0.4).solve()
    plan, static = paths(result), paths(build(c_inv=100).solve())
    curves = {
        "Worth of a unit": {
            "λ, with a stock": plan["shadow_price(stock)"],
            "φ, without": static["shadow_price(stock)"],
        },
        "Price": {"with a stock": plan["price"], "without": static["price"]},
        "Rate": {"production": plan["production"], "sales": plan["demand"]},
        "Stock": {"stock": plan["stock"]},
    }
    return panels(curves, result.switching_times, ["empty", "stocked", "empty"])


FIGURES = (production_inventory, hmms, linear_inventory, arrow_karlin, pekelman)
