"""The judge of a model's answers, whose checks are those of `Result.verify`."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.checks.judge import UNCONFIRMED, Judge
from saddlepath.backends.checks.report import Check, Errors, Report, worst
from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.audit import as_written
from saddlepath.frontend.results.date_checks import date_checks, handover_check
from saddlepath.frontend.results.lives import SUCCESSORS, costs_from_each, own_cost
from saddlepath.frontend.results.plan import Solved


def check_tolerance(tol: object) -> None:
    if not (isinstance(tol, numbers.Real) and 0 < float(tol) < 1):
        raise ModelError(f"tol is a relative error, and must be a positive number below 1; it is {tol!r}.")


def judge_of(instance: Instance, settings: Settings) -> Judge:
    return Judge(instance.problem, settings, partial(as_written, [instance]))


def _at_dates(inner: Solved, calendar_form: Instance, tol: float | None) -> list[Check]:
    with np.errstate(all="ignore"):
        return date_checks(inner, calendar_form, inner.settings.check_tolerance if tol is None else tol)


def with_dates_judged(inner: Solved, calendar_form: Instance) -> Solved:
    """Lowers the judge's verdict on what was solved for a model with dates, if a condition at a date fails."""
    if inner.answer.status is not Status.OPTIMAL or math.isnan(inner.answer.accuracy):
        return inner
    failed = [check for check in _at_dates(inner, calendar_form, None) if not check.passed]
    if not failed:
        return inner
    listed = "; ".join(f"{check.name}, by {check.error:.0e} ({check.where})" for check in failed)
    message = f"{UNCONFIRMED}: {listed}."
    return replace(inner, answer=replace(inner.answer, status=Status.INACCURATE, message=message, accuracy=math.nan))


def _merged(parts: dict[str, Solved], tol: float | None) -> Report:
    """The worst of each check over the parts, which are keyed by what to call them."""
    checks: dict[str, Check] = {}
    for label, part in parts.items():
        report = verify(part, tol)
        for check in report.checks:
            if check.name not in checks or not check.error <= checks[check.name].error:
                checks[check.name] = replace(check, where=check.where and label + check.where)
    return replace(report, checks=tuple(checks.values()))


def _of_chain(solved: Solved, tol: float | None) -> Report:
    """Each life must be optimal, for what its successors are really worth."""
    lives, sense = solved.lives, solved.instance.problem.equations.sense
    report = _merged({f"life {k}: ": life for life, k in {life: k for k, life in enumerate(lives, 1)}.items()}, tol)
    endless = solved.answer.solution.horizon == math.inf
    costs = costs_from_each(lives, endless)
    assumed = np.array([sense * life.instance.parameters[SUCCESSORS] for life in lives])
    scale = max(*np.abs(costs), *(abs(own_cost(life)) for life in lives)) or 1.0
    errors = Errors(
        abs(assumed - [*costs[1:], costs[0] * endless]) / scale, [f"life {k + 1}" for k in range(len(lives))]
    )
    successors = worst("value of the successors", solved.settings.check_tolerance if tol is None else tol, errors)
    return _extended(report, [successors])


def _extended(report: Report, checks: list[Check]) -> Report:
    """What the checks of the model that was solved show of its curvature does not carry over."""
    report = Report(report.name, (*report.checks, *checks), notes=report.notes[1:])
    verdict = "The necessary conditions hold. A better optimum at other dates is not ruled out by them."
    return replace(report, notes=(verdict if report.ok else "The result is not shown to be optimal.", *report.notes))


def verify(solved: Solved, tol: float | None) -> Report:
    if tol is not None:
        check_tolerance(tol)
    if solved.lives:
        return _of_chain(solved, tol)
    if solved.parts:
        head, *tail = solved.parts
        report = _merged(dict(zip(("", "after the last date: "), solved.parts, strict=False)), tol)
        tol = solved.settings.check_tolerance if tol is None else tol
        return _extended(report, [*_at_dates(head, solved.instance, tol), *(handover_check(solved, tol) for _ in tail)])
    return judge_of(solved.instance, solved.settings).report(solved.answer.solution, tol)
