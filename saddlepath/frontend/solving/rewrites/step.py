"""What a rewrite is: a step from one model to a simpler one, with its inverse for the result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from saddlepath.backends.problem.settings import Settings
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Solved


@dataclass(frozen=True)
class Step:
    """`simpler` is solved in the model's place, and `invert` turns what it gives into what the user reads.

    Where `simpler` is only a relaxation, `invert` returns None for an answer that does not carry over.
    The model is then solved without this step. `settings` are those for `simpler`, where they differ.
    """

    simpler: Instance
    invert: Callable[[Solved], Solved | None]
    settings: Settings | None = None


Rewrite: TypeAlias = Callable[[Instance, Settings], Step | None]
"""Returns None for a model that it leaves as it is."""
