"""A large linear or quadratic program needs no special start, and the search for one would cost more than the solve."""

from __future__ import annotations

from saddlepath.backends.problem.form import is_quadratic_program
from saddlepath.backends.solvers.automatic import LARGE
from saddlepath.backends.strategies.finishing.route import solve_route
from saddlepath.backends.strategies.run import Strategy, Task


def _applies(task: Task) -> bool:
    problem, equations = task.problem, task.problem.equations
    if not equations.discrete or problem.infinite or task.hints.solution or task.settings.method != "collocation":
        return False
    size = len(equations.decisions) * max(problem.horizon - problem.start, 1)
    return size >= LARGE and is_quadratic_program(equations)


QUADRATIC_PROGRAM = Strategy(
    "linear or quadratic program", _applies, lambda task: solve_route(task.problem, task.guess, task.run)
)
