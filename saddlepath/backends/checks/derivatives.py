"""The equations and their derivatives as the checks evaluate them, apart from those that the solve has used."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column, dense
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.problem import Problem


class Values(NamedTuple):
    """f, L, g and the gradient of H in (x, u)."""

    f: Array
    running: Array
    g: Array
    gradient: Array


class Expansion(NamedTuple):
    """The derivatives of f, L and g in (x, u), the Hessian of H, and the derivatives of (f, L, g) in time."""

    f: Array
    running: Array
    g: Array
    hessian: Array
    in_time: Array


def arguments(problem: Problem, times: Array, columns: Array, data: Array) -> list[Array]:
    """(t, z, d, λ, μ), with controls and states under a root moved back inside their bounds."""
    equations = problem.equations
    layout = equations.layout
    lower, upper = path_limits(equations).box_over(times, data)
    held = equations.cached("held in bounds", lambda: np.flatnonzero(equations.positive[layout.x]).tolist())
    primal = columns[..., layout.primal].copy("K")
    bounded: list[Any] = [*held, layout.u]
    for part in bounded:
        np.maximum(primal[..., part], lower[..., part], out=primal[..., part])
    np.minimum(primal[..., layout.u], upper[..., layout.u], out=primal[..., layout.u])
    return [times, primal, data, columns[..., layout.costate], columns[..., layout.multiplier]]


def _function(problem: Problem, second: bool) -> Pointwise:
    equations = problem.equations

    def build() -> Pointwise:
        z = equations.primal
        inputs = [equations.t, z, equations.d, equations.costate, equations.multiplier]
        gradient = equations.cached("check gradient", lambda: dense(ca.gradient(equations.hamiltonian, z)))
        if not second:
            return Pointwise(inputs, [equations.dynamics, equations.running, equations.path, gradient])
        return Pointwise(inputs, [ca.jacobian(column([equations.path_terms, gradient]), column([z, equations.t]))], [0])

    return equations.cached(("check derivatives", second), build)


def values_at(problem: Problem, times: Array, *others: Array) -> Values:
    return Values(*_function(problem, False).over(times[..., None], *others))


def expansion_at(problem: Problem, times: Array, *others: Array) -> Expansion:
    nx, ng, slopes = (
        problem.equations.nx,
        problem.equations.ng,
        _function(problem, True).over(times[..., None], *others)[0],
    )
    f, running, g, hessian = (
        slopes[..., rows, :-1] for rows in (slice(nx), nx, slice(nx + 1, nx + 1 + ng), slice(nx + 1 + ng, None))
    )
    return Expansion(f, running, g, hessian, slopes[..., : nx + 1 + ng, -1])
