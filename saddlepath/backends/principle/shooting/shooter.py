"""The maximum principle's boundary problem, by shooting.

The unknowns are (x, λ) at the shooting nodes, the dates of the junctions and of the end, and the multipliers of the
end conditions. All else follows by integration from the nodes. The linearized integration steps are the forward
sensitivity equations, so one sparse solve with them and the linearized conditions gives Newton's step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from saddlepath.backends.numerics import newton
from saddlepath.backends.numerics.blocks import Assembly
from saddlepath.backends.numerics.newton import Root
from saddlepath.backends.numerics.nlp import Array, Iteration
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.principle.boundary_problem import DEGREE, BoundaryProblem
from saddlepath.backends.principle.shooting.flow import flow_of
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import split

_GROWTH = 1e3
"""A new node is placed where errors from the last one have grown by this factor."""
_STRAYED = 0.05
_CONVERGED = 1e-11
_MOST_ITERATIONS = 40


class Equation(NamedTuple):
    """The arguments of `newton.find_root`, whose place the shooter takes."""

    assembly: Assembly
    start: Array
    sizes: Array
    soft: Array
    loose: Array
    stop: Callable[[Array], bool]
    elimination: Any


@dataclass
class Shooter:
    """The choices of one solve, and the record of its last boundary problem.

    A `cold` start is a mere guess. From any other, integration restarts wherever it strays from that start.
    """

    settings: Settings
    full_steps: bool
    cold: bool = False
    log: list[Iteration] = field(default_factory=list)
    segments: int = 0
    converged: bool = False
    exhausted: bool = False
    _subject: object = None

    def __call__(self, *arguments: Any) -> BoundaryProblem:
        return Shooting(self, *arguments)

    def record(self, subject: object, lines: list[Iteration], root: Root, segments: int) -> None:
        """The iterates with finer steps go on from those of the same problem and arcs."""
        converged, refining = root.step < 1e-4, self.converged and subject == self._subject
        if converged or not refining:
            self.log = self.log * refining + lines
            self.converged, self._subject, self.segments = converged, subject, segments

    def by_period(self, *arguments: Any) -> Root:
        """In discrete time every period is a node, and there is nothing to integrate."""
        system = Equation(*arguments)
        lines, root = self.iterate(system, lambda point: point, system.sizes > 0)
        self.record(object(), [line for line, _ in lines], root, 0)
        return root

    def iterate(
        self, system: Equation, integrate: Callable[[Array], Array | None], unknown: Array
    ) -> tuple[list[tuple[Iteration, Array]], Root]:
        """Newton's method on the `unknown` entries. A step is halved until the next correction is shorter."""
        assembly, point, sizes, soft, loose, stop, elimination = system
        given = self.settings.max_iterations
        lines: list[tuple[Iteration, Array]] = []
        residuals, damping = assembly.values(point)[1], math.nan
        while True:
            try:
                weights, solve = newton.factor(assembly, point, sizes, soft, loose, elimination)
            except ArithmeticError:
                return lines, Root(point, math.inf, math.inf)
            step = solve(residuals)
            length = float(np.nan_to_num(abs(step[unknown]).max(initial=0), nan=np.inf))
            lines.append((Iteration(math.nan, float(abs(residuals).max()), length, damping), point))
            if self.settings.verbose:
                print(f"shooting {len(lines) - 1}: defect {lines[-1][0].violation:.2e}, correction {length:.2e}")
            root = Root(point, length, float(np.nan_to_num(abs(residuals * weights).max(), nan=np.inf)))
            self.exhausted = len(lines) > (_MOST_ITERATIONS if given is None else given)
            if not _CONVERGED < length < math.inf or self.exhausted or stop(point):
                return lines, root
            for damping in [1.0] if self.full_steps or length < 1e-8 else (0.5 ** np.arange(10)).tolist():
                trial = integrate(point + damping * sizes * step)
                if trial is not None:
                    residuals = assembly.values(trial)[1]
                    contraction = np.linalg.norm(solve(residuals)[unknown]) / np.linalg.norm(step[unknown])
                    if contraction < 1 - damping / 4 or (self.full_steps and length > 1e-8 and contraction < math.inf):
                        break
            else:
                return lines, root
            point = trial


