"""The work of a sweep, wherever it runs: a batch of neighbouring points, each solved from the one before."""

from __future__ import annotations

import pickle
import threading
import time
import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import AssumptionWarning, ModelError, SolveError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer
from saddlepath.frontend.analysis.sweeping.columns import SOLVED, Columns, Row
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.results.plan import Plan, Solved, solved_of

if TYPE_CHECKING:
    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

_SAMPLES = np.linspace(0.01, 0.99, 8) ** 2
_LEAP = 3.0
"""A solution has leapt if it moves this many times as far as in the step before."""

# Neither CasADi's symbols nor IPOPT's linear solver may be used by two threads at once.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True, eq=False)
class Foothold:
    """A solved point, and how far its solution lies from that of the point before.

    It travels without its model, unless the solve answered for another form of that. It then has the `whole` result.
    """

    parameters: dict[str, float]
    answer: Answer
    stride: float = 0.0
    whole: Solved | None = None


@dataclass(frozen=True, eq=False)
class Batch:
    """With `rivals`, the points have those rows already, and the batch ends at the first that it cannot improve."""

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


def _distance(first: Answer, second: Answer, columns: int) -> float:
    """The largest relative difference of a state or control, at the same shares of the plans' lengths."""
    samples = []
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

    def _solve(self, values: dict[str, float], start: Foothold | None) -> tuple[Result | None, Row]:
        options = self.options
        if start is not None:
            solved = start.whole or Solved(instance_of(self.model, start.parameters), Settings(), start.answer)
            # A user's guess chooses among optima. A neighbour only saves time.
            options = ({} if "guess" in options else {"search": True}) | options | {"guess": Plan(solved)}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AssumptionWarning)
            try:
                result = self.model.solve(parameters=values, check=False, **options)
                notes = [str(note.message) for note in caught if issubclass(note.category, AssumptionWarning)]
                return result, self.columns.row(result, " ".join(notes))
            except Exception as error:  # Whatever one point runs into, the others are still wanted.
                kind = "" if isinstance(error, ModelError | SolveError) else f"{type(error).__name__}: "
                return None, self.columns.failure("failed", f"{kind}{error}")

    def improves(self, row: Row, rival: Row) -> bool:
        """Whether it has a solution where the rival has none, or a better one by more than both may be in error."""
        if row.status not in SOLVED or rival.status not in SOLVED:
            return row.status in SOLVED and rival.status != "unbounded"
        assert self.model.objective is not None
        gain = (row.numbers[0] - rival.numbers[0]) * (1 if self.model.objective.sense == "maximize" else -1)
        noise = self.options.get("tol", 1e-6) * max(abs(row.numbers[0]), abs(rival.numbers[0]), 1e-6)
        return bool(gain > noise or (gain >= -noise and (row.status, rival.status) == SOLVED))

    def run(self, batch: Batch) -> Progress:
        began, progress = time.perf_counter(), Progress(batch.start)
        for k, point in enumerate(batch.points.tolist()):
            values, start = dict(zip(self.names, point, strict=True)), progress.last
            result, row = self._solve(values, start)
            if start is not None and batch.rivals is None and row.status not in ("optimal", "limit"):
                afresh = self._solve(values, None)
                result, row = (result, row) if self.improves(row, afresh[1]) else afresh
            if batch.rivals is not None and not self.improves(row, batch.rivals[k]):
                break
            progress.rows.append(row)
            if not self.warm or result is None or row.status not in SOLVED:
                progress.last = start and replace(start, stride=0.0)
                continue
            solved = solved_of(result)
            answer = replace(solved.answer, direct=None, iterations=(), others=())
            equations = solved.instance.lowered.equations
            own = solved.instance.specification is instance_of(self.model, values).specification
            stride = 0.0 if start is None else _distance(start.answer, answer, equations.nx + equations.nu)
            progress.last = Foothold(values, answer, stride, None if own else replace(solved, answer=answer))
            if start is None or stride > _LEAP * start.stride + 1e-4:
                progress.leaps[k] = progress.last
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
