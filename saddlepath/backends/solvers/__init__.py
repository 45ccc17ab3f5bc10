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


SOLVERS = {
    "ipopt": Entry("ipopt"),
    "casadi-ipopt": Entry("casadi_ipopt"),
}


def solver_named(name: str) -> Solver:
    if name not in SOLVERS:
        raise unknown_name("solver", name, ["auto", *SOLVERS])
    solve: Solver = importlib.import_module(f"{__name__}.{SOLVERS[name].module}").solve
    return solve
