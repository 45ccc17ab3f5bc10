"""Hands out the points of a sweep, so that each starts from a neighbour and no worker stands idle.

Starting from neighbours follows one branch of local optima, even after another has become better. So
wherever two solutions may lie on different branches (at a leap, where two workers' stretches meet, and
between a stretch's last point and a fresh solve of it) the other branch is followed for as long as it wins.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.analysis.sweeping.columns import Row
from saddlepath.frontend.analysis.sweeping.job import Batch, Foothold, Job, Progress
from saddlepath.frontend.analysis.sweeping.workers import Workers

_LARGEST_BATCH = 200
_WAKE_SECONDS = 0.5
"""On Windows, a wait without end cannot be interrupted."""


@dataclass(eq=False)
class Stretch:
    """Places in the tour that are still to be solved, in order. A `challenge` goes over places that have rows.

    A `suspect` lost its worker. It goes on alone, with one point, to tell whether that point was the cause.
    """

    places: range
    start: Foothold | None = None
    challenge: bool = False
    size: int = 1
    suspect: bool = False


class Schedule:
    """`points` are in the order of the tour. `rows` has the finished ones, and `record` is told of each new one."""

    def __init__(self, job: Job, points: Array, rows: dict[int, Row], record: Callable[[int, Row], None]) -> None:
        self._job, self._points, self._rows, self._record = job, points, rows, record
        open_places = np.ones(len(points), int)
        open_places[list(rows)] = 0
        edges = np.flatnonzero(np.diff(open_places, prepend=0, append=0)).reshape(-1, 2).tolist()
        self._waiting = [Stretch(range(first, end)) for first, end in edges]
        self._running: dict[Future[Any], tuple[Stretch, range]] = {}

    def run(self, workers: Workers) -> None:
        try:
            while True:
                count = workers.count()
                while len(self._running) < count and (stretch := self._next()):
                    self._submit(stretch, workers)
                if not self._running:
                    return
                wait(self._running, _WAKE_SECONDS, FIRST_COMPLETED)
                # `wait` does not report a future that its executor has cancelled.
                for future in [future for future in self._running if future.done()]:
                    self._collect(future, workers)
        finally:
            for future in self._running:
                future.cancel()

    def _next(self) -> Stretch | None:
        running = [stretch for stretch, _ in self._running.values()]
        suspects = [stretch for stretch in (*running, *self._waiting) if stretch.suspect]
        if suspects:
            ready = [] if running else suspects
        else:
            ready = [s for s in self._waiting if s.challenge and s.places[0] in self._rows]
            ready = ready or [stretch for stretch in self._waiting if not stretch.challenge]
        if ready:
            self._waiting.remove(ready[0])
            return ready[0]
        longest = max((s for s in running if not s.challenge), key=lambda s: len(s.places), default=None)
        if suspects or longest is None or not longest.places:
            return None
        half = len(longest.places) // 2
        longest.places, rest = longest.places[:half], longest.places[half:]
        return Stretch(rest)

    def _submit(self, stretch: Stretch, workers: Workers) -> None:
        company = 1 if stretch.start is None else stretch.start.company.next
        size = 1 if stretch.challenge or stretch.suspect else max(stretch.size, company)
        places, stretch.places = stretch.places[:size], stretch.places[size:]
        rivals = [self._rows[place] for place in places] if stretch.challenge else None
        self._running[workers.submit(Batch(self._points[list(places)], stretch.start, rivals))] = stretch, places

    def _collect(self, future: Future[Any], workers: Workers) -> None:
        stretch, places = self._running.pop(future)
        error = "it was cancelled" if future.cancelled() else future.exception()
        if isinstance(error, KeyboardInterrupt):
            raise error
        if error is None:
            progress = workers.unpack(future.result())
        elif stretch.suspect:
            reason = " ".join(f"The worker was lost on this point ({type(error).__name__}: {error})".split())
            lost = [] if stretch.challenge else [self._job.columns.failure("failed", reason)]
            progress = Progress(stretch.start, lost, seconds=workers.seconds)
        else:
            stretch.places, stretch.suspect = range(places[0], stretch.places.stop, places.step), True
            self._waiting.append(stretch)
            return
        self._advance(stretch, places, progress, workers.seconds)

    def _advance(self, stretch: Stretch, places: range, progress: Progress, seconds: float) -> None:
        for place, row in zip(places, progress.rows, strict=False):
            if stretch.challenge and not self._job.improves(row, self._rows[place]):
                return  # Another challenge came first.
            self._rows[place] = row
            self._record(place, row)
        if not stretch.challenge:
            stretch.places = range(places.start + len(progress.rows), stretch.places.stop)
        pace = seconds * len(progress.rows) / max(progress.seconds, 1e-6)
        stretch.start, stretch.suspect = progress.last, False
        stretch.size = max(1, int(min(pace, 4 * stretch.size, _LARGEST_BATCH, len(stretch.places) / 2)))
        if stretch.places and (not stretch.challenge or len(progress.rows) == len(places)):
            self._waiting.append(stretch)
        if stretch.challenge or not self._job.warm:
            return
        for k, foothold in progress.leaps.items():
            self._challenge(range(places[k] - 1, -1, -1), foothold)
        if not stretch.places and progress.last is not None:
            self._challenge(range(places[-1] + 1, len(self._points)), progress.last)
            if places[-1] + 1 == len(self._points) > 1:
                self._challenge(range(places[-1], -1, -1), None)

    def _challenge(self, places: range, start: Foothold | None) -> None:
        if places:
            self._waiting.append(Stretch(places, start, challenge=True))
