"""Holds a time limit, and lets Ctrl-C through, wherever a solve happens to be.

Solvers look at the clock between iterations, and so end with their best point. For all else there is a watch:
a thread that interrupts Python code which overruns the limit, and shows progress. Compiled code cannot be
interrupted, so long calls run `in_thread` or `in_process` while the caller waits in Python.
"""

from __future__ import annotations

import ctypes
import math
import os
import pickle
import select
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Value = TypeVar("Value")

_QUIET = 2.0
"""Seconds before progress is shown."""
_TICK = 0.05
_SIGNAL_AT_PARENTS_END = 1  # Linux's PR_SET_PDEATHSIG
_LEAST_GRACE, _GRACE = 0.6, 0.12
"""Seconds, and the share of the limit, that a solve gets beyond it to hand over what it has."""


class OutOfTime(BaseException):
    """Raised in code that overruns the limit. Like Ctrl-C, it passes through `except Exception`."""


def _is_watched_by_someone() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel") or bool(sys.stderr and sys.stderr.isatty())


class _Watch(threading.Thread):
    def __init__(self, title: str, deadline: float, shows: bool) -> None:
        super().__init__(daemon=True)
        self.title, self.stage, self.shows = title, "building", shows
        self.began, self.target = time.monotonic(), threading.get_ident()
        self.cutoff = deadline + max(_LEAST_GRACE, _GRACE * (deadline - self.began))
        self.ended, self.lock = threading.Event(), threading.Lock()
        self.armed, self.fired = True, False

    def run(self) -> None:
        shown = ""
        while not self.ended.wait(_TICK):
            with self.lock:
                if self.armed and time.monotonic() > self.cutoff:
                    # Compiled wrappers may swallow the exception, so it is sent until it arrives.
                    self.fired, self.cutoff = True, time.monotonic() + 4 * _TICK
                    self._send(ctypes.py_object(OutOfTime))
            seconds = time.monotonic() - self.began
            line = f"{self.title[:30]}: {self.stage}, {seconds:.0f} s"
            if self.shows and seconds > _QUIET and line != shown:
                print(f"\r{line:<{len(shown)}}", end="", file=sys.stderr, flush=True)
                shown = line
        if shown:
            print("\r" + " " * len(shown) + "\r", end="", file=sys.stderr, flush=True)

    def _send(self, exception: Any) -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.target), exception)

    def disarm(self) -> None:
        with self.lock:
            self.armed = False
            if self.fired:
                self._send(None)


_WATCH: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watched(title: str, deadline: float, quiet: bool = False) -> Iterator[None]:
    """Runs the block under a watch, unless it is under one already. `deadline` reads `time.monotonic`."""
    shows = not quiet and _is_watched_by_someone()
    if _WATCH.get() is not None or not (shows or math.isfinite(deadline)):
        yield
        return
    watch = _Watch(title, deadline, shows)
    token = _WATCH.set(watch)
    try:
        watch.start()
        with _unmasked(watch):
            yield
    finally:
        watch.armed = False
        watch.ended.set()
        _WATCH.reset(token)
        watch.disarm()
        watch.join()


@contextmanager
def _unmasked(watch: _Watch | None) -> Iterator[None]:
    """CasADi's wrappers turn an interruption into errors of their own."""
    try:
        yield
    except Exception as error:
        if watch is not None and watch.fired and watch.armed:
            raise OutOfTime from error
        raise


def until_time_is_up(work: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
    """What `work` returns, or else what can still be handed over. After that nothing is interrupted."""
    watch = _WATCH.get()
    try:
        with _unmasked(watch):
            return work()
    except OutOfTime:
        if watch is not None:
            watch.disarm()
        return otherwise()


def report(stage: str) -> None:
    """Says what the solve is doing, for the line of progress."""
    if watch := _WATCH.get():
        watch.stage = stage


def in_thread(call: Callable[[], Value], cancel: Callable[[], object] | None = None) -> Value:
    """For compiled code that releases the interpreter. If interrupted it is cancelled, or else left to run out."""
    results: list[Value] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def work() -> None:
        try:
            results.append(call())
        except BaseException as error:
            errors.append(error)
        done.set()

    threading.Thread(target=work, daemon=True).start()
    try:
        while not done.wait(_TICK):
            pass
    except BaseException:
        if cancel is not None:
            cancel()
            done.wait(4 * _TICK)
        raise
    if errors:
        raise errors[0]
    return results[0]


def _as_child(call: Callable[[], Any], pipe: int, output: int | None) -> None:
    try:
        ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_END, signal.SIGKILL)
        if output is not None:
            os.dup2(output, 1)
            os.dup2(output, 2)
            sys.stdout = sys.stderr = os.fdopen(1, "w", closefd=False)
        reply: tuple[Any, Exception | None]
        try:
            reply = call(), None
        except Exception as error:
            reply = None, error
        sys.stdout.flush()
        with os.fdopen(pipe, "wb") as writer:
            pickle.dump(reply, writer)
    finally:
        os._exit(0)


def in_process(call: Callable[[], Value], output: int | None = None) -> Value:
    """For compiled code that holds the interpreter: a copy of this process runs it, and is ended if interrupted.

    What it prints goes to the file descriptor `output`. Only Linux can copy a process safely; elsewhere this
    is a plain call.
    """
    if sys.platform != "linux":
        return call()
    reading, writing = os.pipe()
    sys.stdout.flush()
    with warnings.catch_warnings():
        # The copy touches none of the locks that other threads may hold.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if not child:
        _as_child(call, writing, output)
    try:
        os.close(writing)
        with os.fdopen(reading, "rb") as reader:
            while not select.select([reader], [], [], _TICK)[0]:
                pass
            reply = reader.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if not reply:
        raise ChildProcessError("The solver ended without an answer.")
    value: Value
    value, error = pickle.loads(reply)
    if error is not None:
        raise error
    return value
