"""Radau collocation by Pyomo.DAE.

The states are differentiated with respect to the labels s of a `ContinuousSet`, so the dynamics read
dx/ds = (dt/ds) f on any mesh and for a free horizon. The running cost is summed by the Radau rule that
belongs to Pyomo's points, because `pyomo.dae.Integral` is only a trapezoid rule.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import dae
from pyomo.common.gc_manager import PauseGC

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.blocks import Assembly
from saddlepath.backends.numerics.nlp import NLP, Array, Outcome
from saddlepath.backends.numerics.piecewise import Piecewise, interpolation
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.transcriptions import Export, Transcription
from saddlepath.backends.transcriptions.end_atoms import split_end_atoms
from saddlepath.backends.transcriptions.pyomo.formulation import Formulation
from saddlepath.backends.transcriptions.pyomo.program import program_of, started

MAX_DEGREE = 10
"""Pyomo.DAE derives its coefficients from monomials, which lose too many digits beyond this degree."""

_FEW_INTERVALS = 100
_SCHEME = "LAGRANGE-RADAU"


def _by_position() -> Callable[[Any, Any], Any]:
    """Pyomo's Radau scheme without its copy of the whole time set at every point, which takes quadratic time."""
    labels: list[float] = []
    positions: dict[float, int] = {}

    def scheme(value: Any, times: Any) -> Any:
        if not labels:
            labels.extend(times)
            positions.update({label: position for position, label in enumerate(labels)})
        info = times.get_discretization_info()

        def derivative(label: float) -> Any:
            if not positions[label]:
                raise IndexError("Pyomo.DAE skips the initial point on this error.")
            point = (positions[label] - 1) % info["ncp"] + 1
            first = positions[label] - point
            element = labels[first : first + info["ncp"] + 1]
            width = element[-1] - element[0]
            return sum(float(row[point] / width) * value(at) for row, at in zip(info["adot"], element, strict=True))

        return derivative

    return scheme


