"""Local optima from several starts, of which the best becomes the answer."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.guess import Hints, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.horizons.destinations import confirmed
from saddlepath.backends.strategies.run import Task

APART = 0.15
"""Rough plans that differ by more than this share of their range are taken to lead to different optima."""
_SAME = 1e-3
"""Finished plans that differ by less than this share are one."""
_GAIN = 1e-7
"""A relative gain in the objective that is more than its error."""
_TIMES = 60


def _marks(problem: Problem, plans: tuple[Solution, Solution], times: Array) -> Array:
    """[plan, time, column] of the states, or of the controls where there are none."""
    equations = problem.equations
    values = [plan(np.minimum(times, plan.end - equations.discrete)) for plan in plans]
    return np.array(values)[:, :, : equations.nx or equations.nu]


def distance(problem: Problem, one: Solution, other: Solution, by_ends: bool = False) -> float:
    """The largest gap between two plans, as a share of the range that they cover; or that between their ends."""
    end = problem.start + 5 * time_scale(problem) if problem.infinite else min(one.horizon, other.horizon)
    last = min(plan.end if plan.tail is None else np.inf for plan in (one, other))
    times = problem.start + (min(end, last) - problem.start) * np.linspace(0, 1, _TIMES) ** (1 + problem.infinite)
    marks = _marks(problem, (one, other), np.append(times, last) if by_ends else times)
    least = 0.1 * np.maximum(abs(marks).max(axis=(0, 1)), 0.01 * natural_sizes(problem)[: marks.shape[2]])
    gaps = abs(marks[0] - marks[1]) / np.maximum(np.ptp(marks, axis=(0, 1)), least)
    return float(gaps[-1].max() if by_ends and problem.infinite else gaps.max())


def curvature_word(problem: Problem) -> str:
    return "concave" if problem.equations.sense < 0 else "convex"


class Contest:
    """`found` are distinct local optima. The task's own answer, if it has a plan, is the first."""

    def __init__(self, task: Task) -> None:
        self.task, best = task, task.best
        self.holder = best if best is not None and (best.status.has_plan or best.status is Status.STATIONARY) else None
        self.found = [self.holder, *self.holder.others] if self.holder else []

    @property
    def best(self) -> Answer | None:
        """A later one must be clearly better."""
        best = None
        for answer in self.found:
            if best is None or answer.solution.objective < best.solution.objective - _GAIN * abs(
                best.solution.objective
            ):
                best = answer
        return best

    def knows(self, rough: Solution, margin: float) -> bool:
        """Whether a known optimum is near this rough plan, and the best is not worse by more than the `margin`."""
        best, problem = self.best, self.task.problem
        if best is None or rough.objective < best.solution.objective - margin * abs(best.solution.objective):
            return False
        return any(distance(problem, rough, known.solution, by_ends=True) < APART for known in self.found)

    def enter(self, rough: Solution, hints: Hints | None = None) -> None:
        """Finishes a rough plan by the user's route."""
        problem, run = self.task.problem, self.task.run
        if run.settings.out_of_time():
            return
        answer = run.solve(problem, guess_from(problem, rough), hints)
        if not answer.status.has_plan:
            return
        twins = [known for known in self.found if distance(problem, answer.solution, known.solution) < _SAME]
        if not twins:
            self.found.append(answer)
        elif answer.status.converged and twins[0].status is Status.INACCURATE:
            self.found[self.found.index(twins[0])] = answer

    def outcome(self, optimum: Literal["searched", "local"], remark: str) -> Answer | None:
        """The candidate that takes the place of the task's answer. If that stands, it is amended instead."""
        best = self.best
        if best is None:
            return None
        rivals = sorted((answer for answer in self.found if answer is not best), key=lambda one: one.solution.objective)
        others = confirmed(self.task, rivals)
        if others:
            objectives = ", ".join(
                f"{self.task.problem.equations.sense * one.solution.objective:.7g}" for one in others[:3]
            )
            remark += f" Other local optima, in `other_optima`, reach {objectives}."
        said = best.message.partition(" The model is not ")[0] + remark * (best.status is not Status.STATIONARY)
        amended = replace(best, message=said, optimum=optimum, others=others)
        if best is not self.holder:
            return amended
        self.task.best = amended
        return None
