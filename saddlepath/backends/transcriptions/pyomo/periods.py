"""Discrete time in Pyomo, fully or partially discretized (Pannek §1.3), and static problems.

Between the breaking points of a partial discretization the states are expressions, not variables.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Stages
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.transcriptions import Export, Transcription
from saddlepath.backends.transcriptions.period_multipliers import discrete_solution
from saddlepath.backends.transcriptions.pyomo.formulation import Formulation
from saddlepath.backends.transcriptions.pyomo.program import program_of, started
from saddlepath.backends.transcriptions.shooting.plan import linearization
from saddlepath.backends.transcriptions.shooting.start import period_steering
from saddlepath.backends.transcriptions.tuning import periods_per_segment


class _Periods:
    def __init__(self, problem: Problem, mesh: Mesh, guess: Guess, settings: Settings, export: Export | None) -> None:
        equations, nx, count = problem.equations, problem.equations.nx, mesh.intervals
        self.problem, self.times = problem, mesh.nodes
        self.formulation = formulation = Formulation(problem, mesh, export)
        self.length = 1 if settings.method == "collocation" else min(periods_per_segment(settings, count), count or 1)
        self.breaking = [k % self.length == 0 or k == count for k in range(count + 1)]
        starts, sizes = guess.paths(mesh.nodes), guess.magnitudes(mesh.nodes)
        if self.length > 1:
            steering = period_steering(problem, mesh.nodes, starts, sizes)
            steering.simulate(self.length)
            starts = np.hstack([starts[:, :nx], np.vstack([steering.controls[:, 0], starts[-1:, nx:]])])

        keys = [int(time) if time.is_integer() else time for time in mesh.nodes.tolist()]
        index = nodes = periods = None
        if not equations.static:
            index = nodes = formulation.add("t", pyo.Set(initialize=keys), own=True)
            periods = formulation.add("periods", pyo.Set(initialize=keys[:-1]), own=True)
        if self.length > 1:
            chosen = [key for key, breaking in zip(keys, self.breaking, strict=True) if breaking]
            nodes = formulation.add("breaking_points", pyo.Set(initialize=chosen), own=True)
        states = [formulation.state(k, nodes) for k in range(nx)]
        controls = [formulation.control(k, periods) for k in range(equations.nu)]
        dynamics = {
            k: formulation.add(f"{equations.states[k].name}.dynamics", pyo.Constraint(index), own=True)
            for k, state in enumerate(states)
            if state.is_indexed()
        }

        points: list[tuple[list[Any], ...]] = []
        costs, following = [], list[Any]()
        self.recursion = np.full((count, nx), -1)
        for k, (key, data) in enumerate(zip(keys, formulation.data(mesh.nodes), strict=True)):
            if self.breaking[k]:
                x = [state[key] if state.is_indexed() else state for state in states]
                formulation.declare(x, starts[k, :nx].tolist(), sizes[k, :nx].tolist())
                for i, component in dynamics.items() if k else ():
                    self.recursion[k - 1, i] = formulation.write(component, key, following[i] - x[i])
            else:
                # A bare variable would pass for the state itself, and take its bounds.
                x = [formulation.share(value if type(value) is float else 2 * (value / 2)) for value in following]
            u = [control[key] for control in controls] if k < count else [0.0] * equations.nu
            points.append(([float(key)], x, u, data))
            if k < count:
                formulation.declare(u, starts[k, nx:].tolist(), sizes[k, nx:].tolist())
                following, cost = formulation.rates(points[-1])
                costs.append(cost)

        limits = path_limits(equations).values(mesh.nodes, problem.data(mesh.nodes)).tolist()
        for k, point in enumerate(points):
            wanted = np.full(equations.ng, True) if k else ~equations.pure_state | equations.open_at("start")
            rows = np.flatnonzero(equations.open_at("end") if k == count else wanted).tolist()
            formulation.impose(k, keys[k], rows, point, limits[k])
        formulation.define(keys, points, last_controls=False)
        formulation.finish(points[0][1], points[-1][1], costs)
        self.places = formulation.places([[*point[1], *point[2]] for point in points])

    def stages(self) -> Stages | None:
        nx = self.problem.equations.nx
        if self.problem.equations.static or self.length > 1:
            return None
        return Stages(self.places[:, :nx], self.places[:-1, nx:], self.recursion)

    def _between(self, values: Array, costates: Array, multipliers: Array) -> None:
        """Fills in the states between breaking points forwards, and their costates backwards."""
        equations, nx, times = self.problem.equations, self.problem.equations.nx, self.times
        inner = np.flatnonzero(~np.array(self.breaking))
        by_depth, data = (
            [inner[inner % self.length == depth] for depth in range(1, self.length)],
            self.problem.data(times),
        )
        for now in by_depth:
            before = now - 1
            values[now, :nx] = equations.at_points(
                times[before], values[before, :nx], values[before, nx:], data[before]
            )[0]
        for now in reversed(by_depth):
            jacobians = linearization(equations)(times[now], values[now, :nx], values[now, nx:], data[now])[0]
            weights = np.column_stack([costates[now], self.problem.discount(times[now]), multipliers[now]])
            costates[now - 1] = np.einsum("kr,krx->kx", weights, jacobians[:, :, :nx])

    def read(self, outcome: Outcome) -> Solution:
        formulation = self.formulation
        values, costates = (
            np.append(outcome.point, 0.0)[self.places],
            np.append(outcome.multipliers, 0.0)[self.recursion],
        )
        multipliers = formulation.multipliers(formulation.path, outcome, len(values))
        with np.errstate(all="ignore"):
            self._between(values, costates, multipliers)
        boundary = formulation.multipliers(formulation.boundary, outcome)[0]
        return discrete_solution(self.problem, values, costates, multipliers, boundary, outcome.objective)


def export(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings, wanted: Export) -> Any:
    return _Periods(problem, mesh, guess, settings, wanted).formulation.model


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    with PauseGC():
        periods = _Periods(problem, mesh, guess, settings, None)
        formulation = periods.formulation
        nlp, assembly = program_of(formulation, periods.stages())

    def restart(better: Guess) -> NLP:
        own = periods.places >= 0
        starts, sizes = (paths(mesh.nodes)[own].tolist() for paths in (better.paths, better.magnitudes))
        formulation.declare([formulation.variables[place] for place in periods.places[own]], starts, sizes)
        return started(nlp, formulation)

    return Transcription(nlp, periods.read, restart=restart, algebra=lambda: (assembly, periods.places))
