"""The Lagrange–Newton method (Pannek §3.1, Chachuat §1.8.4.3): full Newton steps on ∇f + Jᵀy = 0, c = 0.

It converges quadratically from near a regular solution, and promises nothing from afar.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Iteration, Outcome, Request
from saddlepath.backends.solvers import optimality, scope
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.optimality import largest, transposed_product
from saddlepath.backends.solvers.options import numbers, read_options
from saddlepath.backends.solvers.reductions import with_slacks
from saddlepath.backends.solvers.run import Run, Stop, finite, require_finite
from saddlepath.backends.solvers.saddles import rejecting_saddles

_NAME = "lagrange-newton"


@dataclass(frozen=True)
class Options:
    multipliers: list[float] | None = numbers()


def _iterate(run: Run, options: Options) -> None:
    nlp = with_slacks(run.nlp)
    kkt, x, step, no_bounds = (
        KKT(nlp.hessian_pattern, nlp.jacobian_pattern),
        nlp.start,
        math.nan,
        np.zeros(len(nlp.start)),
    )
    (objective, rows), (gradient, jacobian) = nlp.values(x), nlp.derivatives(x)
    require_finite(objective, rows, gradient, jacobian)
    if options.multipliers is not None:
        y = scope.given_multipliers(nlp, options.multipliers, _NAME)
    else:
        y = warm[0] if (warm := run.warm_multipliers()) else kkt.fitted_multipliers(gradient, jacobian, x)
    while finite(objective, rows, gradient, jacobian):
        residual = gradient + transposed_product(nlp, jacobian, y)
        run.record(Iteration(objective, largest(rows), largest(residual), step), x, y, no_bounds)
        if optimality.residuals(nlp, x, rows, (gradient, jacobian), y, no_bounds).within(run.tolerance):
            return
        run.check_limits()
        kkt.load(nlp.hessian(x, 1.0, y), jacobian, x)
        kkt.factor(0.0)
        dx, dy = kkt.solve(-residual, -rows)
        x, y, step = x + dx, y + dy, 1.0
        (objective, rows), (gradient, jacobian) = nlp.values(x), nlp.derivatives(x)
    raise Stop("failed", "A full Newton step left the functions' domain. Start closer, or use solver='sqp'.")


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, _NAME)
    run = Run(nlp, request, 100)
    scope.refuse_inequalities(run.nlp, _NAME)
    scope.refuse_bounds(run.nlp, _NAME, "sqp")
    return rejecting_saddles(nlp, request, run.outcome(lambda run: _iterate(run, options)))
