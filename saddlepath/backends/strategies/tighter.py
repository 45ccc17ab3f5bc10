"""A looser tolerance must never fail where the usual one succeeds.

Coarse meshes and early stops can miss what the model does altogether, such as a fast oscillation.
"""

from __future__ import annotations

from dataclasses import replace

from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.run import Strategy, Task


def _applies(task: Task) -> bool:
    return task.judge is not None and task.best is not None and not task.is_solved and task.settings.tol > Settings.tol


def _attempt(task: Task) -> Answer | None:
    answer = task.run.using(replace(task.settings, tol=Settings.tol)).solve(task.problem, task.guess, task.hints)
    if answer.status is Status.INACCURATE and answer.accuracy <= task.settings.tol:
        message = f"The optimality conditions hold, with an estimated relative error of {answer.accuracy:.0e}."
        return replace(answer, status=Status.CONVERGED, message=message)
    return answer if answer.status.converged else None


USUAL_TOLERANCE = Strategy("at the usual tolerance", _applies, _attempt, reviews=True)
