"""The loop that the unconstrained methods share: x ← x + αd (Chachuat §1.8.3). They differ in the direction d."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Iteration, Outcome, Request
from saddlepath.backends.solvers import scope
from saddlepath.backends.solvers.line_search import Line
from saddlepath.backends.solvers.optimality import largest, stationary
from saddlepath.backends.solvers.options import choice, number
from saddlepath.backends.solvers.run import Run, Stalled, Stop, finite, require_finite
from saddlepath.backends.solvers.saddles import rejecting_saddles

Rule = Callable[[Array, Array], Array]
"""From the point and its gradient to a direction. It is called once an iteration and may remember earlier calls."""

LEFT_THE_DOMAIN = "A step led to a point where a function or a derivative is not finite. Use a line search."


@dataclass(frozen=True)
class DescentOptions:
    line_search: str = choice("armijo", "exact", "none")
    step: float = number(1.0)
    decrease: float = number(0.2, below=1)
    factor: float = number(2.0, above=1)


def descend(
    solver: str, nlp: NLP, request: Request, options: DescentOptions, rule: Callable[[NLP], Rule], max_iterations: int
) -> Outcome:
    run = Run(nlp, request, max_iterations)
    scope.refuse_constraints(run.nlp, solver)
    scope.refuse_bounds(run.nlp, solver, "projected-gradient")
    return rejecting_saddles(nlp, request, run.outcome(lambda run: _iterate(run, options, rule(run.nlp))))


def _iterate(run: Run, options: DescentOptions, rule: Rule) -> None:
    nlp, x, step = run.nlp, run.nlp.start, math.nan
    value, gradient = nlp.values(x)[0], nlp.derivatives(x)[0]
    require_finite(value, gradient)
    while True:
        run.record(Iteration(value, 0.0, largest(gradient), step), x, run.multipliers, np.zeros(len(x)))
        if stationary(x, gradient, run.tolerance):
            return
        run.check_limits()
        direction, step = rule(x, gradient), options.step
        if options.line_search != "none":
            line = Line(nlp, x, value, gradient, direction)
            exact = options.line_search == "exact"
            step = line.exact(step) if exact else line.armijo(step, options.decrease, options.factor)
        if np.array_equal(x, x := x + step * direction):
            raise Stalled("No step lowers the objective.")
        value, gradient = nlp.values(x)[0], nlp.derivatives(x)[0]
        if not finite(value, gradient):
            raise Stop("failed", LEFT_THE_DOMAIN)
