"""The solvers by name. Each is a module with `solve(nlp, request) -> Outcome`, imported when first used."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import NLP, Outcome, Request, Solver

if TYPE_CHECKING:
    from saddlepath.backends.solvers.programs.mixed import Mixed, Search


@dataclass(frozen=True)
class Entry:
    """`textbook` solvers get a static problem unscaled, so that their iterates are those of the books."""

    module: str
    textbook: bool = False
    function: str = "solve"


SOLVERS = {
    "ipopt": Entry("ipopt"),
    "casadi-ipopt": Entry("casadi_ipopt"),
    "ip": Entry("ip"),
    "sqp": Entry("sqp"),
    "penalty": Entry("classical.penalty", textbook=True),
    "augmented-lagrangian": Entry("classical.augmented_lagrangian", textbook=True),
    "barrier": Entry("classical.barrier", textbook=True),
    "lagrange-newton": Entry("classical.lagrange_newton", textbook=True),
    "gradient-descent": Entry("classical.gradient_descent", textbook=True),
    "newton": Entry("classical.newton", textbook=True),
    "bfgs": Entry("classical.broyden", textbook=True, function="bfgs"),
    "dfp": Entry("classical.broyden", textbook=True, function="dfp"),
    "conjugate-gradient": Entry("classical.conjugate_gradient", textbook=True),
    "projected-gradient": Entry("classical.projected_gradient", textbook=True),
    "subgradient": Entry("classical.subgradient"),
}

PROGRAM_SOLVERS = {"highs": Entry("programs.highs"), "piqp": Entry("programs.piqp")}
"""Those that take only programs of a certain form."""

SEARCHERS = ("highs", "scip", "bonmin")
"""Those that take integers. Each is a module of `programs` with `search(program, request, gap) -> Search`."""


def is_textbook(name: str) -> bool:
    return name in SOLVERS and SOLVERS[name].textbook


def searcher_named(name: str) -> Callable[[Mixed, Request, float], Search]:
    search: Callable[[Mixed, Request, float], Search] = importlib.import_module(f"{__name__}.programs.{name}").search
    return search


def _searches_only(nlp: NLP, request: Request) -> Outcome:
    raise ModelError(
        "The solvers 'scip' and 'bonmin' take static and finite discrete-time models, and those in continuous time "
        "with intervals=N. Leave solver= out."
    )


def solver_named(name: str) -> Solver:
    known = SOLVERS | PROGRAM_SOLVERS
    if name in SEARCHERS and name not in known:
        return _searches_only
    if name not in known:
        raise unknown_name("solver", name, dict.fromkeys(["auto", *known, *SEARCHERS]))
    entry = known[name]
    solve: Solver = getattr(importlib.import_module(f"{__name__}.{entry.module}"), entry.function)
    return solve
