"""Fills in a shooting solution between its nodes.

The program gives states and costates at the nodes, and a multiplier for each point at which a path
constraint was imposed. Those point masses are spread into densities μ. Within an interval the costate
then follows λ′ = rλ − ∂H/∂x backwards from the next node, by Radau collocation, which stiffness does not upset.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, basis, interpolation, radau
from saddlepath.backends.numerics.quick import finite_part, nan_to_num
from saddlepath.backends.problem.solution import Jump, Solution
from saddlepath.backends.transcriptions.shooting.plan import Plan, linearization
from saddlepath.backends.transcriptions.shooting.steps import Intervals

STATE_POINTS = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
_DENSITY_POINTS = np.linspace(0, 1, 4)
_COSTATE_POINTS = np.append(1 - radau(3)[0][::-1], 1.0)
_BATCH = 2_000_000  # matrix entries handled at once


@dataclass(frozen=True, eq=False)
class Shots:
    """What a backend found, in present value.

    `states[interval, point]` are at `STATE_POINTS`, `defects[interval]` are the multipliers of
    (integrated state − next node), `masses[interval, sample, row]` those of g, and `relaxed` those of
    the integrals that stand for `Plan.relaxed`.
    """

    intervals: Intervals
    states: Array
    defects: Array
    masses: Array
    relaxed: Array


def _along(shots: Shots, fractions: Array) -> tuple[Array, ...]:
    """t, x, u and d at these fractions of every interval, a row a point."""
    intervals, count = shots.intervals, len(shots.states) * len(fractions)
    times = intervals.times[:, None] + intervals.widths[:, None] * fractions
    states, controls = interpolation(STATE_POINTS, fractions) @ shots.states, intervals.controls_at(fractions)
    data = np.repeat(intervals.data, len(fractions), axis=0)
    return times.ravel(), states.reshape(count, -1), controls.reshape(count, controls.shape[2]), data


def _spread_nodes(masses: Array, weights: Array, widths: Array, fractions: Array, state_row: bool) -> Array:
    """Densities[interval, point] of a row whose nodes are shared.

    The two ends come from their neighbours where they may hold an atom, as a state row's do, and where
    the trapezoid rule would make them accurate to first order only.
    """
    densities = masses / (widths[:, None] * weights)
    pooled = (masses[:-1, -1] + masses[1:, 0]) / (weights[0] * (widths[:-1] + widths[1:]))
    densities[:-1, -1] = densities[1:, 0] = pooled
    if state_row or (len(fractions) == 2 and len(widths) > 2):
        times = np.append(0, (np.cumsum(widths) - widths)[:, None] + widths[:, None] * fractions[1:])
        inner = densities[:, 1:].ravel()[:-1]
        for end, order in ((0, 1), (-1, -1)):
            near, at = inner[::order][:2], times[1:-1][::order][:2]
            slope = (near[1] - near[0]) / (at[1] - at[0]) if len(near) > 1 else 0.0
            # The line through the neighbours, unless a junction among them takes it far from the nearest.
            limits = np.sort([0.0, 2 * near[:1].sum()])
            densities[end, end] = np.clip((near[:1] + slope * (times[end] - at[:1])).sum(), *limits)
    result: Array = densities
    return result


def _flattened(values: Array, moments: Array) -> Array:
    """Where a junction makes a density dip below zero, it is drawn towards its mean, which keeps its mass."""
    means, lowest = moments[:, :1], values.min(axis=1, keepdims=True)
    flattened: Array = means + (values - means) * np.where((lowest < 0) & (means > 0), means / (means - lowest), 1)
    return flattened


def _densities(plan: Plan, shots: Shots) -> tuple[Array, Array, Array]:
    """μ[interval, point, row] at `_DENSITY_POINTS`, and the masses explained at each interval's two ends."""
    problem, equations, widths = plan.problem, plan.problem.equations, shots.intervals.widths
    densities = np.zeros((len(widths), len(_DENSITY_POINTS), equations.ng))
    first, last = shots.masses[:, 0].copy(), shots.masses[:, -1].copy()
    for row, points in enumerate(plan.row_points):
        if not len(points):
            continue
        masses = shots.masses[:, np.isin(plan.samples, points), row]
        if plan.continuous_rows[row]:
            weights = np.linalg.inv(basis(points, len(points) - 1))[0]
            spread = _spread_nodes(masses, weights, widths, points, equations.pure_state[row])
            first[:, row], last[:, row] = (spread[:, end] * weights[end] * widths for end in (0, -1))
            times = shots.intervals.times[:, None] + widths[:, None] * points
            densities[:, :, row] = (spread / problem.discount(times)) @ interpolation(points, _DENSITY_POINTS).T
        else:
            # The polynomial with the same moments as the masses.
            degree = plan.degree if row not in plan.algebraic.values() else 2
            moments = masses @ basis(points, degree) * (2 * np.arange(degree + 1) + 1) / widths[:, None]
            if row in plan.algebraic.values():
                moments = masses / (widths[:, None] * [1 / 6, 2 / 3, 1 / 6]) @ np.linalg.inv(basis(points, 2)).T
            at = _DENSITY_POINTS if degree else np.full(len(_DENSITY_POINTS), 0.5)
            worth = problem.discount(shots.intervals.times[:, None] + widths[:, None] * at)
            values = moments @ basis(_DENSITY_POINTS, degree).T
            densities[:, :, row] = (values if equations.path_equalities[row] else _flattened(values, moments)) / worth
    if len(plan.relaxed):
        points_along = _along(shots, _DENSITY_POINTS)
        excess = np.maximum(equations.at_points(*points_along)[2][:, plan.relaxed], 0)
        spread = 2 * shots.relaxed * excess / problem.discount(points_along[0])[:, None]
        densities[:, :, plan.relaxed] = spread.reshape(len(widths), len(_DENSITY_POINTS), -1)
    return densities, first, last


