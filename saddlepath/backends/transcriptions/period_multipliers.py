"""Turns the multipliers of a discrete-time program into a solution in current value."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, by_period


def discrete_solution(
    problem: Problem, points: Array, costates: Array, multipliers: Array, boundary: Array, objective: float
) -> Solution:
    """From (x, u) and the multipliers of g in periods 0 … N, and those of f − x₊ = 0, all in present value.

    The recursion's multipliers are λ₁ … λ_N. The first follows from λ₀ = ∂H/∂x.
    """
    equations, nx = problem.equations, problem.equations.nx
    times = problem.start + np.arange(len(points))
    with np.errstate(all="ignore"):
        worth = problem.discount(times)[:, None]
        costates, multipliers = costates / worth[1:], multipliers / worth
    first = np.zeros((1, nx))
    if len(costates):
        inputs = [equations.t, equations.x, equations.u, equations.d, equations.costate, equations.multiplier]
        adjoint = equations.cached(
            "adjoint", lambda: Pointwise(inputs, [ca.gradient(equations.hamiltonian, equations.x)])
        )
        now = times[:1]
        first = adjoint(now, points[:1, :nx], points[:1, nx:], problem.data(now), costates[:1], multipliers[:1])[0]
    paths = by_period(problem.start, np.hstack([points, np.vstack([first, costates]), multipliers]))
    return Solution(paths, boundary, objective, float(times[-1]))
