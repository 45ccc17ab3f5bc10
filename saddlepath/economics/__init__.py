"""Ready-made economic models. Each function returns an ordinary `Model` that can be changed and extended."""

from saddlepath.economics.advertising import nerlove_arrow
from saddlepath.economics.growth import brock_mirman, life_cycle, ramsey
from saddlepath.economics.investment import jorgenson, lesourne_leban
from saddlepath.economics.maintenance import kamien_schwartz, maintenance_replacement, thompson
from saddlepath.economics.production import arrow_karlin, hmms, linear_inventory, pekelman, production_inventory
from saddlepath.economics.resources import fishery, hotelling

__all__ = [
    "arrow_karlin",
    "brock_mirman",
    "fishery",
    "hmms",
    "hotelling",
    "jorgenson",
    "kamien_schwartz",
    "lesourne_leban",
    "life_cycle",
    "linear_inventory",
    "maintenance_replacement",
    "nerlove_arrow",
    "pekelman",
    "production_inventory",
    "ramsey",
    "thompson",
]
