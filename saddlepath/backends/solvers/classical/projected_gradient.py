"""The projected-gradient method for bounds: x ← P(x − ρ∇f).

If ∇f is α-strongly monotone and M-Lipschitz, each step shrinks the error by √(1 − 2αρ + M²ρ²) or more.
"""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Request
from saddlepath.backends.solvers import scope
from saddlepath.backends.solvers.box import pushed_inside
from saddlepath.backends.solvers.classical.projection import Sample, StepOptions, follow
from saddlepath.backends.solvers.options import read_options
from saddlepath.backends.solvers.run import Run, finite
from saddlepath.backends.solvers.saddles import rejecting_saddles


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(StepOptions, request.options, "projected-gradient")
    run = Run(nlp, request, 20_000)
    free = run.nlp
    scope.refuse_constraints(free, "projected-gradient")

    def sample(x: Array) -> Sample | None:
        objective, gradient = free.values(x)[0], free.derivatives(x)[0]
        return Sample(x, objective, gradient, gradient, run.multipliers) if finite(objective, gradient) else None

    def iterate(run: Run) -> None:
        start = np.clip(free.start, free.lower, free.upper)
        follow(run, options, sample(start) or sample(pushed_inside(start, free.lower, free.upper)), sample)

    return rejecting_saddles(nlp, request, run.outcome(iterate))
