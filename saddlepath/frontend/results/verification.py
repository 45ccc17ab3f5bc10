"""`Result.verify`."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING

from saddlepath.backends import checks
from saddlepath.backends.checks.report import Report
from saddlepath.backends.errors import ModelError
from saddlepath.frontend.results.plan import Solved

if TYPE_CHECKING:
    pass


def check_tolerance(tol: object) -> None:
    if not (isinstance(tol, numbers.Real) and 0 < float(tol) < 1):
        raise ModelError(f"tol is a relative error, and must be a positive number below 1; it is {tol!r}.")


def verify(solved: Solved, tol: float | None) -> Report:
    # The conditions involve derivatives of the paths, whose errors are larger than the paths' own.
    tol = min(max(10 * solved.settings.tol, 1e-7), 0.1) if tol is None else tol
    check_tolerance(tol)
    return checks.verify(solved.instance.problem, solved.answer.solution, tol)
