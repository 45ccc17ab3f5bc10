"""Which constraints of a problem with integers cannot hold together.

If the relaxation is infeasible, its multipliers tell, with the times. Otherwise constraints are dropped, many at a
time and then fewer, for as long as the rest still admits no whole plan.
"""

from __future__ import annotations

import time
from dataclasses import replace

import casadi as ca

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Request
from saddlepath.backends.numerics.symbolic import pick
from saddlepath.backends.problem.form import has_linear_rows
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.strategies.diagnosis.conflict import conflict_message, find_conflict
from saddlepath.backends.strategies.programs.formulation import Formulation
from saddlepath.backends.strategies.programs.whole_numbers import relaxed
from saddlepath.backends.strategies.run import Run

_BUDGET, _EACH = 10.0, 2.0
"""Seconds for the whole filter, and for one search. What is undecided by then stays in the list."""


def _without(problem: Problem, dropped: set[str]) -> Problem:
    """Without the objective too."""
    equations, nothing = problem.equations, ca.SX.zeros(1)
    path, ends = (
        [k for k, row in enumerate(rows) if row.name not in dropped]
        for rows in (equations.path_rows, equations.boundary_rows)
    )
    fewer = replace(
        equations, running=nothing, terminal=nothing,
        path=pick(equations.path, path), path_rows=tuple(equations.path_rows[k] for k in path),
        boundary=pick(equations.boundary, ends), boundary_rows=tuple(equations.boundary_rows[k] for k in ends),
    )  # fmt: skip
    return replace(problem, equations=fewer)


def _droppable(formulation: Formulation) -> list[str]:
    """All but what defines a binary or an integral."""
    equations, nlp = formulation.problem.equations, formulation.transcription.nlp
    defining = set()
    for variable, places in zip(equations.decisions, formulation.places.T, strict=True):
        own = places[places >= 0]
        if (
            variable.integer
            and nlp.lower[own].min() == 0
            and nlp.upper[own].max() == 1
            and (nlp.lower[own] < nlp.upper[own]).all()
        ):
            defining |= {f"{variable.name}.lower", f"{variable.name}.upper"}
        elif variable.kind == "integral":
            defining.add(f"{variable.name}.initial")
    return [row.name for row in (*equations.path_rows, *equations.boundary_rows) if row.name not in defining]


def _filtered(formulation: Formulation, guess: Guess, settings: Settings) -> list[str]:
    deadline, dropped = min(settings.deadline, time.monotonic() + _BUDGET), set[str]()
    plain = Settings(intervals=settings.intervals, degree=settings.degree)

    def stays_infeasible(names: list[str]) -> bool:
        request = Request(1e-6, deadline=min(deadline, time.monotonic() + _EACH))
        try:
            trial = Formulation(_without(formulation.problem, dropped | set(names)), guess, plain)
            return trial.search(request, 0.0)[0].status == "infeasible"
        except ModelError:
            return False

    names = _droppable(formulation)
    pending = [names]
    while pending and time.monotonic() < deadline:
        group = pending.pop()
        if stays_infeasible(group):
            dropped.update(group)
        elif len(group) > 1:
            pending += [group[: len(group) // 2], group[len(group) // 2 :]]
    return [name for name in names if name not in dropped]


def why_infeasible(formulation: Formulation, guess: Guess, run: Run, solver: str) -> str:
    problem, program = formulation.problem, formulation.mixed
    conflict = find_conflict(relaxed(problem), guess, run) if has_linear_rows(problem.equations) else None
    if conflict is not None and conflict.parts:
        return conflict_message(problem, conflict.parts)
    certain = solver != "bonmin" or program is None or program.convex
    names = _filtered(formulation, guess, run.settings)
    message = conflict_message(problem, list(map(repr, names)), certain) if names else "The dynamics cannot hold."
    return f"No choice of the whole numbers or yes-or-no decisions gives a feasible plan. {message}"
