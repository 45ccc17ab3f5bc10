"""The transcriptions by backend and method. Each is a module with `transcribe`, imported when first used."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.blocks import Assembly
from saddlepath.backends.numerics.nlp import NLP, Array, Outcome
from saddlepath.backends.numerics.symbolic import SX
from saddlepath.backends.problem.form import is_quadratic_program
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import BELLMAN, INDIRECT, Settings
from saddlepath.backends.problem.solution import Solution


@dataclass(frozen=True)
class Doubt:
    """Why a solution is inaccurate, if it is, and whether a new transcription from it would be better."""

    message: str | None
    retry: bool


@dataclass(frozen=True)
class Transcription:
    """An unscaled program, and how to read its outcome.

    `native` gives it as a `casadi.Opti`, where it is one. `review` checks against the solution what had
    to be chosen from the guess. `restart` gives the program with the start and sizes of another guess,
    where that is much cheaper than transcribing again. `algebra` gives the formulas behind the program, and
    where (x, u) stand among its variables: a row for each point in time, with −1 where there is no such variable.
    """

    nlp: NLP
    read: Callable[[Outcome], Solution]
    native: Callable[[], Any] | None = None
    review: Callable[[Solution], Doubt | None] | None = None
    restart: Callable[[Guess], NLP] | None = None
    algebra: Callable[[], tuple[Assembly, Array]] | None = None


@dataclass(frozen=True)
class Export:
    """What a model for the user has beyond one for the solver: mutable `parameters`, and definitions by name."""

    parameters: Collection[str]
    paths: Mapping[str, SX]
    totals: Mapping[str, SX]


ROUTES = {
    # (backend, method): (module for continuous time, module for discrete time and static problems)
    ("casadi", "collocation"): ("casadi.collocation", "casadi.periods"),
    ("casadi", "multiple-shooting"): ("casadi.shooting", "casadi.recursive"),
    ("casadi", "single-shooting"): ("casadi.shooting", "casadi.recursive"),
    ("pyomo", "collocation"): ("pyomo.collocation", "pyomo.periods"),
    ("pyomo", "multiple-shooting"): ("pyomo.shooting", "pyomo.periods"),
}


def check_route(backend: str, method: str) -> None:
    routes = [*ROUTES, ("casadi", INDIRECT), ("casadi", BELLMAN)]
    for position, (kind, name) in enumerate((("backend", backend), ("method", method))):
        known = dict.fromkeys(route[position] for route in routes)
        if name not in known:
            raise unknown_name(kind, name, known)
    if (backend, method) not in routes:
        raise ModelError(f"The method {method!r} is not available on the backend {backend!r}; use backend='casadi'.")


def load(backend: str, method: str = Settings.method, discrete: bool = False) -> Any:
    """The module of a route."""
    return importlib.import_module(f"{__name__}.{ROUTES[backend, method][discrete]}")


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    """Transcribes a problem with a finite horizon."""
    module = load(settings.backend, settings.method, problem.equations.discrete)
    transcription: Transcription = module.transcribe(problem, mesh, guess, settings)

    def is_quadratic() -> bool:
        return not problem.free and settings.relax is None and is_quadratic_program(problem.equations)

    return replace(transcription, nlp=replace(transcription.nlp, is_quadratic=is_quadratic))


def export(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings, wanted: Export) -> Any:
    """The same as the backend's own kind of model."""
    if problem.equations.integers.any() and (settings.backend, settings.method) != ("pyomo", "collocation"):
        raise ModelError("A model with integers can be handed over only by to_pyomo(), with method='collocation'.")
    if (settings.backend, settings.method) in ROUTES:
        if settings.backend == "pyomo":
            module = load(settings.backend, settings.method, problem.equations.discrete)
            return module.export(problem, mesh, guess, settings, wanted)
        if native := transcribe(problem, mesh, guess, settings).native:
            return native()
    raise ModelError(
        f"The method {settings.method!r} simulates states outside of {settings.backend}'s model here, so there is no "
        "such model to hand over. Use method='collocation'."
    )
