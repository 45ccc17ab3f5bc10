"""Curves that the user wrote down, with the costates that they imply."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from saddlepath.backends.checks.variations import integrands, slope_columns
from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem import implied_multipliers as implied
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution
from saddlepath.frontend.analysis.candidate import solution_of
from saddlepath.frontend.analysis.fitting import Columns, accumulated, fit, nodes_of
from saddlepath.frontend.modelling.arguments import Parameters
from saddlepath.frontend.modelling.calculus import derivative
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.modelling.expression import is_function, keyed_by_name
from saddlepath.frontend.modelling.givens import expression_in, instance_of, specification_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.validation import check_kinds


def _with_curves(model: Declarations, curves: Mapping[Any, Any]) -> tuple[Declarations, list[str]]:
    """A copy that defines the curves and then their slopes, so that their corners become breaks; and those names."""
    names, model = specification_of(model).names("state"), model.copy()
    given = keyed_by_name(curves)
    for name in given.keys() - set(names):
        raise unknown_name("curve", name, names)
    if missing := [name for name in names if name not in given]:
        raise ModelError(f"Give {', '.join(map(repr, missing))} as a number or an expression in m.t.")
    paths = []
    for name in names:
        place = f"the curve {name!r}"
        paths.append(expression_in(model, given[name](model.t) if is_function(given[name]) else given[name], place))
        check_kinds(paths[-1], ("parameter", "time"), place)
    labels = [f"\0{k}" for k in range(2 * len(names))]
    for label, path in zip(labels, [*paths, *(derivative(path, model.t) for path in paths)], strict=True):
        model.define(label, path + 0 * model.t)
    return model, labels


def _isoperimetric(problem: Problem, end: float, ends: Array, drifts: Array, momenta: Array) -> Array:
    """The constants c for which Euler's equation F_v − ∫F_x = const holds best, and after that transversality.

    `drifts` holds that expression and `momenta` F_v at the two `ends`, as [time, term of F, curve].
    """
    equations, count, nx = problem.equations, problem.equations.nu, problem.equations.nx
    at_ends = implied.slopes_of(problem).ends(np.array([end]), ends[:1], ends[1:], problem.end_data(end))
    values, jacobian, payoff = (part[0] for part in at_ends)
    reach = abs(jacobian) @ np.append(abs(ends), end - problem.start)
    jacobian = jacobian[equations.boundary_equalities | (abs(values) <= 1e-6 * reach)]
    # Row j is what ν_j adds to (1, c); the first row is what the objective gives.
    gradients = np.vstack([payoff, jacobian])
    weights = np.column_stack([np.arange(len(gradients)) == 0, gradients[:, nx + count : 2 * nx]])
    euler = np.einsum("jk,tki->tij", weights, drifts - drifts.mean(axis=0)).reshape(-1, len(weights))
    first, last = weights @ momenta
    natural = np.hstack([gradients[:, :count] - first, gradients[:, nx : nx + count] + last]).T
    system = np.vstack([euler / np.sqrt(len(drifts)), 1e-4 * natural])
    norms = np.linalg.norm(system[:, 1:], axis=0)
    norms[norms == 0] = 1
    multipliers = np.linalg.lstsq(system[:, 1:] / norms, -system[:, 0])[0] / norms
    constants: Array = (np.append(1, multipliers) @ weights)[1:]
    return constants


def _columns(instance: Instance, labels: list[str], end: float) -> Columns:
    """(x, u, λ) as one function of time."""
    problem, lowered = instance.problem, instance.lowered
    equations, count = problem.equations, problem.equations.nu
    places, terms = [list(lowered.paths).index(label) for label in labels], integrands(equations)
    edges = np.r_[problem.start, problem.breaks(problem.start, end), end]

    def along(times: Array) -> list[Array]:
        """x with its integrals left at zero, u, the terms of F and their derivatives in x and v."""
        x, u, data = np.zeros((len(times), equations.nx)), np.zeros((len(times), count)), problem.data(times)
        x[:, :count], u[:, slope_columns(equations)] = np.hsplit(
            lowered.path_values(times, x, u, data)[0][:, places], 2
        )
        parts = terms(times, x, u, data)
        if not (finite := np.isfinite(np.hstack([x, u, parts[0], parts[2].reshape(len(times), -1)])).all(axis=1)).all():
            raise ModelError(f"Along this curve the model or its derivative is undefined at t = {times[~finite][0]:g}.")
        for part in parts[1:]:
            part[:, 0] *= problem.discount(times)[:, None]
        return [x, u, *parts]

    amounts = accumulated(fit(lambda times: along(times)[2], edges))
    constants = np.empty(0)
    if equations.nx > count:
        forces = accumulated(fit(lambda times: along(times)[3].reshape(len(times), -1), edges))
        inside = 1e-12 * (end - problem.start)
        times = np.r_[problem.start + inside, nodes_of(forces.breaks).ravel(), end - inside]
        x, *_, momenta = along(times)
        x[:, count:] = amounts(times)[:, 1:]
        drifts = momenta - forces(times).reshape(momenta.shape)
        constants = _isoperimetric(problem, end, x[[0, -1]], drifts, momenta[[0, -1]])

    def columns(times: Array) -> Array:
        x, u, *_, momenta = along(times)
        x[:, count:] = amounts(times)[:, 1:]
        costates = np.hstack([-np.append(1, constants) @ momenta, np.tile(constants, (len(times), 1))])
        return np.hstack([x, u, costates / problem.discount(times)[:, None]])

    return columns


def given_curves(
    model: Declarations, curves: Mapping[Any, Any], horizon: float | None, parameters: Parameters | None
) -> tuple[Problem, Solution]:
    extended, labels = _with_curves(model, curves)
    instance = instance_of(extended, parameters)
    problem, equations = instance.problem, instance.problem.equations
    if problem.infinite or specification_of(model).names("variable"):
        raise ModelError(
            "A written curve needs a finite horizon and a model without m.variable. Give check_curve a result instead."
        )
    if problem.free == (horizon is None) or (horizon is not None and not problem.start < horizon < np.inf):
        raise ModelError("Give horizon=, a time after the start, if and only if the model's horizon is free.")
    end = problem.horizon if horizon is None else float(horizon)
    solution = solution_of(problem, _columns(instance, labels, end), np.empty(0), end, 1e-6)
    for row in (row for arc in solution.arcs for row in arc.active if not equations.pure_state[row]):
        raise ModelError(
            f"The curve runs along {equations.path_rows[row].name!r}, a limit on its slope, where Euler's equation "
            "does not apply. Check it with m.candidate."
        )
    return problem, solution
