"""The Broyden family (Chachuat §1.8.3.2): d = −B∇f, where B learns the inverse Hessian from the gradients.

It converges superlinearly, and with exact line searches it minimizes a quadratic in n variables in n steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Request
from saddlepath.backends.solvers import scope
from saddlepath.backends.solvers.classical.descent import DescentOptions, descend
from saddlepath.backends.solvers.options import number, read_options
from saddlepath.backends.solvers.quasi_newton import broyden_inverse


@dataclass(frozen=True)
class Options(DescentOptions):
    family: float = number(1.0, 0, 1, closed=True)


class _Rule:
    def __init__(self, size: int, family: float) -> None:
        self.inverse, self.family = np.eye(size), family
        self.last: tuple[Array, Array] | None = None

    def __call__(self, x: Array, gradient: Array) -> Array:
        if self.last is not None:
            self.inverse = broyden_inverse(self.inverse, x - self.last[0], gradient - self.last[1], self.family)
        self.last = x, gradient
        if not gradient @ self.inverse @ gradient > 0:
            self.inverse = np.eye(len(x))
        direction: Array = -self.inverse @ gradient
        return direction


def _solve(solver: str, family: float, nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, {"family": family, **request.options}, solver)
    scope.refuse_large(nlp, f"The solver {solver!r}", "solver='newton' or 'conjugate-gradient'")
    return descend(solver, nlp, request, options, lambda nlp: _Rule(len(nlp.start), options.family), 10_000)


def bfgs(nlp: NLP, request: Request) -> Outcome:
    return _solve("bfgs", 1.0, nlp, request)


def dfp(nlp: NLP, request: Request) -> Outcome:
    return _solve("dfp", 0.0, nlp, request)
