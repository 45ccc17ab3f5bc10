"""The transcriptions by backend and method. Each is a module with `transcribe`, imported when first used."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.guess import Guess
from saddlepath.backends.mesh import Mesh
from saddlepath.backends.nlp import NLP, Outcome
from saddlepath.backends.problem import Problem
from saddlepath.backends.settings import Settings
from saddlepath.backends.solution import Solution


@dataclass(frozen=True)
class Doubt:
    """Why a solution is inaccurate, if it is, and whether a new transcription from it would be better."""

    message: str | None
    retry: bool


@dataclass(frozen=True)
class Transcription:
    """An unscaled program, how to read its outcome, and how to get it as the backend's own kind of model.

    `review` checks against the solution what had to be chosen from the guess.
    """

    nlp: NLP
    read: Callable[[Outcome], Solution]
    native: Callable[[], Any]
    review: Callable[[Solution], Doubt | None] | None = None


ROUTES = {
    # (backend, method): (module for continuous time, module for discrete time and static problems)
    ("casadi", "collocation"): ("casadi.collocation", "casadi.periods"),
    ("casadi", "multiple-shooting"): ("casadi.shooting", "casadi.recursive"),
    ("casadi", "single-shooting"): ("casadi.shooting", "casadi.recursive"),
    ("pyomo", "collocation"): ("pyomo.collocation", "pyomo.periods"),
    ("pyomo", "multiple-shooting"): ("pyomo.shooting", "pyomo.periods"),
}


def check_route(backend: str, method: str) -> None:
    for position, (kind, name) in enumerate((("backend", backend), ("method", method))):
        known = dict.fromkeys(route[position] for route in ROUTES)
        if name not in known:
            raise unknown_name(kind, name, known)
    if (backend, method) not in ROUTES:
        raise ModelError(f"The method {method!r} is not available on the backend {backend!r}; use backend='casadi'.")


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    """Transcribes a problem with a finite horizon."""
    module = ROUTES[settings.backend, settings.method][problem.equations.discrete]
    transcription: Transcription = importlib.import_module(f"{__name__}.{module}").transcribe(
        problem, mesh, guess, settings
    )
    return transcription
