"""The solutions that theory gives for the ready-made models, built without any optimizer. `solve` never uses them."""

from __future__ import annotations

from collections.abc import Callable

from saddlepath import Model, ModelError, Result
from saddlepath.economics.solutions import approach, growth, inventory, replacement
from saddlepath.frontend.modelling.arguments import Parameters

_CONSTRUCTIONS: dict[str, Callable[[Model], Result]] = {
    "production-inventory": inventory.smoothing,
    "hmms": inventory.riccati,
    "linear-inventory": inventory.produce_to_order,
    "arrow-karlin": inventory.smoothing,
    "pekelman": inventory.pricing,
    "kamien-schwartz": replacement.prevention,
    "thompson": replacement.bang_bang,
    "jorgenson": approach.investment,
    "lesourne-leban": approach.dividends,
    "nerlove-arrow": approach.advertising,
    "ramsey": growth.proportional_consumption,
    "brock-mirman": growth.constant_saving,
}


def construct(model: Model, parameters: Parameters | None) -> Result:
    if model.name not in _CONSTRUCTIONS:
        raise ModelError(
            f"No solution of {model.name!r} is known in advance. There is one of: {', '.join(_CONSTRUCTIONS)}."
        )
    m = model.copy()
    m.set(parameters)
    try:
        return _CONSTRUCTIONS[m.name](m)
    except ModelError as error:
        raise ModelError(f"The text's solution does not cover this {m.name} model; use solve(). {error}") from None
