"""Every ready-made model by the name that the command line knows it by."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from saddlepath import Model, log, sqrt
from saddlepath.economics.advertising import nerlove_arrow
from saddlepath.economics.growth import brock_mirman, life_cycle, ramsey
from saddlepath.economics.investment import jorgenson, lesourne_leban
from saddlepath.economics.maintenance import kamien_schwartz, maintenance_replacement, thompson
from saddlepath.economics.planning import aggregate_planning
from saddlepath.economics.production import arrow_karlin, hmms, linear_inventory, pekelman, production_inventory
from saddlepath.economics.resources import fishery, hotelling
from saddlepath.economics.setups import keep_or_replace, lot_sizing, on_off_plant, wagner_whitin
from saddlepath.economics.timing import faustmann, lumpy_investment, machine_chain, retirement, technology_adoption
from saddlepath.economics.traps import shallow_lake, skiba_growth


@dataclass(frozen=True)
class Entry:
    """`build()` makes the model; its keyword arguments change the defaults."""

    summary: str
    build: Callable[..., Model]


def unrewarding(capital: Any, labour: Any) -> Any:
    """A technology in which even the first unit of capital earns less than its user cost."""
    return 0.05 * log(1 + capital) + sqrt(labour)


MODELS = {
    "production-inventory": Entry("Meet demand within the limits of plant and warehouse", production_inventory),
    "hmms": Entry("Keep stock and production near their targets, at quadratic cost", hmms),
    "linear-inventory": Entry("Linear costs: use up the stock, then produce to order", linear_inventory),
    "arrow-karlin": Entry("Smooth production over a seasonal demand", arrow_karlin),
    "pekelman": Entry("A monopolist's price, production and stock", pekelman),
    "maintenance-replacement": Entry("Usage, maintenance and sale date of a machine", maintenance_replacement),
    "kamien-schwartz": Entry("Preventive maintenance against breakdown, and the sale date", kamien_schwartz),
    "thompson": Entry("Bang-bang maintenance against wear, and the sale date", thompson),
    "jorgenson": Entry("The fastest way to the desired capital stock", jorgenson),
    "jorgenson-disinvestment": Entry(
        "Capital that never earns its user cost is sold off",
        partial(jorgenson, u_min=-1.0, production_function=unrewarding),
    ),
    "tobin-q": Entry(
        "Investment with convex adjustment costs; the shadow price is q",
        partial(jorgenson, adjustment=0.2, u_min=None, u_max=None),
    ),
    "lesourne-leban": Entry("A firm borrows, repays, grows on equity and pays out", lesourne_leban),
    "lesourne-leban-cheap-debt": Entry(
        "The same firm when debt is cheaper than equity", partial(lesourne_leban, rho=0.04)
    ),
    "lesourne-leban-two-state": Entry(
        "The same firm with bounded investment", partial(lesourne_leban, u_min=0.0, u_max=4.0, k0=3.0)
    ),
    "ramsey": Entry("Optimal growth along a saddle path", ramsey),
    "brock-mirman": Entry("Optimal growth in discrete time", brock_mirman),
    "life-cycle": Entry("Saving for retirement under a borrowing limit", life_cycle),
    "hotelling": Entry("Extraction of an exhaustible resource", hotelling),
    "fishery": Entry("Harvest of a renewable resource", fishery),
    "nerlove-arrow": Entry("Advertising as investment in goodwill", nerlove_arrow),
    "aggregate-planning": Entry("Products, workforce, overtime and backlog, month by month", aggregate_planning),
    "machine-chain": Entry("A machine and its successors: when to replace each", machine_chain),
    "faustmann": Entry("The age at which to fell a forest that is planted anew", faustmann),
    "technology-adoption": Entry("When to pay for a better technology", technology_adoption),
    "lumpy-investment": Entry("When to add capacity in one lump, and how much", lumpy_investment),
    "retirement": Entry("When to stop working", retirement),
    "shallow-lake": Entry("A lake that is kept clear or given up, by its past", shallow_lake),
    "skiba-growth": Entry("Growth with increasing returns, and a poverty trap", skiba_growth),
    "wagner-whitin": Entry("When to order, if each order has a fixed cost", wagner_whitin),
    "lot-sizing": Entry("Products share a machine, and set-ups cost money and time", lot_sizing),
    "on-off-plant": Entry("When to start and stop a plant with a least output", on_off_plant),
    "keep-or-replace": Entry("Each year, keep the machine or buy a new one", keep_or_replace),
}
