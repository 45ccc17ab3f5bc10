"""The work of a sweep, wherever it runs: a batch of neighbouring points, solved from the last one before them."""

from __future__ import annotations

import pickle
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from saddlepath.backends.errors import AssumptionWarning, ModelError, SolveError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer
from saddlepath.frontend.analysis.sweeping.columns import SOLVED, Columns, Row
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.results.plan import Plan, Solved, solved_of
from saddlepath.frontend.solving.request import settings_from
from saddlepath.frontend.solving.solve import in_time
from saddlepath.frontend.solving.together import solve_beside

if TYPE_CHECKING:
    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

_SAMPLES = np.linspace(0.01, 0.99, 8) ** 2
_GROWTH, _SMALLEST_COMPANY, _LARGEST_COMPANY = 3, 3, 128
"""The factor by which a company grows or shrinks, and the sizes at which its set-up pays, and no longer matters."""
_LEAP = 3.0
"""A solution has leapt if it moves this many times as far as in the step before."""

# Neither CasADi's symbols nor IPOPT's linear solver may be used by two threads at once.
_ONE_AT_A_TIME = threading.RLock()


class Company(NamedTuple):
    """How many points are tried together next, once `wait` more have been solved alone.

    Each time that even the smallest company fails, the `patience` before the next try doubles.
    """

    size: int = 8
    wait: int = 0
    patience: int = 1

    @property
    def next(self) -> int:
        return 1 if self.wait else self.size

    def after(self, solved: int, tried: int) -> Company:
        if solved == tried:
            return Company(min(max(self.size, _GROWTH * solved), _LARGEST_COMPANY))
        if solved or tried > _SMALLEST_COMPANY:
            return Company(max(solved, tried // _GROWTH, _SMALLEST_COMPANY), 1)
        return Company(_SMALLEST_COMPANY, self.patience, 2 * self.patience)


@dataclass(frozen=True, eq=False)
class Foothold:
    """A solved point, and how far its solution lies from that of the point before.

    It travels without its model, unless the solve answered for another form of that. It then has the `whole` result.
    """

    parameters: dict[str, float]
    answer: Answer
    stride: float = 0.0
    whole: Solved | None = None
    company: Company = field(default_factory=Company)


@dataclass(frozen=True, eq=False)
class Batch:
    """With `rivals`, the points have those rows already, and the batch ends at the first that it cannot improve.

    Any other batch may end early too, where points that were meant to be solved together could not be.
    """

    points: Array
    start: Foothold | None
    rivals: list[Row] | None = None


@dataclass(eq=False)
class Progress:
    """`leaps` has the points, by their place in the batch, whose solution does not continue that of the one before."""

    last: Foothold | None
    rows: list[Row] = field(default_factory=list)
    leaps: dict[int, Foothold] = field(default_factory=dict)
    seconds: float = 0.0


def _distance(first: Answer, second: Answer, solved: Solved) -> float:
    """The largest relative difference of a state or control, at the same shares of the plans' lengths."""
    samples, columns = [], len(solved.instance.lowered.equations.decisions)
    for solution in (first.solution, second.solution):
        start, end = solution.paths.breaks[[0, -1]]
        samples.append(solution.paths(start + (end - start) * _SAMPLES)[:, :columns])
    sizes = np.maximum(abs(samples[0]).max(axis=0), abs(samples[1]).max(axis=0))
    return float((abs(samples[0] - samples[1]) / (sizes + 1e-9 * sizes.max() + 1e-300)).max())


@dataclass(frozen=True, eq=False)
class Job:
    """`options` are the arguments of `Model.solve`. Its `guess`, if any, starts the points that have no neighbour."""

    model: Model
    names: list[str]
    columns: Columns
    options: dict[str, Any]
    warm: bool

    def _solved(self, start: Foothold) -> Solved:
        return start.whole or Solved(instance_of(self.model, start.parameters), Settings(), start.answer)

    @property
    def _warm_options(self) -> dict[str, Any]:
        """A user's guess chooses among optima. A neighbour only saves time."""
        others = {name: value for name, value in self.options.items() if name != "guess"}
        return others if "guess" in self.options else {"search": True} | others

    def _with_row(self, solve: Callable[[], Result]) -> tuple[Result | None, Row]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AssumptionWarning)
            try:
                result = solve()
                notes = [str(note.message) for note in caught if issubclass(note.category, AssumptionWarning)]
                return result, self.columns.row(result, " ".join(notes))
            except Exception as error:  # Whatever one point runs into, the others are still wanted.
                kind = "" if isinstance(error, ModelError | SolveError) else f"{type(error).__name__}: "
                return None, self.columns.failure("failed", f"{kind}{error}")

    def _solve(self, values: dict[str, float], start: Foothold | None) -> tuple[Result | None, Row]:
        options = self.options if start is None else self._warm_options | {"guess": Plan(self._solved(start))}
        return self._with_row(partial(self.model.solve, parameters=values, check=False, **options))

    def _together(self, points: list[dict[str, float]], progress: Progress) -> int:
        """Solves the first few points at once, and says how many."""
        start, began, found = progress.last, time.perf_counter(), []
        assert start is not None
        if start.whole is None and not self.options.get("verbose"):
            near, settings = self._solved(start), settings_from(**self._warm_options)
            # The time limit of one point holds for them all; any that it cuts off get their own afterwards.
            with suppress(ModelError, SolveError), in_time(near.instance, settings):
                found = solve_beside(near, (instance_of(self.model, values) for values in points), settings)
        seconds = (time.perf_counter() - began) / max(len(found), 1)
        for solved in found:
            progress.rows.append(self._with_row(partial(self.model._result, solved.instance, solved, seconds))[1])
        if found:
            before, last = [start.answer, *(solved.answer for solved in found)][-2:]
            start = Foothold(points[len(found) - 1], last, _distance(before, last, found[0]), company=start.company)
        progress.last = replace(start, company=start.company.after(len(found), len(points)))
        return len(found)

    def improves(self, row: Row, rival: Row) -> bool:
        """Whether it has a solution where the rival has none, or a better one by more than both may be in error."""
        if row.status not in SOLVED or rival.status not in SOLVED:
            return row.status in SOLVED and rival.status != "unbounded"
        assert self.model.objective is not None
        gain = (row.numbers[0] - rival.numbers[0]) * (1 if self.model.objective.sense == "maximize" else -1)
        noise = self.options.get("tol", 1e-6) * max(abs(row.numbers[0]), abs(rival.numbers[0]), 1e-6)
        return bool(gain > noise or (gain >= -noise and (row.status, rival.status) == SOLVED))

    def _alone(self, values: dict[str, float], rival: Row | None, progress: Progress) -> bool:
        """Solves one point, unless it cannot improve on its `rival`."""
        start = progress.last
        result, row = self._solve(values, start)
        if start is not None and rival is None and row.status not in ("optimal", "limit"):
            afresh = self._solve(values, None)
            result, row = (result, row) if self.improves(row, afresh[1]) else afresh
        if rival is not None and not self.improves(row, rival):
            return False
        progress.rows.append(row)
        company = Company() if start is None else start.company._replace(wait=max(start.company.wait - 1, 0))
        if not self.warm or result is None or row.status not in SOLVED:
            progress.last = start and replace(start, stride=0.0, company=company)
            return True
        solved = solved_of(result)
        answer = replace(solved.answer, direct=None, iterations=(), others=())
        own = solved.instance.specification is instance_of(self.model, values).specification
        stride = 0.0 if start is None else _distance(start.answer, answer, solved)
        progress.last = Foothold(values, answer, stride, None if own else replace(solved, answer=answer), company)
        if start is None or stride > _LEAP * start.stride + 1e-4:
            progress.leaps[len(progress.rows) - 1] = progress.last
        return True

    def run(self, batch: Batch) -> Progress:
        began, progress, going = time.perf_counter(), Progress(batch.start), True
        points = [dict(zip(self.names, point, strict=True)) for point in batch.points.tolist()]
        while going and (place := len(progress.rows)) < len(points):
            group = points[place : place + (1 if progress.last is None or batch.rivals else progress.last.company.next)]
            if len(group) == 1:
                going = self._alone(group[0], batch.rivals[place] if batch.rivals else None, progress)
            elif (count := self._together(group, progress)) < len(group):
                self._alone(group[count], None, progress)
                going = False
        progress.seconds = time.perf_counter() - began
        return progress


@lru_cache(maxsize=2)
def _unpacked(job: bytes) -> Job:
    """Each process builds the model once, however many batches it gets."""
    unpacked: Job = pickle.loads(job)
    return unpacked


def run_packed(job: bytes, batch: bytes) -> bytes:
    """`Job.run` for an executor. It takes and returns bytes, which every executor can carry."""
    with _ONE_AT_A_TIME:
        return pickle.dumps(_unpacked(job).run(pickle.loads(batch)))
