"""Nurminski's subgradient-coordinate method for discrete time.

The recursion enters an exact penalty Φ = f + weight·max |x_{k+1} − g(x_k, u_k)|. On a simulated trajectory the
subgradients of Φ are ∇f + Jᵀλ with ‖λ‖₁ ≤ weight. Each iteration moves the controls against the shortest of them, and
then minimizes Φ over the states by simulating again. Controls that press against a bound are held there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Request
from saddlepath.backends.solvers import scope
from saddlepath.backends.solvers.box import pushed_inside
from saddlepath.backends.solvers.classical.projection import Sample, StepOptions, blocked, follow
from saddlepath.backends.solvers.classical.staircase import Staircase
from saddlepath.backends.solvers.optimality import excess, largest
from saddlepath.backends.solvers.options import number, read_options
from saddlepath.backends.solvers.run import Run, finite
from saddlepath.backends.solvers.saddles import rejecting_saddles

_CLASS = "The solver 'subgradient' takes discrete-time models that are constrained only by bounds on the controls"


@dataclass(frozen=True)
class Options(StepOptions):
    weight: float | None = number(None)


class _Oracle:
    def __init__(self, run: Run, staircase: Staircase, weight: float | None) -> None:
        self.free, self.nlp, self.staircase, self.weight = run.free, run.whole, staircase, weight
        self.met_state_bound = False

    def __call__(self, x: Array) -> Sample | None:
        nlp, stairs, index = self.nlp, self.staircase, self.free.index
        z = stairs.simulated(self.free.expand(x))
        if z is None:
            return None
        self.met_state_bound = bool(excess(z, nlp.lower, nlp.upper).any()) or self.met_state_bound
        gradient, jacobian = stairs.linearized(z)
        if excess(z, nlp.lower, nlp.upper).any() or not finite(nlp.values(z)[0], gradient, jacobian.data):
            return None
        costates = stairs.adjoint(gradient, jacobian)
        reduced = gradient + jacobian.T @ costates
        reduced[stairs.later] = 0
        # A control on its bound is also held if the subgradient, though not the gradient, would push it out.
        moving = ~blocked(z, reduced, nlp.lower, nlp.upper)
        while True:
            shortest, weights = stairs.shortest_subgradient(gradient * moving, jacobian @ sparse.diags(1.0 * moving))
            outward = blocked(z, shortest, nlp.lower, nlp.upper) & (reduced != 0)
            if not outward.any():
                break
            moving &= ~outward
        needed = float(np.abs(weights).sum())
        weight = self.weight or max(needed, stairs.weight_bound(gradient, jacobian))
        if weight < needed:
            raise ModelError(
                f"The subgradient option 'weight' is too small for the penalty to be exact: it needs {needed:.3g} here."
                " Raise it, or leave it out."
            )
        multipliers = np.zeros(len(nlp.constraint_lower))
        multipliers[stairs.rows] = costates / stairs.scale
        violation = largest(stairs.defects(z))
        value = stairs.exact_penalty(z, needed)
        return Sample(z[index], value, reduced[index], shortest[index], multipliers, violation, weight)


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, "subgradient")
    run, stages = Run(nlp, request, 5000), nlp.stages
    if stages is None:
        raise ModelError(f"{_CLASS}, with method='collocation'. Use solver='sqp' or 'ip' for this problem.")
    others = np.delete(scope.limited_rows(run.nlp), stages.dynamics.ravel())
    if others.any() or (nlp.lower == nlp.upper)[stages.states[1:]].any():
        raise ModelError(f"{_CLASS}, and this one has a path or end constraint. Use solver='sqp' or 'ip'.")
    oracle = _Oracle(run, Staircase(nlp, stages), options.weight)
    start, lower, upper = run.nlp.start, run.nlp.lower, run.nlp.upper

    def iterate(run: Run) -> None:
        follow(run, options, oracle(np.clip(start, lower, upper)) or oracle(pushed_inside(start, lower, upper)), oracle)

    outcome = rejecting_saddles(nlp, request, run.outcome(iterate))
    if outcome.status == "failed" and oracle.met_state_bound:
        return replace(outcome, message=f"{_CLASS}, and a bound on a state is in its way. Use solver='sqp' or 'ip'.")
    return outcome
