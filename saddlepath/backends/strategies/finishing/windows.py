"""A direct solution of a heavily discounted problem, in overlapping windows.

By Bellman's principle the rest of an optimal plan is optimal from where it has led. So a window is
solved, its first half kept, and the next one starts there with its discounting set back to one.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.symbolic import column, pick, rows_with
from saddlepath.backends.principle.conditions import in_current_value
from saddlepath.backends.principle.inspection import objective_of
from saddlepath.backends.principle.lengthening import lengthened
from saddlepath.backends.problem.equations import Constraint, Equations
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.mesh import mesh_through
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.envelope import NOISE
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.direct import solve_direct
from saddlepath.backends.strategies.run import Run

WINDOW = 10.0
"""A window's length in time scales: the discount factor falls to e^−10 in it."""


def is_separable(equations: Equations) -> bool:
    """Whether nothing at the end looks back at the start."""
    coupled = rows_with(equations.boundary_pattern, slice(equations.nx)) & equations.at_the_end
    return not (coupled.any() or ca.depends_on(equations.terminal, equations.x0))


def restarted(problem: Problem, time: float, state: Array) -> Problem:
    """The rest of a separable problem from `state` at `time`. Its rows of b are the final ones, then the new start."""
    equations = problem.equations

    def build() -> Equations:
        late = np.flatnonzero(in_current_value(equations))
        rows = [Constraint(f"{state.name}.initial", True, variable=state.name) for state in equations.states]
        given = equations.end_data[equations.end_data.numel() - equations.nx :, 0]
        return replace(
            equations,
            boundary_rows=(*(equations.boundary_rows[row] for row in late), *rows),
            boundary=column([pick(equations.boundary, late), equations.x0 - given]),
        )

    shorter = equations if problem.restart is not None else equations.cached("restarted", build)
    return replace(problem, equations=shorter, start=time, restart=state)


def draft(problem: Problem, nodes: Array, guess: Guess, run: Run) -> Answer:
    """The route's solution on these nodes, in windows if the horizon needs them."""
    length = WINDOW * time_scale(problem)
    length = max(length, 4.0) if problem.equations.discrete else length
    if nodes[-1] - nodes[0] <= 1.2 * length or problem.free or not is_separable(problem.equations):
        return solve_direct(problem, mesh_through(problem, nodes), guess, run)

    first, window, start = 0, problem, guess
    kept: list[Answer] = []
    while True:
        last = min(max(int(np.searchsorted(nodes, nodes[first] + length)), first + 2), len(nodes) - 1)
        for end in dict.fromkeys((last, len(nodes) - 1)):  # a target at the end may be out of a window's reach
            part = replace(window, horizon=float(nodes[end]))
            if kept and not guess.informed:
                earlier = kept[-1].solution
                longer = (
                    lengthened(problem, earlier, part.horizon - earlier.horizon)
                    if part.horizon > earlier.horizon
                    else earlier
                )
                start = guess_from(replace(part, depth=0.0), longer)
            answer = solve_direct(part, mesh_through(part, nodes[first : end + 1]), start, run)
            if answer.status is not Status.INFEASIBLE:
                break
        if not answer.status.converged:
            return answer if not kept else replace(answer, solution=_joined(problem, [*kept, answer]))
        kept.append(answer)
        if last == len(nodes) - 1:
            iterations = sum((part.iterations for part in kept), ())
            return replace(answer, solution=_joined(problem, kept), iterations=iterations)
        first = int(np.clip(np.searchsorted(nodes, nodes[first] + length / 2), first + 1, last - 1))
        point = answer.solution(nodes[first : first + 1])[0, : len(problem.equations.decisions)]
        # What dwindles from window to window must not come to be taken for zero.
        natural = natural_sizes(window)
        if not guess.informed:
            natural = np.where(abs(point) > 10 * NOISE * natural, np.minimum(natural, abs(point)), natural)
        window = replace(restarted(problem, float(nodes[first]), point[: problem.equations.nx]), natural=natural)


def _joined(problem: Problem, windows: list[Answer]) -> Solution:
    first, last = windows[0].solution, windows[-1].solution
    paths = last.paths
    for window in reversed(windows[:-1]):
        paths = window.solution.paths.between(window.solution.paths.breaks[0], paths.breaks[0]).then(paths)
    late = in_current_value(problem.equations)
    multipliers = first.boundary_multipliers.copy()
    multipliers[late] = last.boundary_multipliers[: late.sum()] * problem.discount(last.paths.breaks[0])
    jumps = (*(j for j in first.jumps if j.time == problem.start), *(j for j in last.jumps if j.time == last.end))
    solution = Solution(paths, multipliers, np.nan, last.horizon, jumps)
    return replace(solution, objective=objective_of(problem, solution, rough=not problem.equations.discrete))