def _jacobians(plan: Plan, shots: Shots, fractions: Array) -> Array:
    """∂(f, L, g)/∂(x, u) as [interval, point, row, column]; zero where it is infinite, at the edge of a domain."""
    jacobians = linearization(plan.problem.equations)(*_along(shots, fractions))[0]
    return finite_part(jacobians).reshape(-1, len(fractions), *jacobians.shape[1:])


def _inner_costates(plan: Plan, shots: Shots, ends: Array, densities: Array) -> tuple[Array, Array]:
    """λ at the first three `_COSTATE_POINTS`, from `ends` at the last.

    Also the multipliers there of the equalities that IDAS solved out of the program's sight: ∂H/∂z = 0.
    """
    equations, nx = plan.problem.equations, plan.problem.equations.nx
    solved = plan.algebraic if plan.settings.integrator == "idas" else {}
    rows = [*range(nx), *(nx + 1 + row for row in solved.values())]
    columns = [*range(nx), *(nx + control for control in solved)]
    inner, count, size = _COSTATE_POINTS[:-1], len(ends), len(rows)
    jacobians = _jacobians(plan, shots, inner)[..., columns]
    multipliers = interpolation(_DENSITY_POINTS, inner) @ densities
    known = jacobians[:, :, nx] + np.einsum(
        "kpr,kprc->kpc", multipliers, jacobians[:, :, nx + 1 :][:, :, : equations.ng]
    )
    slopes = interpolation(_COSTATE_POINTS, inner, derivative=True) / shots.intervals.widths[:, None, None]
    known[:, :, :nx] += slopes[:, :, -1:] * ends[:, None, :]
    matrix = np.zeros((count, 3, size, 3, size))
    for point in range(3):
        matrix[:, point, :, point] = jacobians[:, point, rows].transpose(0, 2, 1)
    for state in range(nx):
        matrix[:, :, state, :, state] += slopes[:, :, :-1] - plan.problem.rate * np.eye(3)
    square, right = matrix.reshape(count, 3 * size, 3 * size), -known.reshape(count, 3 * size, 1)
    try:
        found = np.linalg.solve(square, right).reshape(count, 3, size)
    except np.linalg.LinAlgError:
        found = (np.linalg.pinv(nan_to_num(square)) @ right).reshape(count, 3, size)
    hidden = np.zeros_like(densities)
    hidden[:, :, list(solved.values())] = interpolation(inner, _DENSITY_POINTS) @ found[:, :, nx:]
    return found[:, :, :nx], hidden


def _part(shots: Shots, rows: Array) -> Shots:
    return Shots(shots.intervals[rows], shots.states[rows], shots.defects[rows], shots.masses[rows], shots.relaxed)


def shooting_solution(plan: Plan, shots: Shots, boundary: Array, objective: float, horizon: float) -> Solution:
    problem, equations, nx = plan.problem, plan.problem.equations, plan.problem.equations.nx
    nodes, count = plan.mesh.at(horizon), plan.mesh.intervals
    costates = np.empty((count, len(_COSTATE_POINTS), nx))
    batches = int(np.ceil(count * 9 * (nx + equations.nu) * (nx + equations.ng + 1) / _BATCH))
    with np.errstate(all="ignore"):
        densities, first, last = _densities(plan, shots)
        worth = problem.discount(nodes)
        for rows in np.array_split(np.arange(count), min(batches, count)):
            part = _part(shots, rows)
            # Rows at an interval's end are written in the next node, so the defect's multiplier leaves them out.
            gradients = _jacobians(plan, part, np.ones(1))[:, 0, nx + 1 :, :nx]
            ends = (part.defects - np.einsum("kr,krx->kx", last[rows], gradients)) / worth[rows + 1, None]
            costates[rows, -1] = ends
            costates[rows, :-1], hidden = _inner_costates(plan, part, ends, densities[rows])
            densities[rows] += hidden
        costates[1:, 0] = costates[:-1, -1]
        atoms = np.array([shots.masses[0, 0] - first[0], shots.masses[-1, -1] - last[-1]]) / worth[[0, -1], None]
        paths = Piecewise.through(
            nodes,
            (STATE_POINTS, shots.states),
            (STATE_POINTS[::2], shots.intervals.controls),
            (_COSTATE_POINTS, costates),
            (_DENSITY_POINTS, densities),
        )
    jumps = tuple(
        Jump(float(nodes[end]), int(row), float(atoms[end, row]))
        for end in (0, -1)
        for row in np.flatnonzero(equations.pure_state & plan.imposed[end, end] & (atoms[end] != 0))
    )
    return Solution(paths, boundary, objective, horizon, jumps)


def between_nodes(intervals: Intervals, last: Array, steps: Array) -> Array:
    """States[interval, point] at `STATE_POINTS` by RK4; `last` is the state at the final node."""
    inner = [intervals.integrate_each(steps, until)[:, :-1] for until in STATE_POINTS[1:-1]]
    return np.stack([intervals.states, *inner, np.vstack([intervals.states[1:], last])], axis=1)