class Shooting(BoundaryProblem):
    """`cuts[phase][step]` says whether a shooting node precedes that step."""

    def __init__(self, shooter: Shooter, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.shooter, self.system.find_root = shooter, self._find_root
        self.cuts = [np.arange(len(mesh) - 1) == 0 for mesh in self.meshes]
        edges = self.structure.times
        starts = [a + (b - a) * mesh[:-1] for a, b, mesh in zip(edges, edges[1:], self.meshes, strict=False)]
        self._sizes = [self.sizes(times).z for times in starts]
        if count := shooter.settings.intervals:
            for cuts, times in zip(self.cuts, starts, strict=True):
                cuts[1:] = np.diff(np.floor((times - edges[0]) / (edges[-1] - edges[0]) * count + 1e-9)) > 0

    def _integrate(self, point: Array, placing: bool = False) -> Array | None:
        """The point with the paths that follow from its nodes; None where they blow up or leave the domain."""
        point, given, moving = point.copy(), point, self._differential
        for phase, (law, mesh, cuts) in enumerate(zip(self.laws, self.meshes, self.cuts, strict=True)):
            flow, (start, end) = flow_of(law, DEGREE), point[self._times[phase : phase + 2]]
            nodes = [*self._nodes[phase][:, 0], self._edges[phase][1][moving]]
            growth = np.eye(len(moving))
            for k, places in enumerate(self._points[phase]):
                time, width = start + (end - start) * mesh[k], (end - start) * (mesh[k + 1] - mesh[k])
                sizes, guess = self._sizes[phase][k], given[places]
                drift = point[nodes[k]] - given[nodes[k]]
                guess[:, moving] += drift
                step = flow.step(time, width, point[nodes[k]], guess, self._data[phase], sizes)
                if placing and not cuts[k]:
                    strayed = not self.shooter.cold and abs(drift / sizes[moving]).max() > _STRAYED
                    if step is None or strayed or abs(step.transition @ growth).max() > _GROWTH:
                        cuts[k], point[nodes[k]], growth = True, given[nodes[k]], np.eye(len(moving))
                        step = flow.step(time, width, point[nodes[k]], given[places], self._data[phase], sizes)
                if step is None or self.shooter.settings.out_of_time():
                    return None
                point[places], growth = step.stages, step.transition @ growth
                if k + 1 < len(cuts) and not cuts[k + 1]:
                    point[nodes[k + 1]] = step.end
        return point

    def _find_root(self, *arguments: Any) -> Root:
        shooter, problem, system = self.shooter, self.problem, Equation(*arguments)
        start, sizes = system.start, system.sizes
        subject = id(problem), self.structure.signature
        # A guess at which ∂H/∂u = 0 does not determine the controls, as λ = 0 often is, says nothing about the arc.
        degenerate = shooter.cold and any(law.invariants.numel() or not law.unique for law in self.laws)
        first = None if degenerate else self._integrate(start, placing=not shooter.settings.intervals)
        lines, root = list[tuple[Iteration, Array]](), Root(start, math.inf, math.inf)
        if first is not None:
            unknown = sizes > 0
            for points, nodes, cuts in zip(self._points, self._nodes, self.cuts, strict=True):
                unknown[points] = unknown[nodes[~cuts, 0]] = False
            lines, root = shooter.iterate(system._replace(start=first), self._integrate, unknown)
        shooter.record(subject, [self._described(*line) for line in lines], root, sum(map(np.count_nonzero, self.cuts)))
        return root

    def _described(self, line: Iteration, point: Array) -> Iteration:
        """With the objective of the integrated paths, and the iterate as (λ(t₀), ν, T)."""
        problem, equations, times = self.problem, self.problem.equations, point[self._times]
        (fractions, weights), objective = gauss(DEGREE), 0.0
        for phase, mesh in enumerate(self.meshes):
            nodes = times[phase] + (times[phase + 1] - times[phase]) * mesh
            moments = (nodes[:-1, None] + np.diff(nodes)[:, None] * fractions).ravel()
            z = split(equations, point[self._points[phase]].reshape(len(moments), -1))
            running = equations.at_points(moments, z.x, z.u, self._data[phase : phase + 1])[1][:, 0]
            objective += (running * problem.discount(moments)) @ np.outer(np.diff(nodes), weights).ravel()
        first, last = (split(equations, point[edge][None]) for edge in (self._edges[0][0], self._edges[-1][1]))
        terminal = equations.at_ends(times[-1:], first.x, last.x, problem.end_data(self.structure.end))[0][0, 0]
        worth = problem.discount(times[-1])
        iterate = np.r_[first.costate[0], point[self._multipliers] * worth, times[-1]]
        return Iteration(objective + worth * terminal, line.violation, line.stationarity, line.step, point=iterate)
