"""Solves the independent parts of a problem one by one, and joins their solutions.

Solved together, every switch of one would start a new arc of all the others.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from saddlepath.backends.checks.judge import Judge
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.detection import merged_arcs
from saddlepath.backends.problem.guess import Hints, first_guess, with_scales
from saddlepath.backends.problem.parts import Part, parts_of
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Arc, Solution, Tail
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.run import Strategy, Task

_WORST_FIRST = (
    Status.INFEASIBLE,
    Status.UNBOUNDED,
    Status.FAILED,
    Status.LIMIT,
    Status.INACCURATE,
    Status.OPTIMAL,
    Status.CONVERGED,
)


def _hints(part: Part, whole: Hints) -> Hints:
    paths = {k: whole.paths[place] for k, place in enumerate(part.columns) if place in whole.paths}
    if whole.solution is None:
        return Hints(paths)
    own = part.share(whole.solution)
    breaks, arcs = own.paths.breaks, merged_arcs(part.equations, list(own.arcs))
    nodes = np.union1d(breaks[:: -(-len(breaks) // 24)], [*(arc.start for arc in arcs), own.end])
    return Hints(paths, solution=replace(own, paths=own.paths.on(nodes), arcs=arcs))


def _distinct(times: Array, span: float) -> Array:
    times = np.unique(times)
    return times[np.diff(times, append=np.inf) > 1e-11 * span]


def _joined(problem: Problem, parts: list[Part], solutions: list[Solution]) -> Solution:
    equations, span = problem.equations, max(solution.end for solution in solutions) - problem.start
    breaks = _distinct(np.concatenate([solution.paths.breaks for solution in solutions]), span)
    fractions = gauss(max(solution.paths.degree for solution in solutions) + 1)[0]
    times = (breaks[:-1, None] + np.diff(breaks)[:, None] * fractions).ravel()
    edges = _distinct(np.array([arc.start for solution in solutions for arc in solution.arcs]), span).tolist()
    width = 2 * equations.nx + equations.nu + equations.ng
    coefficients, level = np.empty((len(breaks) - 1, len(fractions), width)), np.zeros(width)
    multipliers = np.zeros(len(equations.boundary_rows))
    arcs, jumps = [Arc(*ends) for ends in pairwise([*edges, problem.horizon])], []
    for part, solution in zip(parts, solutions, strict=True):
        values = solution(times).reshape(len(breaks) - 1, len(fractions), -1)
        coefficients[:, :, part.columns] = Piecewise.through(breaks, (fractions, values)).coefficients
        multipliers[part.boundary] = solution.boundary_multipliers
        level[part.columns] = 0 if solution.tail is None else solution.tail.level
        jumps += [replace(j, row=part.path[j.row], time=breaks[abs(breaks - j.time).argmin()]) for j in solution.jumps]
        places = np.searchsorted([arc.start for arc in solution.arcs], edges, "right") - 1
        for k, own in enumerate(solution.arcs[place] for place in places if solution.arcs):
            active, singular = [part.path[row] for row in own.active], [part.controls[j] for j in own.singular]
            arcs[k] = Arc(arcs[k].start, arcs[k].end, (*arcs[k].active, *active), (*arcs[k].singular, *singular))
    return Solution(
        Piecewise(breaks, coefficients),
        multipliers,
        math.fsum(solution.objective for solution in solutions),
        problem.horizon,
        tuple(sorted(jumps, key=lambda jump: jump.time)),
        merged_arcs(equations, arcs),
        Tail(float(breaks[-1]), level, 0 * level, 0 * level) if problem.infinite else None,
    )


def _whole(problem: Problem, parts: list[Part], answers: list[Answer]) -> Answer | None:
    """The answer to the whole, which stands as its worst part does. None for endless parts that do not come to rest."""
    worst = min(answers, key=lambda answer: (_WORST_FIRST.index(answer.status), -nan_to_num(answer.accuracy)))
    solutions = [answer.solution for answer in answers]
    if problem.infinite and any(s.tail is None or s.tail.amplitude.any() for s in solutions):
        return None
    direct = _joined(problem, parts, [answer.direct or answer.solution for answer in answers])
    iterations = sum((answer.iterations for answer in answers), ())
    return replace(worst, solution=_joined(problem, parts, solutions), direct=direct, iterations=iterations)


def _attempt(task: Task) -> Answer | None:
    """Each part is solved, judged and diagnosed as a model of its own."""
    parts, answers = parts_of(task.problem), []
    for part in parts:
        own, hints = part.of(task.problem), _hints(part, task.hints)
        scaled, judge = with_scales(own, hints), task.judge and Judge(own, task.settings)
        answers.append(task.run.loop(Task(scaled, first_guess(scaled, hints), task.run, hints, judge)))
    whole = _whole(task.problem, parts, answers)
    task.closed = whole is not None
    return whole


INDEPENDENT_PARTS = Strategy(
    "independent parts", lambda task: not task.settings.intervals and bool(parts_of(task.problem)), _attempt
)