class _Collocation:
    def __init__(self, problem: Problem, mesh: Mesh, guess: Guess, degree: int, export: Export | None) -> None:
        if degree > MAX_DEGREE:
            raise ModelError(
                f"Pyomo.DAE is accurate up to degree {MAX_DEGREE}. For degree {degree} use backend='casadi'."
            )
        self.problem, self.mesh, self.degree = problem, mesh, degree
        self.formulation = formulation = Formulation(problem, mesh, export)
        equations, labels = problem.equations, formulation.labels(closest=1 / degree**2)
        self.label_widths = np.repeat(np.diff(labels), degree)
        times = formulation.add("t", dae.ContinuousSet(initialize=labels), own=True)
        states = [formulation.state(k, times) for k in range(equations.nx)]
        controls = [formulation.control(k, times) for k in range(equations.nu)]
        self.derivatives = {
            k: formulation.add(f"d{equations.states[k].name}_dt", dae.DerivativeVar(state, wrt=times), own=True)
            for k, state in enumerate(states)
            if state.is_indexed()
        }
        collocation = pyo.TransformationFactory("dae.collocation")
        if mesh.intervals > _FEW_INTERVALS:
            collocation.all_schemes = {_SCHEME: (_by_position(), None)}
        collocation.apply_to(formulation.model, wrt=times, nfe=mesh.intervals, ncp=degree, scheme=_SCHEME)

        info = times.get_discretization_info()
        self.keys = list(times)
        self.fractions = np.array(info["tau_points"][1:], float)
        self.slopes = np.array(info["adot"], float).T[1:]
        self.weights = np.linalg.inv(self.slopes[:, 1:])[-1]
        self.states = [[state[key] if state.is_indexed() else state for state in states] for key in self.keys]
        self.controls = [[control[key] for control in controls] for key in self.keys]
        self.start(guess)
        for derivative in self.derivatives.values():
            formulation.constraints += formulation.model.component(f"{derivative.local_name}_disc_eq").values()
        self._equations(times)

    def _at_points(self, values: Array) -> Array:
        return np.append(values[0], values[:-1, None] + np.outer(np.diff(values), self.fractions))

    def _elements(self, values: Array) -> Array:
        """values[point] → values[interval, point of the interval], the left end included."""
        elements: Array = values[np.arange(self.mesh.intervals)[:, None] * self.degree + np.arange(self.degree + 1)]
        return elements

    def _anchors(self) -> Array:
        return np.append(self.mesh.anchors[0], np.repeat(self.mesh.anchors, self.degree))

    def start(self, guess: Guess) -> None:
        formulation, nx, times = self.formulation, self.problem.equations.nx, self._at_points(self.mesh.nodes)
        starts, sizes = guess.paths(times + 1e-9 * (self._anchors() - times)), guess.magnitudes(times)
        formulation.declare(self.states[0], starts[0, :nx].tolist(), sizes[0, :nx].tolist())
        later = [v for x, u in zip(self.states[1:], self.controls[1:], strict=True) for v in (*x, *u)]
        formulation.declare(later, starts[1:].ravel().tolist(), sizes[1:].ravel().tolist())
        changes = (self.slopes @ self._elements(starts[:, :nx])).reshape(len(times) - 1, nx)
        for k, derivative in self.derivatives.items():
            formulation.declare(
                [derivative[key] for key in self.keys[1:]],
                (changes[:, k] / self.label_widths).tolist(),
                (sizes[1:, k] / self.label_widths).tolist(),
            )

    def _equations(self, index: Any) -> None:
        formulation, mesh, equations = self.formulation, self.mesh, self.problem.equations
        offsets, stretch, anchors = self._at_points(mesh.offsets), self._at_points(mesh.stretch), self._anchors()
        times = formulation.times(offsets, stretch)
        points = list(
            zip(([time] for time in times), self.states, self.controls, formulation.data(anchors), strict=True)
        )
        widths = [np.repeat(np.diff(part), self.degree) for part in (mesh.offsets, mesh.stretch)]
        speeds = formulation.times(*(part / self.label_widths for part in widths))
        weights = (np.tile(self.weights, mesh.intervals) * self.label_widths).tolist()
        dynamics = {
            k: formulation.add(f"{equations.states[k].name}.dynamics", pyo.Constraint(index), own=True)
            for k in self.derivatives
        }
        costs, self.motion = [], np.zeros((len(weights), equations.nx), int)
        for number, (key, point, speed) in enumerate(zip(self.keys[1:], points[1:], speeds, strict=True)):
            rates, running = formulation.rates(point)
            costs.append(weights[number] * speed * running)
            for k, derivative in self.derivatives.items():
                change = rates[k] if type(speed) is float and abs(speed - 1) < 1e-13 else speed * rates[k]
                self.motion[number, k] = formulation.write(dynamics[k], key, change - derivative[key])

        limits = path_limits(equations, self.problem.free)
        values = limits.values(self._at_points(mesh.nodes), self.problem.data(anchors)).tolist()
        at_end = (
            ~equations.pure_state | equations.open_at("end") | np.array([r.domain for r in equations.path_rows], bool)
        )
        rows = [np.flatnonzero(equations.open_at("start")).tolist(), *[range(equations.ng)] * (len(points) - 2)]
        for number, wanted in enumerate([*rows, np.flatnonzero(at_end).tolist()]):
            formulation.impose(number, self.keys[number], wanted, points[number], values[number])
        if formulation.export:
            self._extend_to_start(index, times)
        formulation.define(self.keys, points)
        formulation.finish(self.states[0], self.states[-1], costs)

    def _extend_to_start(self, index: Any, times: list[Any]) -> None:
        """Radau's points leave out the start, where a user would otherwise read a control that means nothing."""
        formulation, weights = self.formulation, interpolation(self.fractions, np.zeros(1))[0].tolist()
        formulation.add("time", pyo.Expression(index, initialize=dict(zip(self.keys, times, strict=True))), own=True)
        for k, control in enumerate(self.problem.equations.controls):
            first, *later = (row[k] for row in self.controls[: self.degree + 1])
            if control.integer:
                self._hold_constant(control.name, [row[k] for row in self.controls])
                continue
            first.set_value(later[0].value, skip_validation=True)
            extended = sum(weight * value for weight, value in zip(weights, later, strict=True))
            formulation.add(f"{control.name}.at_start", pyo.Constraint(expr=first == extended), own=True)

    def _hold_constant(self, name: str, values: list[Any]) -> None:
        """An integer control has one value on each interval, that of the interval's end."""
        component = self.formulation.add(f"{name}.constant", pyo.Constraint(pyo.Any), own=True)
        values[0].set_value(values[1].value, skip_validation=True)
        for point, key in enumerate(self.keys):
            if point % self.degree or not point:
                component[key] = values[point] == values[(point // self.degree + 1) * self.degree]

    def read(self, outcome: Outcome) -> Solution:
        formulation, problem, equations = self.formulation, self.problem, self.problem.equations
        horizon = formulation.final_time(outcome)
        nodes, shape = self.mesh.at(horizon), (self.mesh.intervals, self.degree)
        masses = formulation.multipliers(formulation.path, outcome, len(self.keys))
        with np.errstate(all="ignore"):
            worth = problem.discount(self._at_points(nodes)[1:]) * np.tile(self.weights, shape[0])
            costates = outcome.multipliers[self.motion] / (worth * self.label_widths)[:, None]
            densities = masses[1:] / (worth * np.repeat(np.diff(nodes), self.degree))[:, None]
            densities, jumps = split_end_atoms(
                problem, nodes, self.fractions, self.weights, densities.reshape(*shape, equations.ng), masses[0]
            )
            paths = Piecewise.through(
                nodes,
                (np.append(0.0, self.fractions), self._elements(outcome.point[formulation.places(self.states)])),
                (self.fractions, outcome.point[formulation.places(self.controls[1:])].reshape(*shape, equations.nu)),
                (self.fractions, costates.reshape(*shape, equations.nx)),
                (self.fractions, densities),
            )
        boundary = formulation.multipliers(formulation.boundary, outcome)[0]
        return Solution(paths, boundary, outcome.objective, horizon, jumps)


def export(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings, wanted: Export) -> Any:
    return _Collocation(problem, mesh, guess, settings.degree, wanted).formulation.model


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    with PauseGC():
        collocation = _Collocation(problem, mesh, guess, settings.degree, None)
        nlp, assembly = program_of(collocation.formulation)

    def restart(better: Guess) -> NLP:
        collocation.start(better)
        return started(nlp, collocation.formulation)

    def algebra() -> tuple[Assembly, Array]:
        points = [[*x, *u] for x, u in zip(collocation.states, collocation.controls, strict=True)]
        return assembly, collocation.formulation.places(points)

    return Transcription(nlp, collocation.read, restart=restart, algebra=algebra)
