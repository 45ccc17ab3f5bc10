"""Multiple shooting in Pyomo: each interval's RK4 steps are named expressions in its node and controls."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from saddlepath.backends.numerics.nlp import Outcome
from saddlepath.backends.numerics.piecewise import interpolation
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.transcriptions import Export, Transcription
from saddlepath.backends.transcriptions.pyomo.arithmetic import positive_part
from saddlepath.backends.transcriptions.pyomo.formulation import Formulation
from saddlepath.backends.transcriptions.pyomo.program import program_of
from saddlepath.backends.transcriptions.shooting.between import Shots, between_nodes, shooting_solution
from saddlepath.backends.transcriptions.shooting.plan import Plan
from saddlepath.backends.transcriptions.shooting.steps import CONTROL_POINTS, kept_positive, positive_states

_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # each starts from the slope of the one before


def _polynomial(points: list[float], values: list[Any], fraction: float) -> Any:
    """Lagrange's form, and the variable itself at one of its own points."""
    if len(points) == 1 or fraction in points:
        return values[points.index(fraction) if len(points) > 1 else 0]
    weights = [np.prod([(fraction - other) / (own - other) for other in points if other != own]) for own in points]
    return sum(float(weight) * value for weight, value in zip(weights, values, strict=True))


class _Shooting:
    def __init__(self, plan: Plan, export: Export | None) -> None:
        problem, mesh, equations = plan.problem, plan.mesh, plan.problem.equations
        self.plan, self.steps = plan, plan.choose_steps()
        self.formulation = formulation = Formulation(problem, mesh, export)
        self.labels = formulation.labels()
        index = formulation.add("t", pyo.Set(initialize=self.labels), own=True)
        states = [formulation.state(k, index) for k in range(equations.nx)]
        self.nodes = [[state[label] if state.is_indexed() else state for state in states] for label in self.labels]
        for node, start, sizes in zip(self.nodes, plan.states.tolist(), plan.sizes.tolist(), strict=True):
            formulation.declare(node, start, sizes[: equations.nx])
        self.points = [points.tolist() for points in plan.control_points]
        self.controls = [self._control(k) for k in range(equations.nu)]
        self.times = formulation.times(mesh.offsets, mesh.stretch)
        self.widths = formulation.times(np.diff(mesh.offsets), np.diff(mesh.stretch))
        self.data, self.positive, self.relaxed = (
            formulation.data(mesh.anchors),
            positive_states(equations),
            plan.relaxed.tolist(),
        )

        dynamics = {
            k: formulation.add(f"{equations.states[k].name}.dynamics", pyo.Constraint(index), own=True)
            for k, state in enumerate(states)
            if state.is_indexed()
        }
        self.defects, integrals = np.zeros((mesh.intervals, equations.nx), int), []
        for k in range(mesh.intervals):
            end = self._interval(k)
            integrals.append(end[equations.nx :])
            for i, component in dynamics.items():
                self.defects[k, i] = formulation.write(component, self.labels[k + 1], end[i] - self.nodes[k + 1][i])
        costs, *violations = zip(*integrals, strict=True)
        self.integrals = [
            formulation.write(
                formulation.add(equations.path_rows[row].name, pyo.Constraint(expr=pyo.Constraint.Skip)),
                None,
                pyo.quicksum(parts) - plan.settings.relax,
                equality=False,
            )
            for row, parts in zip(self.relaxed, violations, strict=True)
        ]
        if export:
            times = dict(zip(self.labels, self.times, strict=True))
            formulation.add("time", pyo.Expression(index, initialize=times), own=True)
            starts = [self._point(k, 0.0, self.nodes[k]) for k in range(mesh.intervals)]
            formulation.define(self.labels, [*starts, self._point(mesh.intervals - 1, 1.0, self.nodes[-1])])
        formulation.finish(self.nodes[0], self.nodes[-1], costs)

    def _control(self, j: int) -> list[list[Any]]:
        """Control j's unknowns[interval][point], indexed in the model by the interval's start and the fraction."""
        plan, points, shared = self.plan, self.points[j], self.plan.is_shared(j)
        keys = [[(label, point) for point in points] for label in self.labels[:-1]]
        for k in range(len(keys) - 1 if shared else 0):
            keys[k][-1] = keys[k + 1][0]
        variable = pyo.Var(list(dict.fromkeys(key for row in keys for key in row)))
        self.formulation.add(plan.problem.equations.controls[j].name, variable)
        unknowns = [[variable[key] for key in row] for row in keys]
        starts = plan.controls[:, [round(2 * point) for point in points], j].tolist()
        for row, start, size in zip(
            unknowns, starts, plan.sizes[:, plan.problem.equations.nx + j].tolist(), strict=False
        ):
            self.formulation.declare(row, start, [size] * len(row))
        return unknowns

    def _point(self, k: int, fraction: float, states: list[Any]) -> tuple[list[Any], ...]:
        controls = [
            _polynomial(own, values[k], fraction) for own, values in zip(self.points, self.controls, strict=True)
        ]
        return [self.times[k] + fraction * self.widths[k]], states, controls, self.data[k]

    def _step(self, k: int, values: list[Any], begin: float, length: float) -> list[Any]:
        """One RK4 step of the state, the cost and the relaxed constraints' integrals."""
        formulation, share, nx = self.formulation, self.formulation.share, self.plan.problem.equations.nx
        step, slopes, total = length * self.widths[k], [0.0] * len(values), list(values)
        for reach, weight in _STAGES:
            stage = [
                share(x + reach * step * slope) if reach else x for x, slope in zip(values[:nx], slopes, strict=False)
            ]
            for i in self.positive:
                size = float(self.plan.sizes[k, i])
                stage[i] = share(kept_positive(stage[i], values[i], size, lambda a: share(positive_part(share(a)))))
            point = self._point(k, begin + reach * length, stage)
            rates, running = formulation.rates(point)
            excess = formulation.path_rows(self.relaxed, point) if self.relaxed else []
            slopes = [*map(share, rates), running, *(positive_part(share(value)) ** 2 for value in excess)]
            total = [value + weight * step * slope for value, slope in zip(total, slopes, strict=True)]
        return [*map(share, total[:nx]), *total[nx:]]

    def _interval(self, k: int) -> list[Any]:
        """Integrates interval k, imposes its path constraints, and returns the values at its end."""
        plan, problem, steps, nx = self.plan, self.plan.problem, int(self.steps[k]), self.plan.problem.equations.nx
        path = [[*self.nodes[k], *[0.0] * (1 + len(self.relaxed))]]
        for done in range(steps):
            path.append(self._step(k, path[-1], done / steps, 1 / steps))
        times = plan.mesh.nodes[k] + plan.samples * (plan.mesh.nodes[k + 1] - plan.mesh.nodes[k])
        limits = path_limits(problem.equations, problem.free).values(times, plan.data[k : k + 1]).tolist()
        for j, fraction in enumerate(plan.samples.tolist()):
            rows = np.flatnonzero(plan.imposed[k, j]).tolist()
            done = int(fraction * steps + 1e-9)
            values, rest = self.nodes[k + 1] if fraction == 1 else path[done], fraction - done / steps
            if rest > 1e-9 and problem.equations.path_uses[rows, :nx].any():
                values = self._step(k, values, done / steps, rest)
            point = self._point(k, fraction, values[:nx])
            self.formulation.impose(k * len(plan.samples) + j, (self.labels[k], fraction), rows, point, limits[j])
        return path[-1]

    def read(self, outcome: Outcome) -> Solution:
        plan, formulation = self.plan, self.formulation
        horizon, nodes = formulation.final_time(outcome), outcome.point[formulation.places(self.nodes)]
        controls = np.empty_like(plan.controls)
        for j, (points, unknowns) in enumerate(zip(plan.control_points, self.controls, strict=True)):
            controls[:, :, j] = outcome.point[formulation.places(unknowns)] @ interpolation(points, CONTROL_POINTS).T
        intervals = plan.intervals(plan.mesh.at(horizon), nodes, controls)
        masses = formulation.multipliers(formulation.path, outcome, plan.mesh.intervals * len(plan.samples))
        shots = Shots(
            intervals,
            between_nodes(intervals, nodes[-1], self.steps),
            outcome.multipliers[self.defects],
            masses.reshape(plan.imposed.shape),
            outcome.multipliers[self.integrals],
        )
        boundary = formulation.multipliers(formulation.boundary, outcome)[0]
        return shooting_solution(plan, shots, boundary, outcome.objective, horizon)


def export(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings, wanted: Export) -> Any:
    return _Shooting(Plan(problem, mesh, guess, settings), wanted).formulation.model


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    with PauseGC():
        shooting = _Shooting(Plan(problem, mesh, guess, settings), None)
        nlp, _ = program_of(shooting.formulation)
    return Transcription(nlp, shooting.read, review=partial(shooting.plan.review, shooting.steps))
