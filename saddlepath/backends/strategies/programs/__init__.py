"""Strategies for problems that are one linear, quadratic or mixed-integer program."""

from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.settings import BELLMAN, INDIRECT
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.strategies.programs.convex import QUADRATIC_PROGRAM
from saddlepath.backends.strategies.programs.relaxation import by_relaxation
from saddlepath.backends.strategies.run import Strategy, Task


def _is_one_program(task: Task) -> bool:
    return (task.problem.equations.discrete or bool(task.settings.intervals)) and not task.problem.infinite


def _is_searched(task: Task) -> bool:
    wanted = task.problem.equations.integers.any() or task.settings.solver in ("scip", "bonmin")
    return bool(wanted) and _is_one_program(task)


def _search(task: Task) -> Answer:
    # Most models have no integers, and need not wait for these solvers to load.
    from saddlepath.backends.strategies.programs.integers import search_integers

    return search_integers(task)


def _has_other_integers(task: Task) -> bool:
    return bool(task.problem.equations.integers.any()) and not _is_one_program(task)


def _relax(task: Task) -> Answer:
    if task.problem.equations.discrete:
        raise ModelError(
            f"Integers over infinitely many periods make no finite program. Use method={BELLMAN!r}, or give periods=N."
        )
    return by_relaxation(task)


PROGRAMS: list[Strategy] = [
    *(Strategy("integer program", _is_searched, _search, method=method) for method in (None, INDIRECT)),
    *(Strategy("integers relaxed", _has_other_integers, _relax, method=method) for method in (None, INDIRECT)),
    QUADRATIC_PROGRAM,
]
