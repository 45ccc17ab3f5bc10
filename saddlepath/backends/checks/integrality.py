"""Whether the integers of a solution are whole, and what a report can claim while they are held."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.checks.report import Check, Errors, Report, worst
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

_OF_THE_PLAN = ("dynamics", "objective", "constraints", "integrality", "model as written")
_ON_A_MESH = (
    "The plan is feasible, and has the objective stated. Its integers are tied to a mesh, so it need not meet the "
    "conditions of an optimum in continuous time."
)
_HELD = (
    "The plan is feasible, and meets the conditions of an optimum with its integers held fixed. "
    "Whether other integers do better is for the result's bound and gap to tell."
)


def integrality(problem: Problem, solution: Solution, tol: float) -> Check:
    """The distance of each integer from one whole number on each interval."""
    equations, paths = problem.equations, solution.paths
    columns = np.flatnonzero(equations.integers)
    times, values = paths.grid(np.zeros(1) if equations.discrete else gauss(3)[0])
    errors = abs(values[:, :, columns] - np.round(paths.coefficients[:, :1, columns])).reshape(times.size, -1)
    if solution.tail is not None:
        level = solution.tail.level[columns]
        times, errors = np.append(times, solution.tail.start), np.vstack([errors, abs(level - np.round(level))])
    names = [equations.decisions[k].name for k in columns]
    return worst("integrality", tol, Errors(errors, names, None if equations.static else times))


def with_integers_held(problem: Problem, report: Report) -> Report:
    """Concavity proves nothing about other integers. On a mesh only the plan itself can be checked."""
    discrete = problem.equations.discrete
    checks = tuple(c if discrete or c.name in _OF_THE_PLAN else replace(c, required=False) for c in report.checks)
    report = replace(report, checks=checks, concave=False, global_optimum=False)
    return replace(report, notes=(_HELD if discrete else _ON_A_MESH, *report.notes[1:])) if report.ok else report
