"""Where these rewrites apply."""

from __future__ import annotations

from saddlepath.backends.problem.settings import Settings
from saddlepath.frontend.modelling.specification import Specification
from saddlepath.frontend.solving.rewrites.kinks.signs import takes_kinks


def is_one_program(specification: Specification, settings: Settings) -> bool:
    """A static or finite discrete-time model, for a method that need not get it as written."""
    finite = specification.kind == "static" or (specification.kind == "discrete" and specification.horizon is not None)
    return finite and specification.objective is not None and not takes_kinks(settings)
