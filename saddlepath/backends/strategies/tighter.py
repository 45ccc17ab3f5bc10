"""Second tries at a tighter tolerance.

A loose tolerance must never fail where the usual one succeeds: coarse meshes and early stops can miss what the model
does altogether, such as a fast oscillation. And errors that are each within the tolerance can add up along a path, so
that the judge finds them just too large.
"""

from __future__ import annotations

from dataclasses import replace

from saddlepath.backends.checks.judge import UNCONFIRMED
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.run import Strategy, Task

_NARROWLY = 5.0
"""A plan that fails a check by at most this factor is sought again, with a tolerance that is so much tighter."""


def _is_loose(task: Task) -> bool:
    return task.judge is not None and task.best is not None and not task.is_solved and task.settings.tol > Settings.tol


def _has_narrowly_missed(task: Task) -> bool:
    best, settings = task.best, task.settings
    rejected = best is not None and best.message.startswith(UNCONFIRMED) and not settings.intervals
    return rejected and best is not None and best.accuracy <= _NARROWLY * settings.check_tolerance


def _attempt(task: Task, tol: float) -> Answer | None:
    answer = task.run.using(replace(task.settings, tol=tol)).solve(task.problem, task.guess, task.hints)
    if answer.status is Status.INACCURATE and answer.accuracy <= task.settings.tol:
        message = f"The optimality conditions hold, with an estimated relative error of {answer.accuracy:.0e}."
        return replace(answer, status=Status.CONVERGED, message=message)
    return answer if answer.status.converged else None


USUAL_TOLERANCE = Strategy("at the usual tolerance", _is_loose, lambda task: _attempt(task, Settings.tol), reviews=True)
NARROW_MISS = Strategy(
    "at a tighter tolerance", _has_narrowly_missed, lambda task: _attempt(task, task.settings.tol / _NARROWLY)
)
