"""The solvers by name. Each is a module with `solve(nlp, request) -> Outcome`, imported when first used."""

from __future__ import annotations

import importlib
from dataclasses import dataclass

from saddlepath.backends.errors import unknown_name
from saddlepath.backends.nlp import Solver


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
    "penalty": Entry("penalty", textbook=True),
    "augmented-lagrangian": Entry("augmented_lagrangian", textbook=True),
    "barrier": Entry("barrier", textbook=True),
    "lagrange-newton": Entry("lagrange_newton", textbook=True),
    "gradient-descent": Entry("gradient_descent", textbook=True),
    "newton": Entry("newton", textbook=True),
    "bfgs": Entry("broyden", textbook=True, function="bfgs"),
    "dfp": Entry("broyden", textbook=True, function="dfp"),
    "conjugate-gradient": Entry("conjugate_gradient", textbook=True),
    "projected-gradient": Entry("projected_gradient", textbook=True),
    "subgradient": Entry("subgradient"),
}


def is_textbook(name: str) -> bool:
    return name in SOLVERS and SOLVERS[name].textbook


def solver_named(name: str) -> Solver:
    if name not in SOLVERS:
        raise unknown_name("solver", name, ["auto", *SOLVERS])
    entry = SOLVERS[name]
    solve: Solver = getattr(importlib.import_module(f"{__name__}.{entry.module}"), entry.function)
    return solve
