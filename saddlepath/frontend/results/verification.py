"""The judge of a model's answers, whose checks are those of `Result.verify`."""

from __future__ import annotations

import numbers
from functools import partial

from saddlepath.backends.checks.judge import Judge
from saddlepath.backends.checks.report import Report
from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.settings import Settings
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.audit import as_written
from saddlepath.frontend.results.plan import Solved


def check_tolerance(tol: object) -> None:
    if not (isinstance(tol, numbers.Real) and 0 < float(tol) < 1):
        raise ModelError(f"tol is a relative error, and must be a positive number below 1; it is {tol!r}.")


def judge_of(instance: Instance, settings: Settings) -> Judge:
    return Judge(instance.problem, settings, partial(as_written, instance))


def verify(solved: Solved, tol: float | None) -> Report:
    if tol is not None:
        check_tolerance(tol)
    return judge_of(solved.instance, solved.settings).report(solved.answer.solution, tol)
