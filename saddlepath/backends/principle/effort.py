"""Whether deriving a law for each arc is worth its time, where the adapted mesh could do without."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from saddlepath.backends.numerics.symbolic import pattern_of
from saddlepath.backends.principle.adaptive.collocated import FINEST
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings

_MOST_FORMULAS = 300
"""Each set of binding rows needs formulas for every state and control. Beyond this many, adapting is quicker."""


def has_affordable_laws(problem: Problem, actives: Iterable[Collection[int]], settings: Settings) -> bool:
    """For phases with these rows. Indirect shooting and the tightest tolerances need the laws at any price."""
    equations, distinct = problem.equations, {frozenset(active) for active in actives}
    formulas = float(len(distinct) * len(equations.decisions))
    if formulas * equations.nu > _MOST_FORMULAS and any(
        equations.pure_state[row] for active in distinct for row in active
    ):
        # Along a state constraint, controls that H links are solved for together, and each formula holds them all.
        links = equations.cached("links", lambda: pattern_of(canonical(equations).stationarity, equations.u).nnz)
        formulas *= max(links / max(equations.nu, 1), 1)
    return formulas <= _MOST_FORMULAS or settings.shooter is not None or settings.tol < FINEST
