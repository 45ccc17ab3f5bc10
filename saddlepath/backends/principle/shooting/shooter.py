"""The maximum principle's boundary problem, by shooting.

The unknowns are (x, λ) at the shooting nodes, the dates of the junctions and of the end, and the multipliers of the
end conditions. All else follows by integration from the nodes. The linearized integration steps are the forward
sensitivity equations, so one sparse solve with them and the linearized conditions gives Newton's step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from saddlepath.backends.numerics.newton import Equation, Root, Shooting, iterates
from saddlepath.backends.numerics.nlp import Array, Iteration
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.principle.boundary_problem import DEGREE, NEAR_ROOT, BoundaryProblem
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.shooting.flow import flow_of
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import split

_GROWTH = 1e3
"""A new node is placed where errors from the last one have grown by this factor."""
_STRAYED = 0.05
"""Or where the integration has left a good start by this share of a path's size."""
_MOST_ITERATIONS = 40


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
        boundary = BoundaryProblem(*arguments)
        boundary.system.find_root = _Integration(self, boundary).find_root
        return boundary

    def record(self, subject: object, lines: list[Iteration], root: Root, segments: int) -> None:
        """The iterates with finer steps go on from those of the same problem and arcs."""
        converged, refining = root.step < NEAR_ROOT, self.converged and subject == self._subject
        if converged or not refining:
            self.log = self.log * refining + lines
            self.converged, self._subject, self.segments = converged, subject, segments

    def by_period(self, equation: Equation) -> Root:
        """In discrete time every period is a node, and there is nothing to integrate."""
        roots = self.iterate(equation, lambda point: point, equation.sizes > 0)
        self.record(object(), [_line(root) for root in roots if root.step < math.inf], roots[-1], 0)
        return roots[-1]

    def iterate(self, equation: Equation, integrate: Callable[[Array], Array | None], unknown: Array) -> list[Root]:
        """Newton's iterates for the `unknown` entries. A step is halved until the next correction is shorter."""
        given, roots = self.settings.max_iterations, list[Root]()
        for root in iterates(equation, Shooting(unknown, integrate, self.full_steps)):
            if self.settings.verbose:
                print(f"shooting {len(roots)}: defect {root.defect:.2e}, correction {root.step:.2e}")
            roots.append(root)
            self.exhausted = len(roots) > (_MOST_ITERATIONS if given is None else given)
            if self.exhausted:
                break
        return roots


def _line(root: Root, objective: float = math.nan, point: Array | None = None) -> Iteration:
    return Iteration(objective, root.defect, root.step, root.damping, point=point)


class _Integration:
    """Finds the root of a boundary problem by shooting. `cuts[phase][step]` says whether a node precedes that step."""

    def __init__(self, shooter: Shooter, boundary: BoundaryProblem) -> None:
        self.shooter, self.boundary, edges = shooter, boundary, boundary.structure.times
        self.cuts = [np.arange(len(mesh) - 1) == 0 for mesh in boundary.meshes]
        starts = [a + (b - a) * mesh[:-1] for a, b, mesh in zip(edges, edges[1:], boundary.meshes, strict=False)]
        self._sizes = [boundary.sizes(times).z for times in starts]
        if count := shooter.settings.intervals:
            for cuts, times in zip(self.cuts, starts, strict=True):
                cuts[1:] = np.diff(np.floor((times - edges[0]) / (edges[-1] - edges[0]) * count + 1e-9)) > 0

    def _integrate(self, point: Array, placing: bool = False) -> Array | None:
        """The point with the paths that follow from its nodes; None where they blow up or leave the domain."""
        boundary, point, given = self.boundary, point.copy(), point
        moving = canonical(boundary.problem.equations).differential
        for phase, (law, mesh, cuts) in enumerate(zip(boundary.laws, boundary.meshes, self.cuts, strict=True)):
            flow, (start, end) = flow_of(law, DEGREE), point[boundary.times[phase : phase + 2]]
            nodes, data = boundary.places[phase].nodes[:, moving], boundary.data[phase]
            growth = np.eye(len(moving))
            for k, places in enumerate(boundary.places[phase].points):
                time, width = start + (end - start) * mesh[k], (end - start) * (mesh[k + 1] - mesh[k])
                sizes, guess = self._sizes[phase][k], given[places]
                drift = point[nodes[k]] - given[nodes[k]]
                guess[:, moving] += drift
                step = flow.step(time, width, point[nodes[k]], guess, data, sizes)
                if placing and not cuts[k]:
                    strayed = not self.shooter.cold and abs(drift / sizes[moving]).max() > _STRAYED
                    if step is None or strayed or abs(step.transition @ growth).max() > _GROWTH:
                        cuts[k], point[nodes[k]], growth = True, given[nodes[k]], np.eye(len(moving))
                        step = flow.step(time, width, point[nodes[k]], given[places], data, sizes)
                if step is None or self.shooter.settings.out_of_time():
                    return None
                point[places], growth = step.stages, step.transition @ growth
                if k + 1 < len(cuts) and not cuts[k + 1]:
                    point[nodes[k + 1]] = step.end
        return point

    def find_root(self, equation: Equation) -> Root:
        shooter, boundary = self.shooter, self.boundary
        # A guess at which ∂H/∂u = 0 does not determine the controls, as λ = 0 often is, says nothing about the arc.
        degenerate = shooter.cold and any(law.invariants.numel() or not law.unique for law in boundary.laws)
        first = None if degenerate else self._integrate(equation.start, placing=not shooter.settings.intervals)
        roots = [Root(equation.start, math.inf, math.inf)]
        if first is not None:
            unknown, moving = equation.sizes > 0, canonical(boundary.problem.equations).differential
            for places, cuts in zip(boundary.places, self.cuts, strict=True):
                unknown[places.points] = unknown[places.nodes[:-1][~cuts][:, moving]] = False
            roots = shooter.iterate(equation._replace(start=first), self._integrate, unknown)
        lines = [self._described(root) for root in roots if not math.isnan(root.defect)]
        subject = id(boundary.problem), boundary.structure.signature
        shooter.record(subject, lines, roots[-1], sum(map(np.count_nonzero, self.cuts)))
        return roots[-1]

    def _described(self, root: Root) -> Iteration:
        """With the objective of the integrated paths, and the iterate as (λ(t₀), ν, T)."""
        boundary, point, problem = self.boundary, root.point, self.boundary.problem
        equations, times, (fractions, weights), objective = problem.equations, point[boundary.times], gauss(DEGREE), 0.0
        for phase, mesh in enumerate(boundary.meshes):
            nodes = times[phase] + (times[phase + 1] - times[phase]) * mesh
            moments = (nodes[:-1, None] + np.diff(nodes)[:, None] * fractions).ravel()
            z = split(equations, point[boundary.places[phase].points].reshape(len(moments), -1))
            running = equations.at_points(moments, z.x, z.u, boundary.data[phase : phase + 1])[1][:, 0]
            objective += (running * problem.discount(moments)) @ np.outer(np.diff(nodes), weights).ravel()
        first, last = (split(equations, point[boundary.places[end].nodes[[end]]]) for end in (0, -1))
        terminal = equations.at_ends(times[-1:], first.x, last.x, problem.end_data(boundary.structure.end))[0][0, 0]
        worth = problem.discount(times[-1])
        iterate = np.r_[first.costate[0], point[boundary.multipliers] * worth, times[-1]]
        return _line(root, objective + worth * terminal, iterate)
