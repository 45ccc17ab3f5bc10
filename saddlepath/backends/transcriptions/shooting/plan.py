"""Where a shooting method places its unknowns and constraints (Chachuat §3.6.3.1).

A control of degree p is given by its values at p + 1 points of each interval: the middle, both ends,
or all three. Constraints that contain a control are imposed at those points, with one exception: between
them a state could bulge out of a mixed constraint, and a ringing control would profit from that. So with
linear or quadratic controls that may jump, such a constraint holds at Radau's points, and thus on average.

Pure state constraints are imposed at p + 2 equidistant points, so that the interval's own freedom cannot
slip between them and a binding one has a multiplier for each unknown. An algebraic variable is quadratic,
and the rows that contain it hold at its three points.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import interpolation, radau
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.transcriptions import Doubt
from saddlepath.backends.transcriptions.shooting.start import Advance, Steering
from saddlepath.backends.transcriptions.shooting.steps import CONTROL_POINTS, MAX_STEPS, Intervals
from saddlepath.backends.transcriptions.tuning import CONTROL_DEGREES

_POINTS = (np.array([0.5]), np.array([0.0, 1.0]), CONTROL_POINTS)
_STABLE = 2.785  # RK4 damps x′ = −ρx for steps up to this over ρ
_GROSS = 1e-3
_ROUNDS = 3
_REMEDY = "Use more intervals or substeps, integrator='cvodes' on the casadi backend, or collocation."


def defining_rows(equations: Equations) -> dict[int, int]:
    """For each algebraic variable, by its place among the controls, an equality of its own that contains it."""
    columns = np.flatnonzero([control.kind == "algebraic" for control in equations.controls])
    rows = np.flatnonzero(equations.path_equalities)
    if not len(columns) or not len(rows):
        return {}
    uses = sparse.csr_matrix(equations.path_uses[np.ix_(rows, equations.nx + columns)])
    matched = maximum_bipartite_matching(uses, perm_type="row")
    return {int(column): int(rows[row]) for column, row in zip(columns, matched, strict=True) if row >= 0}


def linearization(equations: Equations) -> Pointwise:
    """(t, x, u, d) → the Jacobian of (f, L, g) in (x, u)."""

    def build() -> Pointwise:
        outputs = ca.vertcat(equations.dynamics, equations.running, equations.path)
        jacobian = ca.jacobian(outputs, ca.vertcat(equations.x, equations.u))
        return Pointwise([equations.t, equations.x, equations.u, equations.d], [jacobian], [0])

    return equations.cached("linearization", build)


@dataclass(eq=False)
class Plan:
    problem: Problem
    mesh: Mesh
    guess: Guess
    settings: Settings

    def __post_init__(self) -> None:
        equations, mesh = self.problem.equations, self.mesh
        self.degree = CONTROL_DEGREES[self.settings.controls or "linear"]
        self.algebraic = defining_rows(equations)
        self.control_points = [_POINTS[2 if k in self.algebraic else self.degree] for k in range(equations.nu)]
        self.sizes = self.guess.magnitudes(mesh.nodes)
        self.data = self.problem.data(mesh.anchors)
        times = mesh.nodes[:-1, None] + np.diff(mesh.nodes)[:, None] * (CONTROL_POINTS + 1e-9 * np.array([1, 0, -1]))
        points = self.guess.paths(times.ravel()).reshape(mesh.intervals, 3, -1)
        self.states = np.vstack([points[:, 0, : equations.nx], points[-1:, 2, : equations.nx]])
        self.controls = points[:, :, equations.nx :]
        for k, own in enumerate(self.control_points):
            self.controls[:, :, k] = self.controls[:, (2 * own).astype(int), k] @ interpolation(own, CONTROL_POINTS).T

    def is_shared(self, control: int) -> bool:
        """Whether neighbouring intervals share the control's value at their node."""
        return self.settings.continuous and control not in self.algebraic

    @cached_property
    def relaxed(self) -> Array:
        """The rows imposed as ∫ max(0, g)² dt ≤ ε: inequalities other than bounds on controls and edges of a domain."""
        equations = self.problem.equations
        controls = {control.name for control in equations.controls if control.kind == "control"}
        on_states = np.asarray(equations.path_uses[:, : equations.nx].any(axis=1))
        return np.flatnonzero(
            [
                self.settings.relax is not None
                and not (row.equality or row.domain or (row.variable in controls and not on_states[k]))
                for k, row in enumerate(equations.path_rows)
            ]
        )

    @cached_property
    def row_points(self) -> list[Array]:
        """The fractions of an interval at which each row of g is imposed."""
        equations = self.problem.equations
        with_algebraic = np.asarray(equations.path_uses[:, [equations.nx + k for k in self.algebraic]].any(axis=1))
        moving = np.flatnonzero([state.kind != "variable" for state in equations.states])
        curved = equations.path_uses[:, moving].any(axis=1) | equations.path_equalities
        points = []
        for k, row in enumerate(equations.path_rows):
            if k in self.relaxed:
                points.append(np.empty(0))
            elif equations.pure_state[k]:
                points.append(np.linspace(0, 1, self.degree + 2))
            elif k in self.algebraic.values() or (with_algebraic[k] and not row.equality):
                points.append(CONTROL_POINTS)
            elif self.degree and curved[k] and not self.continuous_rows[k]:
                points.append(radau(self.degree + 1)[0])
            else:
                points.append(_POINTS[self.degree])
        return points

    @cached_property
    def samples(self) -> Array:
        """Both ends of an interval, and every fraction at which some row is imposed."""
        return np.unique(np.concatenate([[0.0, 1.0], *self.row_points]))

    @cached_property
    def continuous_rows(self) -> Array:
        """The rows that have one value at a node, unless the data jump there."""
        equations = self.problem.equations
        jumping = [equations.nx + k for k in range(equations.nu) if not self.is_shared(k)]
        return np.asarray(~equations.path_uses[:, jumping].any(axis=1))

    @cached_property
    def imposed(self) -> Array:
        """imposed[interval, sample, row]. A node's constraint belongs to the interval before it."""
        equations, nodes = self.problem.equations, self.mesh.nodes
        imposed = np.zeros((self.mesh.intervals, len(self.samples), equations.ng), bool)
        for row, points in enumerate(self.row_points):
            imposed[:, np.isin(self.samples, points), row] = True
        before, after = (
            equations.at_points(nodes[1:-1], self.states[1:-1], self.controls[1:, 0], data)[2]
            for data in (self.data[:-1], self.data[1:])
        )
        imposed[1:, 0] &= ~self.continuous_rows | ~np.isclose(before, after, rtol=1e-9, atol=0, equal_nan=True)
        imposed[0, 0] &= ~equations.pure_state | equations.open_at("start")
        domain = np.array([row.domain for row in equations.path_rows], bool)
        imposed[-1, -1] &= ~equations.pure_state | equations.open_at("end") | domain
        if self.settings.solver == "projected-gradient":
            # It takes bounds only, and its line search keeps to the domain without being told the edge.
            imposed &= ~(equations.pure_state & [row.name.endswith(".domain") for row in equations.path_rows])
        return imposed

    def intervals(self, nodes: Array, states: Array, controls: Array) -> Intervals:
        return Intervals(self.problem, nodes[:-1], np.diff(nodes), self.data, states[:-1], controls, self.sizes[:-1])

    def steer(self, advance: Advance, length: int) -> None:
        """Changes the starting controls where segments of `length` intervals cannot be simulated with them."""
        steering = Steering(self.problem, self.mesh.nodes, self.states, self.controls, self.sizes, advance)
        steering.simulate(length)
        self.controls = steering.controls

    def _stiffness(self, intervals: Intervals) -> Array:
        """Each interval's width times the fastest rate of its linearized dynamics."""
        nx = self.problem.equations.nx
        jacobian = linearization(self.problem.equations)(
            intervals.times, intervals.states, intervals.controls[:, 1], intervals.data
        )[0]
        rates = np.linalg.eigvals(finite_part(jacobian[:, :nx, :nx]))
        stiffness: Array = intervals.widths * abs(rates).max(axis=1, initial=0)
        return stiffness

    def choose_steps(self, length: int = 1) -> Array:
        """The RK4 steps of each interval. Also steers the start, for segments of `length` intervals."""
        nodes, given = self.mesh.nodes, self.settings.substeps
        intervals = self.intervals(nodes, self.states, self.controls)
        stiffness = self._stiffness(intervals)
        typical = float(np.median(stiffness))
        if typical > _STABLE * (given or MAX_STEPS):
            raise ModelError(
                f"The dynamics are too stiff for RK4 on this mesh: it needs about {typical / _STABLE + 1:,.0f} "
                f"substeps an interval to be stable. {_REMEDY}"
            )
        stable = 2 ** np.ceil(np.log2(np.clip(np.minimum(stiffness, 10 * typical) / 2, 1, MAX_STEPS))).astype(int)
        steps = np.full(len(stable), given) if given else stable

        def advance(rows: Array, states: Array, controls: Array) -> Array:
            return replace(intervals[rows], states=states, controls=controls).integrate_each(steps[rows])

        # More steps can show that a start leaves the domain, and a steered start can need more steps.
        for attempt in range(_ROUNDS):
            before = self.controls
            self.steer(advance, length)
            if given or attempt == _ROUNDS - 1 or (attempt and np.array_equal(before, self.controls)):
                break
            steps = self._accurate_steps(stable)
        return steps

    def _accurate_steps(self, stable: Array) -> Array:
        intervals = self.intervals(self.mesh.nodes, self.states, self.controls)
        steps = np.maximum(intervals.steps_needed(self.settings.tol), stable)
        if len(self.relaxed):
            # The integrand max(0, g)² lives on short stretches, and has kinks at their ends.
            steps = np.maximum(steps, 2 ** int(np.clip(np.ceil(np.log2(600 / len(steps))), 2, 6)))
        # Few kinds of interval make a small program.
        return np.asarray(np.maximum(steps, np.quantile(steps, 0.75, method="lower")))

    def review(self, steps: Array, solution: Solution) -> Doubt | None:
        """Whether steps that were chosen for the guess are good enough for the solution."""
        equations, given = self.problem.equations, self.settings.substeps
        values = solution.paths.grid(CONTROL_POINTS)[1]
        states = np.vstack([values[:, 0, : equations.nx], values[-1:, 2, : equations.nx]])
        controls = values[:, :, equations.nx : equations.nx + equations.nu]
        intervals = self.intervals(solution.paths.breaks, states, controls)
        errors = intervals.errors(steps)
        retry = False
        if not given and errors.sum() > 10 * self.settings.tol:
            retry = bool((intervals.steps_needed(10 * self.settings.tol) > steps).any())
        if errors.max() > _GROSS:
            where = intervals.times[errors.argmax()]
            return Doubt(f"RK4's error near t = {where:g} is {errors.max():.0e} of the paths' size. {_REMEDY}", retry)
        return Doubt(None, True) if retry else None
