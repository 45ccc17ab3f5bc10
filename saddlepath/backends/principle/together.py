"""Carries one sharpened solution over to a family of neighbouring problems, by one Newton iteration for all.

Every member keeps the arcs and the shares of the mesh. It is accepted by the rules of `sharpening.py`, and where those
would refine the mesh or repair the arcs it is left to them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Cuts, stacked
from saddlepath.backends.principle.boundary_problem import DEGREE, NEAR_ROOT, BoundaryProblem, Shot
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.conditions import timing_imbalance
from saddlepath.backends.principle.inspection import hidden_peaks, sampling
from saddlepath.backends.principle.meshes import mesh_target, omitted_terms, phase_meshes
from saddlepath.backends.principle.sharpening import (
    COLLAPSED,
    NARROWEST,
    STRETCH,
    UNTIMED,
    Sharp,
    Sharpener,
    arcs_of,
    least_wrong_sign,
)
from saddlepath.backends.principle.structure import structure_of
from saddlepath.backends.problem.family import CLOSE, Family
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, atom_sizes, boundary_sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution, split


def _by_member(values: Array) -> Array:
    """The largest value of each member; NaN counts as infinite."""
    largest: Array = values.max(axis=tuple(range(1, values.ndim)), initial=0)
    return np.where(np.isnan(largest), np.inf, largest)


class _Inspection:
    """What `inspect` and `Signs` find for one solution, as one number a member. The middle member sets the sizes."""

    def __init__(self, problems: Sequence[Problem], shots: Sequence[Shot], solutions: Sequence[Solution]) -> None:
        middle = len(shots) // 2
        self.problem, self.structure, self.solution = problems[middle], shots[middle].structure, solutions[middle]
        self.family, self.solutions = Family.of(problems, self.problem), solutions
        self.paths, self.sizes = stacked([one.paths for one in solutions]), Sizes.of(self.problem, self.solution)
        self._along()
        self._at_ends()
        self._at_atoms()

    def _along(self) -> None:
        equations, system, own = self.problem.equations, canonical(self.problem.equations), self.solution.paths
        cells, fractions, weights = sampling(self.problem, own)
        cuts, paths, moving = Cuts(own, cells, fractions), self.paths, system.differential
        moments, times, values = cuts.times(own), cuts.times(paths), cuts.values(paths)
        size, slack, balance = (part.reshape(*moments.shape, -1) for part in self.sizes(moments.ravel()))
        data = self.family.data(times[:, :, len(fractions) // 2])[:, :, None]
        rates, stationarity, path, running = system.residuals.over(times[..., None], values, data)
        slopes = cuts.values(replace(paths, coefficients=paths.coefficients[..., moving]).derivative())
        defects = (slopes - rates) * (paths.widths.T[cuts.owners].T[:, :, None, None] / DEGREE) / size[..., moving]
        path, force = path / slack, split(equations, values).multiplier / split(equations, size).multiplier

        phases = np.searchsorted(self.structure.times, moments[:, 1]) - 1
        active, coarse = self.structure.active(equations.ng), self.sizes(own.breaks[:-1] + own.widths / 2).z
        errors = [abs(part[:, :, 1:-1]) for part in (defects, stationarity / balance, path * active[phases, None])]
        self.errors = np.max([_by_member(part) for part in errors], axis=0)
        self.errors = np.maximum(self.errors, _by_member(omitted_terms(equations, paths.coefficients, coarse)))
        distances = abs(paths.coefficients[:, :, 0] - own.coefficients[:, 0]) / coarse
        self.far = _by_member(distances[..., : system.first_multiplier]) > CLOSE

        signed = ~equations.path_equalities
        excess = np.concatenate([path[..., signed], -force[..., signed]], axis=-1)
        self.wrong_signs = _by_member(excess)
        side_by_side = excess.transpose(1, 2, 3, 0).reshape(moments.size, -1)
        columns = hidden_peaks(moments.ravel(), np.repeat(cuts.owners, len(fractions)), side_by_side)[1]
        self.wrong_signs[columns % len(excess)] = np.inf
        firsts = np.searchsorted(phases, np.arange(len(active)))
        self.least_slacks = np.maximum.reduceat(abs(path).max(axis=2), firsts, axis=1)[:, ~active].min(1, initial=1)

        lengths = (times[..., -1:] - times[..., :1]) / (fractions[-1] - fractions[0])
        self.objectives = (running[..., 0] * self.family.discount(times) * lengths * weights).sum(axis=(1, 2))

    def _at_ends(self) -> None:
        equations, ends = self.problem.equations, self.paths.breaks[:, -1]
        states = self.paths.grid(np.array([0.0, 1.0]))[1][..., equations.layout.x]
        costs, rows = equations.at_ends(ends, states[:, 0, 0], states[:, -1, 1], self.family.end_data(ends))
        self.objectives += self.family.discount(ends) * costs[:, 0]
        _, slack, force = boundary_sizes(self.problem, self.solution, self.sizes)
        signs = np.maximum(rows / slack, -np.array([one.boundary_multipliers for one in self.solutions]) / force)
        self.wrong_signs = np.maximum(self.wrong_signs, _by_member(signs[:, ~equations.boundary_equalities]))

    def _at_atoms(self) -> None:
        equal = self.problem.equations.path_equalities[[jump.row for jump in self.solution.jumps]]
        atoms = np.array([[jump.size for jump in one.jumps] for one in self.solutions])
        self.atoms = atoms / atom_sizes(self.solution, self.sizes)
        self.wrong_signs = np.maximum(self.wrong_signs, _by_member(-self.atoms[:, ~equal]))

    def accepted(self, shots: Sequence[Shot], tol: float) -> list[Sharp | None]:
        actives, dates = [phase.active for phase in self.structure.phases], self.structure.times
        arcs = arcs_of(self.problem, dates, actives, self.solution, self.sizes)
        places = np.searchsorted(dates, [(arc.start, arc.end) for arc in arcs])
        found: list[Sharp | None] = []
        for k, (problem, shot, solution) in enumerate(zip(self.family.members, shots, self.solutions, strict=True)):
            error, noise = self.errors[k], least_wrong_sign(self.errors[k], tol)
            accuracy = float(max(error, shot.step, shot.residual, self.wrong_signs[k]))
            exact = max(error, shot.step, shot.residual) <= mesh_target(tol) and accuracy <= tol
            # A row that binds with no force belongs to the arcs too, and only a lone solve looks for that.
            regular = self.wrong_signs[k] <= noise < self.least_slacks[k] and not self.far[k]
            if not (exact and regular) or (problem.free and timing_imbalance(problem, solution) > max(UNTIMED, tol)):
                found.append(None)
                continue
            spans = shot.structure.times[places].tolist()
            own = tuple(replace(arc, start=start, end=end) for arc, (start, end) in zip(arcs, spans, strict=True))
            jumps = tuple(jump for jump, size in zip(solution.jumps, self.atoms[k], strict=True) if abs(size) > noise)
            found.append(Sharp(replace(solution, objective=float(self.objectives[k]), arcs=own, jumps=jumps), accuracy))
        return found


def _keeps_its_arcs(problem: Problem, shot: Shot) -> bool:
    """Whether Newton's method converged, with no phase shrunk to nothing and the same breaks as before."""
    if shot.solution is None or not shot.step < NEAR_ROOT:
        return False
    times, span = shot.structure.times, shot.structure.end - problem.start
    lasting = (times[1:] - times[:-1]).min() > COLLAPSED * span and shot.solution.paths.widths.min() > NARROWEST * span
    given = [phase.start for phase in shot.structure.phases[1:] if phase.fixed]
    return bool(lasting) and problem.breaks(problem.start, shot.structure.end).tolist() == given


