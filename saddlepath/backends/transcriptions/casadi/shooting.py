"""Multiple and single shooting in continuous time (Chachuat §3.6.3.1).

The unknowns are the states at the nodes and the controls at their points. Each interval is integrated
from its own node and must arrive at the next. Single shooting is the same program with the nodes simulated.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Block, Kernel
from saddlepath.backends.numerics.nlp import Array, Outcome
from saddlepath.backends.numerics.piecewise import interpolation
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.transcriptions import Transcription
from saddlepath.backends.transcriptions.casadi.adaptive import AdaptiveKernel, Fallible
from saddlepath.backends.transcriptions.casadi.builder import Builder
from saddlepath.backends.transcriptions.casadi.condensing import Condensed
from saddlepath.backends.transcriptions.casadi.flows import adaptive_flow, rk4_flow
from saddlepath.backends.transcriptions.shooting.between import STATE_POINTS, Shots, between_nodes, shooting_solution
from saddlepath.backends.transcriptions.shooting.plan import Plan
from saddlepath.backends.transcriptions.shooting.steps import CONTROL_POINTS

_CURVATURE_TOLERANCE = 1e-7
"""Second derivatives cost the most to integrate, and bear only on how fast a solver converges."""


class _Interval:
    """The functions of one interval, with RK4 `steps` or, for 0, the adaptive integrator.

    Variables: the node, the controls' values one control after another, a free horizon, the next node.
    Data: d, t and h with their slopes in the horizon, sizes, and the interval's share of ε.
    Rows: the integrated state, g at each sample, the relaxed integrals.
    """

    def __init__(self, plan: Plan, steps: int) -> None:
        equations, nx = plan.problem.equations, plan.problem.equations.nx
        self._adaptive, relaxed = not steps, plan.relaxed.tolist()
        self._flow: Callable[..., Any] = partial(rk4_flow, equations, relaxed=relaxed, steps=steps)
        if self._adaptive:
            name = plan.settings.integrator
            self._flow = partial(adaptive_flow, equations, relaxed=relaxed, name=name, algebraic=plan.algebraic)
        kind = ca.MX if self._adaptive else ca.SX
        self.to_points = _control_matrix(plan)
        widths = [nx, self.to_points.shape[1], int(plan.problem.free), nx]
        lengths = [equations.d.numel(), 1, 1, 1, 1, nx + equations.nu + 1 + len(relaxed), 1]
        self._symbols = variables, data = kind.sym("z", sum(widths)), kind.sym("data", sum(lengths))
        node, values, horizon, following = ca.vertsplit(variables, np.cumsum([0, *widths]).tolist())
        d, time, width, time_slope, width_slope, sizes, share = ca.vertsplit(data, np.cumsum([0, *lengths]).tolist())
        if plan.problem.free:
            time, width = time + time_slope * horizon, width + width_slope * horizon
        controls = ca.reshape(ca.mtimes(ca.sparsify(ca.DM(self.to_points)), values), 3, equations.nu).T
        self._arguments, self._nx = (node, controls, time, width, d, sizes), nx

        path = ca.Function("path", [equations.t, equations.x, equations.u, equations.d], [equations.path])

        def rows_and_cost(**accuracy: float) -> tuple[Any, Any]:
            found = self._flow(plan.samples[1:].tolist(), **accuracy)(*self._arguments)
            states = [node, *(found[:nx, k] for k in range(len(plan.samples) - 2)), following]
            rows = [found[:nx, -1]]
            for fraction, state, used in zip(plan.samples, states, _used(plan), strict=True):
                now = ca.mtimes(controls, ca.DM(interpolation(CONTROL_POINTS, np.array([fraction])).round(14).T))
                values = path(time + fraction * width, state, now, d)
                rows += [values[int(row)] for row in np.flatnonzero(used)]
            rows += [found[nx + 1 + k, -1] - share for k in range(len(relaxed))]
            return ca.vertcat(*rows), found[nx, -1]

        rows, cost = rows_and_cost()
        self.kernel = Kernel(variables, data, rows, cost)
        if self._adaptive:
            self.kernel = AdaptiveKernel(variables, data, rows, cost, rows_and_cost(tolerance=_CURVATURE_TOLERANCE))
        self.advance = self._evaluator([ca.vertcat(rows[:nx, 0], cost)])

    def _evaluator(self, outputs: list[Any]) -> Pointwise:
        return (Fallible if self._adaptive else Pointwise)(self._symbols, outputs)

    @cached_property
    def inner_states(self) -> Pointwise:
        return self._evaluator([ca.vec(self._flow(STATE_POINTS[1:-1].tolist())(*self._arguments)[: self._nx, :])])


def _used(plan: Plan) -> Array:
    """used[sample, row]: whether a row is imposed at that sample of intervals in general."""
    return np.array([[sample in points for points in plan.row_points] for sample in plan.samples], bool)


def _control_matrix(plan: Plan) -> Array:
    """Takes an interval's control unknowns to each control's values at `CONTROL_POINTS`."""
    matrix = np.zeros((3 * len(plan.control_points), sum(map(len, plan.control_points))))
    first = 0
    for k, points in enumerate(plan.control_points):
        matrix[3 * k : 3 * k + 3, first : first + len(points)] = interpolation(points, CONTROL_POINTS).round(14)
        first += len(points)
    return matrix


class _Shooting:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.builder = plan, Builder(plan.problem, plan.mesh)
        mesh, settings = plan.mesh, plan.settings
        self.single = settings.method == "single-shooting"
        length = mesh.intervals if self.single else 1
        adaptive = settings.integrator != "rk4"
        self.steps = np.zeros(mesh.intervals, int) if adaptive else plan.choose_steps(length)
        self.kinds = {int(steps): self._kind(int(steps)) for steps in np.unique(self.steps)}
        costs = plan.intervals(mesh.nodes, plan.states, plan.controls).yardsticks()[:, -1] / mesh.intervals
        share = np.full(mesh.intervals, (settings.relax or 0) / mesh.intervals)
        geometry = [mesh.offsets[:-1], np.diff(mesh.offsets), mesh.stretch[:-1], np.diff(mesh.stretch)]
        sizes = [plan.sizes[:-1], np.where(costs > 1e-200, costs, 1), *[1e4 * share] * len(plan.relaxed)]
        self.data = np.column_stack([plan.data, *geometry, *sizes, share])
        if adaptive:
            plan.steer(self._advance, length)

    def _kind(self, steps: int) -> _Interval:
        plan, settings = self.plan, self.plan.settings
        key = (
            "shooting",
            plan.problem.free,
            plan.degree,
            settings.continuous,
            settings.relax is None,
            settings.integrator,
            steps,
        )
        return plan.problem.equations.cached(key, lambda: _Interval(plan, steps))

    def _unknowns(self, controls: Array) -> list[Array]:
        """Each control's values at its own points, from controls[interval, point]."""
        return [controls[:, (2 * points).astype(int), k] for k, points in enumerate(self.plan.control_points)]

    def _advance(self, rows: Array, states: Array, controls: Array) -> Array:
        horizon = np.full((len(rows), int(self.plan.problem.free)), self.plan.mesh.nodes[-1])
        return self.kinds[0].advance(np.hstack([states, *self._unknowns(controls), horizon, states]), self.data[rows])[
            0
        ]

    def _controls(self) -> list[Array]:
        """For each control, the indices[interval, point] of its unknowns."""
        plan, nx, found = self.plan, self.plan.problem.equations.nx, []
        for k, start in enumerate(self._unknowns(plan.controls)):
            sizes = np.broadcast_to(plan.sizes[:-1, nx + k, None], start.shape)
            if plan.is_shared(k):
                first = self.builder.variables(start[0, :1], sizes[0, :1])
                later = self.builder.variables(start[:, 1:], sizes[:, 1:])
                found.append(np.column_stack([np.append(first, later[:-1, -1]), later]))
            else:
                found.append(self.builder.variables(start, sizes))
        return found

    def transcription(self) -> Transcription:
        plan, builder, problem, mesh = self.plan, self.builder, self.plan.problem, self.plan.mesh
        equations, nx, count, samples = problem.equations, problem.equations.nx, mesh.intervals, plan.samples
        nodes, controls = builder.variables(plan.states, plan.sizes[:, :nx]), self._controls()
        variables = np.hstack([nodes[:-1], *controls, np.tile(builder.final_time(), (count, 1)), nodes[1:]])
        defects = builder.equations(count, nx)
        builder.linear.append((defects, nodes[1:], -1.0))

        own = np.full((count, len(samples), nx + equations.nu), -1)
        own[:, 0, :nx], own[:, -1, :nx] = nodes[:-1], nodes[1:]
        for k, points in enumerate(plan.control_points):
            own[:, np.isin(samples, points), nx + k] = controls[k][:, np.isin(points, samples)]
        times = (mesh.nodes[:-1, None] + np.diff(mesh.nodes)[:, None] * samples).ravel()
        limits, shape = path_limits(equations, problem.free), (len(times), equations.ng)
        bounds = limits.values(times, np.repeat(plan.data, len(samples), axis=0))
        rows, read_path = builder.constraints(
            plan.imposed.reshape(shape), equations.path_equalities, limits, bounds, own.reshape(len(times), -1)
        )
        integrals = builder.inequalities(len(plan.relaxed))
        rows = np.hstack([defects, rows.reshape(plan.imposed.shape)[:, _used(plan)], np.tile(integrals, (count, 1))])
        for steps, kind in self.kinds.items():
            these = self.steps == steps
            builder.blocks.append(Block(kind.kernel, variables[these], self.data[these], rows[these]))
        read_ends = builder.ends(nodes[0], nodes[-1])

        def read(outcome: Outcome) -> Solution:
            horizon, point = builder.horizon(outcome), outcome.point
            kind = next(iter(self.kinds.values()))
            values = point[variables[:, nx : nx + kind.to_points.shape[1]]] @ kind.to_points.T
            intervals = plan.intervals(mesh.at(horizon), point[nodes], values.reshape(count, -1, 3).transpose(0, 2, 1))
            if self.steps.any():
                states = between_nodes(intervals, point[nodes[-1]], self.steps)
            else:
                inner = kind.inner_states(point[variables], self.data)[0].reshape(count, 3, nx)
                states = np.concatenate([point[nodes[:-1, None]], inner, point[nodes[1:, None]]], axis=1)
            masses, multipliers = read_path(outcome).reshape(plan.imposed.shape), outcome.multipliers
            shots = Shots(intervals, states, multipliers[defects], masses, multipliers[integrals])
            return shooting_solution(plan, shots, read_ends(outcome), outcome.objective, horizon)

        def simulate(z: Array) -> None:
            z[nodes[1:]] = np.nan
            for k, steps in enumerate(self.steps):
                z[nodes[k + 1]] = self.kinds[steps].advance(z[variables[k : k + 1]], self.data[k : k + 1])[0][0, :nx]

        review = partial(plan.review, self.steps) if self.steps.any() else None
        if not self.single or not nx:
            return Transcription(builder.program(), read, builder.native(times, own.reshape(len(times), -1)), review)
        condensed = Condensed(builder.program(), nodes[1:], defects, count, simulate)
        return Transcription(condensed.program(), lambda at: read(condensed.expand(at)), review=review)


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    return _Shooting(Plan(problem, mesh, guess, settings)).transcription()
