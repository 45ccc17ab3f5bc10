"""Ready-made economic models. Each function returns an ordinary `Model` that can be changed and extended."""

from saddlepath import Model, Result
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
from saddlepath.frontend.modelling.arguments import Parameters

__all__ = [
    "aggregate_planning",
    "arrow_karlin",
    "brock_mirman",
    "faustmann",
    "fishery",
    "hmms",
    "hotelling",
    "jorgenson",
    "kamien_schwartz",
    "keep_or_replace",
    "lesourne_leban",
    "life_cycle",
    "linear_inventory",
    "lot_sizing",
    "lumpy_investment",
    "machine_chain",
    "maintenance_replacement",
    "nerlove_arrow",
    "on_off_plant",
    "pekelman",
    "production_inventory",
    "ramsey",
    "retirement",
    "shallow_lake",
    "skiba_growth",
    "technology_adoption",
    "text_solution",
    "thompson",
    "wagner_whitin",
]


def text_solution(model: Model, parameters: Parameters | None = None) -> Result:
    """The textbook's solution of a ready-made model, as a result that `compare` takes.

    It is checked against the model as it stands, so its status is `failed` where changes to the model have
    taken it beyond the theorem. Where the construction cannot even be carried out, `ModelError` says why.

    Args:
        model: A ready-made model.
        parameters: Values of parameters for this call only.

    Examples:
        >>> economics.text_solution(economics.jorgenson()).switching_times
        [9.16291]
    """
    from saddlepath.economics.solutions import construct

    return construct(model, parameters)
