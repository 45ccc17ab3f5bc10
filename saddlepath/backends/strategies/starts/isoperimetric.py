"""A start for problems that fix the value of a nonlinear integral, such as the length of a chain.

The paths with a given length lie on a curved surface, which a solver easily loses. Those that are at most that long
form a convex set. From the best of those, the length is moved in stages to the one that is asked for.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.symbolic import column, pick, rows_with
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.guess import guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.strategies.finishing.route import first_draft, resume, solve_route
from saddlepath.backends.strategies.run import Strategy, Task

_MOST_STAGES = 16
"""Strides grow while they succeed, so a few are enough unless the value asked for is out of reach."""


def _fixed_integrals(equations: Equations) -> Array:
    """The equalities of b on the final value of an integral."""
    integrals = [equations.nx + k for k, state in enumerate(equations.states) if state.kind == "integral"]
    return np.flatnonzero(equations.boundary_equalities & rows_with(equations.boundary_pattern, integrals))


def _bends(task: Task) -> Array:
    """For each row of b, 1 if it fixes an integral and is convex in the controls at the guess, −1 if concave, or 0."""
    problem, equations = task.problem, task.problem.equations
    rows, at = _fixed_integrals(equations), np.array([(problem.start + task.guess.horizon) / 2])

    def build() -> Pointwise:
        rates = ca.jtimes(pick(equations.boundary, rows), equations.x, equations.dynamics)
        traces = [ca.trace(ca.hessian(rate, equations.u)[0]) for rate in ca.vertsplit(rates)]
        inputs = [equations.t, equations.primal, equations.d, equations.x0, equations.end_data]
        return Pointwise(inputs, [column(traces)])

    point, bends = task.guess.paths(at), np.zeros(len(equations.boundary_rows))
    ends = point[:, equations.layout.x], problem.end_data(task.guess.horizon)
    bends[rows] = nan_to_num(equations.cached("integral bends", build)(at, point, problem.data(at), *ends)[0][0])
    return np.asarray(np.sign(bends))


def _applies(task: Task) -> bool:
    problem, equations = task.problem, task.problem.equations
    unguided = not (task.guess.informed or task.hints.paths or problem.infinite or equations.discrete)
    return unguided and equations.nu > 0 and len(_fixed_integrals(equations)) > 0 and bool(_bends(task).any())


def _from_the_convex_side(task: Task) -> Answer | None:
    problem, equations, bends = task.problem, task.problem.equations, _bends(task)

    def build() -> Equations:
        rows = zip(equations.boundary_rows, bends, strict=True)
        return replace(
            equations,
            boundary_rows=tuple(replace(row, equality=False) if bend else row for row, bend in rows),
            boundary=column([equations.boundary * ca.DM(np.where(bends < 0, -1.0, 1.0))]),
        )

    relaxed = replace(problem, equations=equations.cached(("at most", *bends), build))
    rough = first_draft(relaxed, task.guess, task.run.using(task.settings.for_a_trial()))
    if not rough.status.converged:
        return None
    gaps = np.where(bends != 0, boundary_sizes(problem, rough.solution, Sizes.of(problem, rough.solution))[0], 0.0)
    run = task.run.using(task.settings.as_default_route())

    def nearer(share: float) -> Problem:
        """With this share of the way still to go."""
        return replace(problem, equations=replace(equations, boundary=equations.boundary - ca.DM(share * gaps)))

    # The stages follow the maximum principle itself: on a steep path, a coarse mesh may have no optimum near it.
    reached, left, stride = solve_route(nearer(1.0), guess_from(problem, rough.solution), run), 1.0, 0.25
    for _ in range(_MOST_STAGES if reached.status.converged else 0):
        share = max(left - stride, 0.0)
        stage = resume(nearer(share), reached.solution, run) if share else resume(problem, reached.solution, task.run)
        reached, left, stride = (stage, share, 2 * stride) if stage else (reached, left, stride / 4)
        if not left:
            named = not task.settings.may_resume
            return solve_route(problem, guess_from(problem, reached.solution), task.run) if named else reached
    return None


CONVEX_SIDE = Strategy("integrals as bounds", _applies, _from_the_convex_side)
