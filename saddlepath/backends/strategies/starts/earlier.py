"""Starts from an earlier result, such as that of the previous point of a sweep."""

from __future__ import annotations

from saddlepath.backends.problem.guess import guess_from
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.strategies.finishing.route import resume
from saddlepath.backends.strategies.run import Strategy, Task


def _has_earlier(task: Task) -> bool:
    return task.hints.solution is not None and not task.problem.infinite


def _by_newton(task: Task) -> Answer | None:
    assert task.hints.solution is not None
    return resume(task.problem, task.hints.solution, task.run)


def _by_route(task: Task) -> Answer:
    assert task.hints.solution is not None
    return task.run.solve(task.problem, guess_from(task.problem, task.hints.solution))


NEWTON_FROM_EARLIER = Strategy(
    "Newton from the earlier result", lambda task: _has_earlier(task) and task.settings.may_resume, _by_newton
)
FROM_EARLIER = Strategy("from the earlier result", _has_earlier, _by_route)
