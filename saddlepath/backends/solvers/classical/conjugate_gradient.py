"""Conjugate gradients: d = −g + β·d₋ with g = ∇f, which minimizes a quadratic in n variables in n exact steps.

Fletcher and Reeves take β = gᵀg/g₋ᵀg₋; Polak and Ribière take gᵀ(g − g₋)/g₋ᵀg₋, here cut off at 0.
"""

from __future__ import annotations

from dataclasses import dataclass

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Request
from saddlepath.backends.solvers.classical.descent import DescentOptions, descend
from saddlepath.backends.solvers.options import choice, read_options


@dataclass(frozen=True)
class Options(DescentOptions):
    line_search: str = choice("exact", "armijo", "none")
    formula: str = choice("polak-ribiere", "fletcher-reeves")


class _Rule:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.last: tuple[Array, Array] | None = None

    def __call__(self, x: Array, gradient: Array) -> Array:
        direction = -gradient
        if self.last is not None:
            old_gradient, old_direction = self.last
            other = gradient - old_gradient if self.formula == "polak-ribiere" else gradient
            bent = direction + max(0, gradient @ other) / (old_gradient @ old_gradient) * old_direction
            if gradient @ bent < 0:
                direction = bent
        self.last = gradient, direction
        return direction


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, "conjugate-gradient")
    return descend("conjugate-gradient", nlp, request, options, lambda _: _Rule(options.formula), 20_000)
