"""What the loop and its strategies share."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.stopping import report
from saddlepath.backends.problem.guess import Guess, Hints
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Attempt, Solution
from saddlepath.backends.problem.status import Status


@dataclass(frozen=True, eq=False)
class Run:
    """One call of `solve`: its settings, and its record of stages and attempts.

    `loop` is the one loop, to which a strategy hands the smaller problems that it reduces its own to.
    """

    settings: Settings
    loop: Callable[[Task], Answer]
    timings: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    attempts: list[Attempt] = field(default_factory=list)

    def using(self, settings: Settings) -> Run:
        """The same run with other settings, for an auxiliary solve."""
        return replace(self, settings=settings)

    def solve(self, problem: Problem, guess: Guess, hints: Hints | None = None) -> Answer:
        """The first candidate that converges. It is not judged, since it is only a step towards the answer."""
        return self.loop(Task(problem, guess, self, hints or Hints()))

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        report(stage)
        try:
            yield
        finally:
            self.timings[stage] += time.perf_counter() - began


@dataclass(eq=False)
class Task:
    """A problem in the loop, with the `best` answer so far.

    Only a problem whose answer the user will read has a `judge`. A strategy sets `closed` where no
    other could do better than what it has found.
    """

    problem: Problem
    guess: Guess
    run: Run
    hints: Hints
    judge: Callable[[Answer], Answer] | None = None
    best: Answer | None = None
    closed: bool = False

    @property
    def settings(self) -> Settings:
        return self.run.settings

    @property
    def status(self) -> Status | None:
        return None if self.best is None else self.best.status

    @property
    def is_solved(self) -> bool:
        return self.best is not None and self.best.status.converged


def without_plan(problem: Problem, status: Status, message: str, solver: str) -> Answer:
    """An answer with no paths to show: they are NaN, over the horizon or else over one unit of time."""
    equations, end = problem.equations, problem.start + 1 if problem.infinite else problem.horizon
    breaks = np.arange(problem.start, end + 1.5) if equations.discrete else np.array([problem.start, end])
    paths = Piecewise(breaks, np.broadcast_to(math.nan, (len(breaks) - 1, 1, equations.layout.width)))
    return Answer(
        Solution(paths, np.full(len(equations.boundary_rows), math.nan), math.nan, end), status, message, solver
    )


def cut_short(problem: Problem, best: Answer | None, settings: Settings) -> Answer:
    """What is left when the time limit interrupts the loop."""
    if best is not None and best.status.has_plan:
        return best
    message = "The time limit was reached."
    return (
        replace(best, status=Status.LIMIT, message=message)
        if best
        else without_plan(problem, Status.LIMIT, message, settings.solver)
    )


@dataclass(frozen=True)
class Strategy:
    """One way to get a candidate: when it `applies`, and one `attempt`, which gives None where it finds nothing.

    A strategy is tried while there is no optimum. One that `reviews` the best answer so far is tried in any
    case, and gives a candidate only if that should take the other's place. `method` is the one that the user
    must have named; by default the strategy serves all those that transcribe.
    """

    name: str
    applies: Callable[[Task], bool]
    attempt: Callable[[Task], Answer | None]
    reviews: bool = False
    method: str | None = None
