"""Tells the user what was seen of a solution that could not be brought to the tolerance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from saddlepath.backends.principle.chattering import Chatter
from saddlepath.backends.principle.inspection import Inspection, costate_gaps
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Solution

_MANY_STEPS = 70
"""With this many changes in the data, the user may well have meant a model in periods."""


class Count(NamedTuple):
    """The size of a mesh, and how often a constraint started or stopped binding on it."""

    intervals: int
    switches: int


class Findings(NamedTuple):
    """The relative `error`, the objective on the mesh before the last, the counts on all meshes, and any chatter."""

    error: float
    earlier: float
    counts: list[Count]
    chatter: Chatter | None


def multiplies(counts: list[Count]) -> bool:
    """Whether the switches have grown in number with each of the last two meshes, as no sequence of arcs would."""
    seen = [count.switches + 1 for count in counts[-3:]]
    return len(seen) == 3 and seen[2] > max(1.6 * seen[1], 2.5 * seen[0], 20)


def _worst(problem: Problem, solution: Solution, sizes: Sizes, seen: Inspection) -> str:
    """Which condition fails most, and when."""
    equations, gaps = problem.equations, costate_gaps(problem, solution, sizes)
    states, rows = [state.name for state in equations.states], [row.name for row in equations.path_rows]
    equal, inner = equations.path_equalities, solution.paths.breaks[1:-1]
    conditions = [
        (seen.defects[:, : equations.nx], "{} does not follow its law of motion", states),
        (seen.defects[:, equations.nx :], "the shadow price of {} does not change as it should", states),
        (seen.stationarity, "the marginal cost and benefit of {} differ", [u.name for u in equations.controls]),
        (np.where(equal, seen.path, seen.path.clip(0)), "the constraint {} is broken", rows),
        (~equal * np.minimum(-seen.path.clip(max=0), seen.force), "the price of the constraint {} is amiss", rows),
    ]
    found = [(errors[seen.inner], seen.times[seen.inner], text, names) for errors, text, names in conditions]
    found.append((gaps, inner, "the shadow price of {} jumps without cause", states))
    found = [(np.nan_to_num(abs(errors), nan=1.0), *rest) for errors, *rest in found if errors.size]
    errors, times, text, names = max(found, key=lambda condition: condition[0].max())
    sample, subject = np.unravel_index(errors.argmax(), errors.shape)
    return f"They fail most near t = {times[sample]:.4g}, where {text.format(repr(names[subject]))}."


def _switching(problem: Problem, findings: Findings) -> str:
    counts = findings.counts
    switches, intervals = (", ".join(str(count[part]) for count in counts) for part in (1, 0))
    seen = f"On grids of {intervals} steps, constraints started or stopped binding {switches} times."
    if findings.chatter is not None:
        name = problem.equations.controls[findings.chatter.control].name
        return (
            f"{name!r} chatters: near t = {findings.chatter.time:.3g} it has to switch between its bounds ever faster, "
            "infinitely often, which no grid can follow. A small cost on its square would end that."
        )
    if multiplies(counts):
        return (
            f"{seen} Switches that multiply with the grid suggest that the control chatters: switching faster always "
            "pays, so that there may be no optimum, or many plans are equally good."
        )
    return seen if len(counts) > 1 and any(count.switches for count in counts) else ""


def shortfall(
    problem: Problem, solution: Solution, sizes: Sizes, seen: Inspection, findings: Findings, tol: float
) -> str:
    change = abs(solution.objective - findings.earlier) / (abs(solution.objective) or 1)
    stepwise = len(problem.breaks(problem.start, solution.end)) > _MANY_STEPS
    sentences = [
        f"The plan found, on a grid of {len(solution.paths.breaks) - 1} steps, meets the conditions of an optimum to "
        f"{findings.error:.0e}, not to tol = {tol:g}.",
        _worst(problem, solution, sizes, seen),
        _switching(problem, findings),
        f"The last refinement changed the objective by {change:.0e} of its value." * math.isfinite(change),
        "If decisions are meant to change only when the data do, write the model with periods=." * stepwise,
    ]
    return " ".join(filter(None, sentences))
