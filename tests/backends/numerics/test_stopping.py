"""Each piece of work here would run for ever, or for an hour, if it were not stopped."""

import io
import os
import signal
import sys
import threading
import time

import pytest

from saddlepath import Model, SolveError
from saddlepath.backends.numerics import stopping
from saddlepath.backends.strategies.finishing import direct
from saddlepath.frontend.modelling import instance


def for_ever(*_):
    while True:
        try:
            time.sleep(0.01)
        except Exception:
            continue


def small():
    m = Model("small", periods=2)
    m.minimize((m.control("u") - 1) ** 2)
    return m


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(stopping, "_LEAST_GRACE", 0.3)


def test_the_limit_stops_a_transcription_and_leaves_the_model_usable(monkeypatch):
    m, threads = small(), threading.active_count()
    with monkeypatch.context() as patch:
        patch.setattr(direct, "transcribe", for_ever)
        result = m.solve(time_limit=1, check=False)
    assert (result.status, "time limit" in result.message, result.frame["u"].isna().all()) == ("limit", True, True)
    assert threading.active_count() <= threads
    assert m.solve().objective == pytest.approx(0)


def test_the_limit_stops_the_building_of_a_model(monkeypatch):
    monkeypatch.setattr(instance, "lower", for_ever)
    with pytest.raises(SolveError, match="while the model was being built"):
        small().solve(time_limit=0.01)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux runs solvers in a copy of the process")
def test_ctrl_c_ends_a_solver_in_its_own_process(tmp_path):
    def solver():
        (tmp_path / "id").write_text(str(os.getpid()))
        os.kill(os.getppid(), signal.SIGINT)
        time.sleep(3600)

    def later():
        time.sleep(0.3)
        solver()

    with pytest.raises(KeyboardInterrupt):
        stopping.in_process(later)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "id").read_text()), 0)


def test_a_solver_in_a_thread_is_cancelled():
    cancelled = threading.Event()
    with pytest.raises(stopping.OutOfTime), stopping.watched("waiting", time.monotonic()):
        stopping.in_thread(cancelled.wait, cancelled.set)
    assert cancelled.is_set()


@pytest.mark.parametrize("elsewhere", [stopping.in_thread, stopping.in_process])
def test_values_and_errors_come_back(elsewhere):
    assert elsewhere(lambda: list(range(100_000)))[-1] == 99_999
    with pytest.raises(ZeroDivisionError):
        elsewhere(lambda: 1 / 0)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_shown_in_a_terminal_only_and_wiped(monkeypatch, terminal):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(stopping, "_QUIET", 0.0)
    monkeypatch.setattr(direct, "run_solvers", for_ever)
    small().solve(time_limit=1, check=False)
    assert ("small: solver, " in screen.getvalue(), screen.getvalue().endswith(" \r")) == (terminal, terminal)
