"""Local optima from several starts, of which the best becomes the answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.problem.guess import Guess, Hints, guess_from
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.direct import solve_direct
from saddlepath.backends.strategies.horizons.destinations import comes_to_rest, confirmed
from saddlepath.backends.strategies.horizons.steady_state import STEADY_STATE
from saddlepath.backends.strategies.run import Run, Task
from saddlepath.backends.strategies.starts.growing import is_unstable

APART = 0.15
"""Rough plans that differ by more than this share of their range are taken to lead to different optima."""
CLOSE = 0.02
"""A trial that is worse than the best by more than this share is not worth finishing."""
_SAME = 1e-3
"""Finished plans that differ by less than this share are one."""
_EXACT_GAIN, _ROUGH_GAIN = 1e-7, 5e-3
"""The relative gains that are more than an objective's error: of a finished plan, and of one on a coarse mesh."""
_TIMES, _TRIAL_INTERVALS = 60, 24
_REMARK = " The model is not "


def distance(problem: Problem, one: Solution, other: Solution, by_ends: bool = False) -> float:
    """The largest gap between the states of two plans, as a share of the range that they cover.

    Endless plans can also be told apart `by_ends`, however long they linger on the way.
    """
    equations, plans = problem.equations, (one, other)
    known = [plan.end - equations.discrete for plan in plans if plan.tail is None]
    last = min(known, default=max(one.end, other.end))
    end = min(problem.start + 5 * time_scale(problem), last) if problem.infinite else last
    times = problem.start + (end - problem.start) * np.linspace(0, 1, _TIMES) ** (1 + problem.infinite)
    times = np.append(times, last) if by_ends else times
    marks = np.array([plan(times) for plan in plans])[:, :, : equations.nx or equations.nu]
    least = 0.1 * np.maximum(abs(marks).max(axis=(0, 1)), 0.01 * natural_sizes(problem)[: marks.shape[2]])
    gaps = abs(marks[0] - marks[1]) / np.maximum(np.ptp(marks, axis=(0, 1)), least)
    if problem.free:
        return float(
            max(gaps.max(initial=0), abs(one.end - other.end) / (max(one.end, other.end) - problem.start or 1))
        )
    return float(gaps[-1].max() if by_ends and problem.infinite else gaps.max())


def trial(problem: Problem, start: Guess, run: Run) -> Solution | None:
    """A local optimum of a finite horizon on a coarse mesh, if one is found quickly."""
    equations, mesh = problem.equations, uniform_mesh(problem, _TRIAL_INTERVALS, start.horizon)
    answer = solve_direct(problem, mesh, start, run.using(run.settings.for_a_trial()))
    # In discrete time a trial often stalls just short of a corner at which a slope is infinite.
    stalling = (Status.INACCURATE, Status.LIMIT) if equations.discrete and equations.positive.any() else ()
    return answer.solution if answer.status in (Status.CONVERGED, *stalling) else None


def _gains(objective: float, known: Answer, share: float) -> bool:
    return objective < known.solution.objective - share * abs(known.solution.objective)


class Contest:
    """`found` are distinct local optima. The task's own answer, if it has a plan, is the first."""

    def __init__(self, task: Task) -> None:
        self.task, best = task, task.best
        self.holder = best if best is not None and (best.status.has_plan or best.status is Status.STATIONARY) else None
        self.found = [self.holder, *self.holder.others] if self.holder else []
        self._rough_gain = _EXACT_GAIN if task.problem.equations.discrete else _ROUGH_GAIN

    @property
    def best(self) -> Answer | None:
        """A later one must be better by more than its error."""
        best = None
        for answer in self.found:
            gain = _EXACT_GAIN if answer.status.converged else self._rough_gain
            best = answer if best is None or _gains(answer.solution.objective, best, gain) else best
        return best

    def is_beaten_by(self, rough: Solution) -> bool:
        return self.best is None or _gains(rough.objective, self.best, self._rough_gain)

    def has_use_for(self, rough: Solution) -> bool:
        """Whether a trial is better than the best, or about as good and somewhere else."""
        best = self.best
        return (
            best is None
            or self.is_beaten_by(rough)
            or (_gains(rough.objective, best, -CLOSE) and not self.knows(rough))
        )

    def knows(self, rough: Solution) -> bool:
        """Whether a known optimum is near this rough plan."""
        return any(distance(self.task.problem, rough, known.solution, by_ends=True) < APART for known in self.found)

    def enter(self, rough: Solution, hints: Hints | None = None, better: bool = True) -> None:
        """Finishes a rough plan by the user's route.

        An endless one that is not known to be `better` may well be no optimum. If it comes to rest, the path into
        that steady state is tried, and no slower strategy.
        """
        problem, run = self.task.problem, self.task.run
        if run.settings.out_of_time():
            return
        problem = replace(problem, keeps_signs=is_unstable(self.task))
        rival = Task(problem, guess_from(problem, rough), run, hints or Hints())
        quick = problem.infinite and not better and comes_to_rest(rival)
        answer = STEADY_STATE.attempt(rival) if quick else run.loop(rival)
        if answer is None or not answer.status.has_plan:
            return
        twins = [k for k, known in enumerate(self.found) if distance(problem, answer.solution, known.solution) < _SAME]
        if not twins:
            self.found.append(answer)
        elif answer.status.converged:
            twin = self.found[twins[0]]
            if twin.status is Status.INACCURATE or _gains(answer.solution.objective, twin, _EXACT_GAIN):
                self.found[twins[0]] = answer

    def outcome(self, searched: bool, evidence: str = "") -> Answer | None:
        """The candidate that takes the place of the task's answer. If that stands, it is amended instead."""
        best, sense = self.best, self.task.problem.equations.sense
        if best is None:
            return None
        rivals = sorted((answer for answer in self.found if answer is not best), key=lambda one: one.solution.objective)
        others = confirmed(self.task, rivals)
        evidence = "a search on a grid of its states found none better" if searched else evidence
        remark = (
            f"{_REMARK}{'concave' if sense < 0 else 'convex'}, so {'an' if searched else 'this'} optimum may be local"
        )
        remark += f"; {evidence}." if evidence else "."
        if others:
            objectives = ", ".join(f"{sense * other.solution.objective:.7g}" for other in others[:3])
            remark += f" Those in `other_optima` reach {objectives}."
        message = best.message.partition(_REMARK)[0] + remark * (best.status is not Status.STATIONARY)
        amended = replace(best, message=message, optimum="searched" if searched else "local", others=others)
        if best is not self.holder:
            return amended
        self.task.best = amended
        return None
