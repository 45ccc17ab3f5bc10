"""The multiplier-penalty method (Pannek §2.2): minimize

    f + Σ (yᵢhᵢ + ηhᵢ²/2) + Σ (max(0, yᵢ + ηgᵢ)² − yᵢ²)/2η,

then set y ← y + ηh and y ← max(0, y + ηg). The multipliers converge linearly at a rate O(1/η), so η need not grow
without limit: it grows only when the violation falls too slowly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Outcome, Request
from saddlepath.backends.solvers import scope
from saddlepath.backends.solvers.classical.sequential import Sequence, WeightOptions, quadratic_penalty
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.options import choice, number, numbers, read_options
from saddlepath.backends.solvers.reductions import with_bounds_as_rows
from saddlepath.backends.solvers.run import Run
from saddlepath.backends.solvers.saddles import rejecting_saddles

_NAME = "augmented-lagrangian"


@dataclass(frozen=True)
class Options(WeightOptions):
    weight: float = number(10.0)
    progress: float = number(0.25, 0, 1, closed=True)
    multipliers: list[float] | None = numbers()
    bounds: str = choice("keep", "penalize")


def _iterate(run: Run, options: Options) -> None:
    nlp = with_bounds_as_rows(run.nlp) if options.bounds == "penalize" else run.nlp
    sequence, weights, last = Sequence(run, nlp), options.sequence(), np.inf
    if options.multipliers is not None:
        sequence.multipliers[: len(run.multipliers)] = scope.given_multipliers(run.nlp, options.multipliers, _NAME)
    elif warm := run.warm_multipliers():
        sequence.multipliers = np.concatenate(warm)[: len(sequence.multipliers)]
    weight = next(weights)
    while True:
        before = sequence.multipliers
        bounded = sequence.advance(
            quadratic_penalty(nlp.constraint_lower, nlp.constraint_upper, weight, before), weight
        )
        # This is |h| for an equation; for an inequality it also measures complementarity.
        violation = largest(sequence.multipliers - before) / weight if bounded else np.inf
        if options.weights is not None or not violation < options.progress * last:
            weight = next(weights)
        last = violation


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, _NAME)
    return rejecting_saddles(nlp, request, Run(nlp, request, 200).outcome(lambda run: _iterate(run, options)))