def follow_together(
    problem: Problem, solution: Solution, others: Sequence[Problem], settings: Settings, spread: bool = True
) -> list[Sharp | None]:
    """The solutions of the `others`, all with a finite horizon, from that of `problem`. None where that fails.

    They are `spread` along a way that leads off from it, or else lie right around it.
    """
    found: list[Sharp | None] = [None] * len(others)
    span = solution.end - problem.start
    near = [k for k, other in enumerate(others) if other.free or abs(other.horizon - solution.end) <= STRETCH * span]
    structure = structure_of(problem, solution, solution.end)
    if not near or not (np.diff(structure.times) > 0).all():
        return found
    sizes = Sizes.of(problem, solution)
    if (laws := Sharpener(problem, settings).regular_laws(structure, solution, sizes)) is None:
        return found
    boundary = BoundaryProblem(
        problem, structure, laws, phase_meshes(structure, solution.paths.breaks), solution, sizes
    )
    shots = boundary.solve_family(Family.of([others[k] for k in near], problem), settings.out_of_time, spread)
    # The timeline of the longest horizon serves the others.
    ends = sorted(zip(near, shots, strict=True), key=lambda pair: -pair[1].structure.end)
    kept = dict(sorted((k, shot) for k, shot in ends if _keeps_its_arcs(others[k], shot)))
    if kept:
        shots = list(kept.values())
        seen = _Inspection([others[k] for k in kept], shots, [shot.solution for shot in shots if shot.solution])
        for k, sharp in zip(kept, seen.accepted(shots, settings.tol), strict=True):
            found[k] = sharp
    return found
