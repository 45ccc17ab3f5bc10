"""The quadratic penalty method (Pannek §2.1, Chachuat §1.8.4.1): minimize

    f + (η/2)·Σ hᵢ² + (η/2)·Σ max(0, gᵢ)²

for growing η. The minimizers approach a solution from outside with error O(1/η), and ηh and η·max(0, g) approach
its multipliers.
"""

from __future__ import annotations

from dataclasses import dataclass

from saddlepath.backends.numerics.nlp import NLP, Outcome, Request
from saddlepath.backends.solvers.classical.sequential import Sequence, WeightOptions, quadratic_penalty
from saddlepath.backends.solvers.options import choice, read_options
from saddlepath.backends.solvers.reductions import with_bounds_as_rows
from saddlepath.backends.solvers.run import Run
from saddlepath.backends.solvers.saddles import rejecting_saddles


@dataclass(frozen=True)
class Options(WeightOptions):
    bounds: str = choice("keep", "penalize")


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, "penalty")

    def iterate(run: Run) -> None:
        program = with_bounds_as_rows(run.nlp) if options.bounds == "penalize" else run.nlp
        sequence = Sequence(run, program)
        for weight in options.sequence():
            sequence.advance(quadratic_penalty(program.constraint_lower, program.constraint_upper, weight), weight)

    return rejecting_saddles(nlp, request, Run(nlp, request, 200).outcome(iterate))
