"""The finish for arcs that are too many, too short or too entangled to be read off a direct solution.

The mesh is adapted to the switches. Each round shows the arcs more clearly, and while they are few, Newton's method
tries to settle them all at once, which is exact. Otherwise the rounds go on until they reach the tolerance themselves.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from saddlepath.backends.principle.adaptive.collocated import FINEST
from saddlepath.backends.principle.adaptive.rounds import Round, adapt
from saddlepath.backends.principle.chattering import Chatter, chatter_in
from saddlepath.backends.principle.effort import has_affordable_laws
from saddlepath.backends.principle.sharpening import Sharp, Sharpener, arcs_of
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution

MOST_PHASES = 700
"""Beyond this many arcs and breaks, Newton's method is not asked to settle a draft's at once."""
_MOST_DATED = 5000
"""The same where an adapted mesh has shown them, and so the first try is likely to succeed."""
_PATIENCE = 4
"""For this many rounds, a sequence that is seen to lack a switch is not tried."""
_TRIES, _REPAIRS = 2, 2
"""How often one sequence of arcs is tried, each time with better dates, and how many variants of it each time."""


class Adapted(NamedTuple):
    """The finished solution, if there is one, and evidence that there can be none."""

    sharp: Sharp | None
    chatter: Chatter | None = None


def is_affordable(
    problem: Problem, actives: Sequence[Collection[int]], breaks: int, settings: Settings, most: int = MOST_PHASES
) -> bool:
    """Whether to settle phases with these rows at once."""
    return len(actives) + breaks < most and has_affordable_laws(problem, actives, settings)


def _as_it_is(found: Round) -> Sharp:
    """With its arcs, which begin and end at the nodes nearest to the switches."""
    solution, structure, nodes = found.solution, found.reading.structure, found.solution.paths.breaks
    times = nodes[np.rint(np.interp(structure.times, nodes, np.arange(len(nodes)))).astype(int)]
    arcs = arcs_of(found.problem, times, [phase.active for phase in structure.phases], solution, found.sizes)
    return Sharp(replace(solution, arcs=arcs), found.error)


def finish_adaptively(problem: Problem, rough: Solution, settings: Settings) -> Adapted:
    sharpener, tried, best = Sharpener(problem, settings), Counter[object](), None
    coarse = rough.paths.breaks[::2]
    for number, found in enumerate(adapt(problem, rough, settings)):
        reached = found.complete and found.error <= max(settings.tol, FINEST)
        best = found if reached else best
        patterns = np.unique(found.samples.binds[found.samples.wide, 2], axis=0)
        if not (number or reached) or not is_affordable(problem, [np.flatnonzero(p) for p in patterns], 0, settings):
            continue
        if not (reached or number >= _PATIENCE or found.reading.whole):
            continue
        structure, solution = found.reading.structure, found.solution
        if is_affordable(problem, [phase.active for phase in structure.phases], 0, settings, _MOST_DATED):
            if chatter := chatter_in(problem, structure, solution, found.sizes):
                return Adapted(None, chatter)
            tried[structure.signature] += 1
            if (tried[structure.signature] <= _TRIES or reached) and (
                sharp := sharpener.sharpen(structure, solution, found.sizes, coarse, _REPAIRS)
            ):
                return Adapted(sharp)
    # Indirect shooting answers with what it has integrated itself.
    return Adapted(_as_it_is(best) if best is not None and settings.shooter is None else None)
