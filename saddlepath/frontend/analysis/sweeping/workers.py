"""Where the batches of a sweep run: here, on the user's executor, or in processes of our own."""

from __future__ import annotations

import numbers
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.analysis.sweeping.job import Batch, Job, Progress, run_packed

_MAX_WORKERS = 10_000
_IDLE_SECONDS = 60
_RECOUNT_SECONDS = 0.25


@dataclass(frozen=True)
class Workers:
    """`count()` batches may be under way at once. Each should take about `seconds`, which is what a kill can lose."""

    count: Callable[[], int]
    seconds: float
    submit: Callable[[Batch], Future[Any]]
    unpack: Callable[[Any], Progress]


def _here(job: Job, batch: Batch) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(job.run(batch))
    return future


def _packed(job: Job) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise ModelError(f"A measure, guess or option cannot be sent to other processes: {error}") from error


def _submit(executor: Any, job: bytes, batch: Batch) -> Future[Any]:
    future: Future[Any]
    try:
        future = executor.submit(run_packed, job, pickle.dumps(batch))
    except BrokenExecutor as error:
        future = Future()
        future.set_exception(error)
    return future


def _counter(executor: Any) -> Callable[[], int]:
    """`Executor` has no way to ask, so this knows the standard library's and Dask's, and guesses for the rest."""
    client = getattr(executor, "_client", None)
    if not hasattr(client, "nthreads"):
        size = int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
        return lambda: size

    # A cluster may start empty and grow. One batch waits for its first worker, and the scheduler is asked anew.
    @lru_cache(maxsize=1)
    def size_at(_: int) -> int:
        return max(len(client.nthreads()), 1)  # type: ignore[union-attr]

    return lambda: size_at(int(time.monotonic() / _RECOUNT_SECONDS))


def _serve(parent: int) -> None:
    """Leaves Ctrl-C to the sweep's own process, and ends if that one is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a process never changes its parent, and the pool's time limit for idle workers has to do.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Processes:
    """A pool that is replaced when a process dies. loky's, unlike the standard one, needs no `__main__` guard."""

    def __init__(self, count: int) -> None:
        import loky

        self._start = partial(
            loky.ProcessPoolExecutor, count, timeout=_IDLE_SECONDS,
            initializer=_serve, initargs=(os.getpid(),),
            env=dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
        )  # fmt: skip
        self._pool = self._start()

    def submit(self, *call: Any) -> Any:
        try:
            return self._pool.submit(*call)
        except BrokenExecutor:
            self.stop()
            self._pool = self._start()
            return self._pool.submit(*call)

    def stop(self) -> None:
        self._pool.shutdown(kill_workers=True)


def check_workers(executor: Any, count: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures.Executor or a Dask client, and is {executor!r}.")
    if count is not None and not (isinstance(count, numbers.Integral) and 1 <= int(count) <= _MAX_WORKERS):
        raise ModelError(f"workers must be a whole number from 1 to {_MAX_WORKERS:,}; it is {count!r}.")


@contextmanager
def workers_for(job: Job, executor: Any, count: int | None) -> Iterator[Workers]:
    if executor is None and count in (None, 1):
        yield Workers(lambda: 1, 0.0, partial(_here, job), lambda progress: progress)
        return
    packed, own = _packed(job), _Processes(count or 1) if executor is None else None
    executor = own or (executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor)
    try:
        yield Workers(
            (lambda: count) if count else _counter(executor), 0.5, partial(_submit, executor, packed), pickle.loads
        )
    finally:
        if own:
            own.stop()
