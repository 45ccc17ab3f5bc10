"""Gauss collocation of the multi-point boundary problem of one structure.

Gauss points are symmetric, so they treat the stable and unstable halves of a saddle alike, and they
avoid the ends of an interval, where a marginal product may be infinite.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from saddlepath.backends.numerics.elimination import Cells
from saddlepath.backends.numerics.newton import Root, find_root, find_roots
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss, interpolation
from saddlepath.backends.numerics.quick import differences, nan_to_num
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.conditions import (
    ends_kernel,
    in_current_value,
    invariants_kernel,
    junction_kernel,
    point_kernel,
)
from saddlepath.backends.principle.degeneracy import with_right_signs
from saddlepath.backends.principle.reduction import Law
from saddlepath.backends.principle.structure import Structure
from saddlepath.backends.principle.unknowns import System
from saddlepath.backends.problem.equations import FIRST_PARAMETER, RATE
from saddlepath.backends.problem.family import Family
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes
from saddlepath.backends.problem.solution import Jump, Solution, split

DEGREE = 8
NEAR_ROOT = 1e-4
"""With a relative correction below this, Newton's method has converged, even if rounding keeps it from going on."""
_AT_ROOT, _NO_RESIDUAL, _NO_VIOLATION = 1e-6, 1e-8, 1e-9
"""The correction, the residual and the wrong sign, all relative, that count as none in choosing multipliers."""
_OVERTAKEN = 0.2
"""Junctions that have passed each other by this share of the horizon will not come back in order."""
_AROUND, _JUMP = 0.02, 0.1
"""A control seems to jump if it changes by the second share of its size within the first of the time scale."""
_RELAY = 16
"""This many intervals share one copy of their phase's dates."""
_FRACTIONS = gauss(DEGREE)[0]
_NODES = np.append(0.0, _FRACTIONS)
_SLOPES = interpolation(_NODES, _FRACTIONS, derivative=True)
_ONWARD = interpolation(_NODES, np.ones(1))[0]


@dataclass(frozen=True, eq=False)
class Shot:
    """Where Newton's method ended. `solution` is None where the junctions are out of order."""

    structure: Structure
    solution: Solution | None
    step: float
    residual: float


class Places(NamedTuple):
    """Where a phase's columns z stand among the unknowns: `points[interval, point]`, and `nodes` with both edges."""

    points: Array
    nodes: Array


class BoundaryProblem:
    """`meshes` give each phase's nodes as shares of its length; `guess` is where Newton's method starts.

    `places`, `times` (of the junctions and ends) and `multipliers` (of b) index the unknowns of `system`.
    """

    def __init__(
        self,
        problem: Problem,
        structure: Structure,
        laws: list[Law],
        meshes: list[Array],
        guess: Solution,
        sizes: Sizes,
    ) -> None:
        self.problem, self.structure, self.laws, self.meshes = problem, structure, laws, meshes
        self.guess, self.sizes, self.system = guess, sizes, System()
        self._differential = canonical(problem.equations).differential
        times = structure.times
        self.data = problem.data((times[:-1] + times[1:]) / 2)
        self.times = self.system.unknowns(times, np.array(sizes.span), loose=True)
        self._fixed = np.array([*(phase.fixed for phase in structure.phases), not structure.free_end])
        # Multipliers that are not unique are chosen by their signs, which must then hold up to the very ends.
        equations = problem.equations
        on_boundary = any(equations.pure_state[row] for phase in structure.phases for row in phase.active)
        self._all_edges = on_boundary and not equations.positive.any()
        self._atoms: list[tuple[int, int, int]] = []
        self._levels = np.empty(0, int)
        self.places: list[Places] = []
        self._edge_values: list[Array] = []
        for index in range(len(laws)):
            self._add_phase(index)
        for index in range(1, len(laws)):
            self._add_junction(index)
        self._add_ends()

    def _add_phase(self, index: int) -> None:
        system, law, mesh, differential = self.system, self.laws[index], self.meshes[index], self._differential
        start, end = self.structure.times[index : index + 2]
        widths = differences(mesh)
        places = (mesh[:-1, None] + widths[:, None] * _FRACTIONS).ravel()
        times = start + (end - start) * np.concatenate([places, mesh]).clip(1e-13, 1 - 1e-13)
        values, sizes = self.guess(times), self.sizes(times).z
        moving, used = np.zeros((2, values.shape[1]), bool)
        moving[differential] = used[differential] = used[law.unknowns] = True
        points = system.unknowns(values[: len(places)], sizes[: len(places)], used)
        # The algebraic unknowns at the two edges are needed only by the conditions there.
        needed = index > 0 or law.invariants.numel() > 0, index < len(self.laws) - 1 or self.structure.free_end
        needed = (needed[0] or self._all_edges, needed[1] or self._all_edges)
        at_nodes = moving[None].repeat(len(mesh), axis=0)
        at_nodes[0], at_nodes[-1] = (used if need else moving for need in needed)
        nodes = system.unknowns(values[len(places) :], sizes[len(places) :], at_nodes)

        count, ny, nw = len(widths), len(differential), law.algebraic.numel()
        rows = system.rows(count, DEGREE, ny + nw)
        stages = np.hstack([nodes[:-1, None, differential], points.reshape(count, DEGREE, -1)[:, :, differential]])
        onward = system.rows(count, ny)
        system.linear += [
            (rows[:, :, None, :ny], stages[:, None], -_SLOPES[None, :, :, None]),
            (onward[:, None], stages, _ONWARD[None, :, None]),
            (onward, nodes[1:, differential], -1.0),
        ]
        ends, data = self.times[index : index + 2], self.data[index]
        # The law sets its silent multipliers to zero; each may need another constant.
        silent = law.system.first_multiplier + np.array(law.silent, int)
        levels = silent
        if len(silent):
            levels = system.unknowns(np.zeros(len(silent)), sizes[len(places) // 2, silent], loose=True)
            system.linear.append((rows[:, :, ny + nw - len(silent) :], levels, -1.0))
            self._levels = np.append(self._levels, levels)
        dates = self._relayed(index, count)
        if law.unique:
            columns = [points[:, used].reshape(count, -1), stages[:, 0], dates, levels[None].repeat(count, axis=0)]
            system.cells.append(Cells(np.hstack([rows.reshape(count, -1), onward]), np.hstack(columns), rows[0].size))
        system.add(
            point_kernel(law),
            np.hstack([points, np.repeat(dates, DEGREE, axis=0)]),
            np.column_stack([data[None].repeat(len(points), axis=0), places, np.repeat(widths, DEGREE)]),
            rows.reshape(len(points), -1),
        )
        for side in np.flatnonzero(needed).tolist():
            # An edge is a point without a width, and without the rows for y′.
            edge_rows = system.rows(nw)
            system.add(
                point_kernel(law),
                np.append(nodes[-side], ends),
                np.append(data, (side, 0)),
                np.append(np.full(ny, -1), edge_rows),
            )
            system.linear += [(edge_rows[nw - len(silent) :], levels, -1.0)] * bool(len(silent))
        if invariants := law.invariants.numel():
            system.add(invariants_kernel(law), np.append(nodes[0], ends[0]), data, system.rows(invariants, soft=True))
        self.places.append(Places(points.reshape(count, DEGREE, -1), nodes))
        self._edge_values.append(values[[len(places), -1]] * used)

    def _relayed(self, index: int, count: int) -> Array:
        """A phase's two ends, a row for each interval. Copies keep the system banded, where one date would fill it."""
        ends = self.times[None, index : index + 2].repeat(count, axis=0)
        for side in np.flatnonzero(~self._fixed[index : index + 2]) if count > _RELAY else ():
            start = np.full(count // _RELAY, self.structure.times[index + side])
            chain = np.append(ends[0, side], self.system.unknowns(start, np.array(self.sizes.span)))
            rows = self.system.rows(len(start))
            self.system.linear += [(rows, chain[:-1], 1.0), (rows, chain[1:], -1.0)]
            ends[:, side] = chain[np.arange(count) // _RELAY]
        return ends

    def _contact_atoms(self, index: int, rows: list[int]) -> Array:
        if not rows:
            return np.empty(0, int)
        time = self.structure.times[index : index + 1]
        sizes = self.sizes.span * split(self.problem.equations, self.sizes(time).z).multiplier[0, rows]
        atoms = self.system.unknowns(np.zeros(len(rows)), sizes, loose=True)
        self._atoms += [(index, row, int(atom)) for row, atom in zip(rows, atoms, strict=True)]
        return atoms

    def _add_junction(self, index: int) -> None:
        equations, (before, after) = self.problem.equations, self.structure.phases[index - 1 : index + 1]
        rows = sorted(row for row in before.active | after.active | after.touches if equations.pure_state[row])
        sides = np.vstack([self._edge_values[index - 1][1], self._edge_values[index][0]])
        time, data = np.array([after.start]), self.data[index - 1 : index + 1]
        # A bound that jumps at a break binds with its tighter side.
        path = canonical(equations).residuals(time, sides[:1], data)[2] if rows and after.fixed else None
        contacts = tuple((row, path is not None and bool(path[1, row] > path[0, row])) for row in rows)
        continuous = () if after.fixed else self._continuous_controls(after.start, sides, data[:1])
        kernel = junction_kernel(equations, contacts, not after.fixed, continuous)
        variables = [
            self.places[index - 1].nodes[-1],
            self.places[index].nodes[0],
            self.times[[index]],
            self._contact_atoms(index, rows),
        ]
        size = kernel.rows.numel()
        soft = np.arange(size) >= 2 * equations.nx
        self.system.add(kernel, np.concatenate(variables), data.ravel(), self.system.rows(size, soft=soft))

    def _continuous_controls(self, time: float, sides: Array, data: Array) -> tuple[int, ...]:
        """All curved controls where H is convex between the two sides; otherwise those that do not seem to jump."""
        equations = self.problem.equations
        curved = canonical(equations).curved
        if not curved:
            return ()
        size = self.sizes(np.array([time]))
        reach = _AROUND * self.sizes.span
        wider = self.guess(np.array([time - reach, time + reach]).clip(self.problem.start, self.structure.end))
        points = np.vstack([sides, sides.mean(axis=0), sides[[0, 0]]])
        split(equations, points).u[3:] = split(equations, wider).u
        curvatures = nan_to_num(canonical(equations).slopes(np.array([time]), points, data)[0], posinf=1e100)
        root = np.sqrt(split(equations, size.z).u / size.stationarity)
        if np.linalg.eigvalsh(curvatures * root * root.T).min() > -1e-7:
            return tuple(curved)
        jumps = abs(np.diff(split(equations, wider / size.z).u, axis=0))[0]
        return tuple(control for control in curved if jumps[control] < _JUMP)

    def _add_ends(self) -> None:
        problem, structure, equations = self.problem, self.structure, self.problem.equations
        first, last = structure.phases[0], structure.phases[-1]
        initial = sorted(row for row in first.active | first.touches if equations.open_at("start")[row])
        final = sorted(row for row in last.active | structure.final_touches if equations.open_at("end")[row])
        binding = sorted(structure.binding)
        worth = np.where(in_current_value(equations), max(problem.discount(self.guess.end), 1e-300), 1.0)
        sizes = boundary_sizes(problem, self.guess, self.sizes)[2] / worth
        start = np.clip(self.guess.boundary_multipliers / worth, -100 * sizes, 100 * sizes)
        self.multipliers = self.system.unknowns(
            start, sizes, np.array([row in structure.binding for row in range(len(worth))], bool), loose=True
        )
        kernel = ends_kernel(equations, tuple(binding), tuple(initial), tuple(final), structure.free_end)
        variables = [
            self.places[0].nodes[0], self.places[-1].nodes[-1], self.times[[0, -1]], self.multipliers[binding],
            self._contact_atoms(0, initial), self._contact_atoms(len(structure.phases), final),
        ]  # fmt: skip
        rows = self.system.rows(kernel.rows.numel(), soft=True)
        self.system.add(kernel, np.concatenate(variables), problem.end_data(structure.end), rows)

    def _with_other_multipliers(self, root: Root, stop: Callable[[Array], bool]) -> Root:
        """A root with better signs, where those of this one are wrong and its multipliers may not be unique."""
        equations, system, held = self.problem.equations, self.system, self.times[self._fixed]
        if not (len(self._levels) or self._atoms):
            return root
        if root.residual > _NO_RESIDUAL and len(self._levels):
            root = min(root, system.solve(stop, held, root.point), key=lambda found: found.residual)
        columns = split(equations, np.vstack([part for points, nodes in self.places for part in (*points, nodes)]))
        atoms = [atom for _, row, atom in self._atoms if not equations.path_equalities[row]]
        sparing = np.concatenate([self._levels, np.array(atoms, int)])
        signed = [columns.multiplier[:, ~equations.path_equalities], self.multipliers[~equations.boundary_equalities]]
        signs = np.sort(np.concatenate([sparing, *(part.ravel() for part in signed)]))
        signs = signs[signs > 0]

        def violation(found: Root) -> float:
            return float((-found.point[signs] / system.sizes[signs]).max(initial=0))

        if (
            root.residual > _NO_RESIDUAL
            or violation(root) < _NO_VIOLATION
            or not (np.diff(root.point[self.times]) > 0).all()
        ):
            return root
        duals = [
            columns.costate,
            columns.multiplier,
            self.multipliers,
            self._levels,
            np.array(self._atoms, int)[..., -1:],
        ]
        movable = np.setdiff1d(np.concatenate([part.ravel() for part in duals]), 0)
        moved = with_right_signs(system.assembly, root.point, system.sizes, movable, signs, sparing)
        other = root if moved is None else system.solve(stop, held, moved)
        return other if other.residual < _NO_RESIDUAL and violation(other) < 0.5 * violation(root) else root

    def solve(self, out_of_time: Callable[[], bool]) -> Shot:
        problem = self.problem
        span = self.structure.end - problem.start

        def stop(point: Array) -> bool:
            return out_of_time() or bool(np.diff(point[self.times]).min() < -_OVERTAKEN * span)

        collocating = self.system.find_root is find_root
        start = None
        if self.structure.dated and collocating:
            start = self.system.solve(stop, np.append(self.times, self._levels)).point
        root = self.system.solve(stop, np.append(self.times[self._fixed], self._levels), start)
        if NEAR_ROOT < root.step < np.inf and collocating and not self._fixed.all():
            # A start that belongs to other arcs says nothing about where the junctions should move.
            settled = self.system.solve(stop, np.append(self.times, self._levels))
            again = self.system.solve(stop, np.append(self.times[self._fixed], self._levels), settled.point)
            root = again if again.step < NEAR_ROOT else root
        if root.step < _AT_ROOT and collocating:
            root = self._with_other_multipliers(root, stop)
        return self._shots([problem], [root])[0]

    def solve_family(self, family: Family, out_of_time: Callable[[], bool], spread: bool) -> list[Shot]:
        """The same arcs and shares of the mesh for all members, from the guess, which solves this problem.

        Members that are `spread` to one side of it share the derivatives of the middle one.
        """
        members, nd = family.members, self.problem.equations.nd
        equation = self.system.equation(lambda _: out_of_time(), np.append(self.times[self._fixed], self._levels))
        starts = np.repeat(equation.start[:, None], len(members), axis=1)
        if not self.structure.free_end:
            starts[self.times[-1]] = [member.horizon for member in members]
        numbers = np.array([[member.rate, *member.parameters] for member in members])
        places, data = np.r_[RATE, FIRST_PARAMETER : FIRST_PARAMETER + numbers.shape[1] - 1], []
        *inner, _ = self.system.assembly.blocks
        for block in inner:
            data.append(np.repeat(block.data.T[:, :, None], len(members), axis=2).transpose(1, 2, 0))
            # A block has d once, or for both sides of a junction, and then at most two other numbers.
            for copy in range(block.data.shape[1] // nd):
                data[-1][..., copy * nd + places] = numbers
        data.append(family.end_data(starts[self.times[-1]])[None])
        return self._shots(members, find_roots(equation, starts, data, len(members) // 2 if spread else None))

    def _shots(self, problems: Sequence[Problem], roots: Sequence[Root]) -> list[Shot]:
        points, differential = np.array([root.point for root in roots]), self._differential
        dates = points[:, self.times]
        starts = [dates[:, [k]] + (dates[:, [k + 1]] - dates[:, [k]]) * mesh[:-1] for k, mesh in enumerate(self.meshes)]
        breaks = np.hstack([*starts, dates[:, -1:]])
        inner = points[:, np.vstack([places.points for places in self.places])]
        lefts = points[:, np.vstack([places.nodes[:-1, None] for places in self.places])]
        coefficients = np.zeros((*inner.shape[:2], DEGREE + 1, inner.shape[3]))
        coefficients[:, :, :DEGREE] = Piecewise.through(breaks, (_FRACTIONS, inner)).coefficients
        stages = np.concatenate([lefts, inner], axis=2)[..., differential]
        coefficients[..., differential] = Piecewise.through(breaks, (_NODES, stages)).coefficients
        late, lengths, shots = in_current_value(self.problem.equations), np.diff(dates).min(axis=1), []
        for k, (problem, root, times) in enumerate(zip(problems, roots, dates.tolist(), strict=True)):
            multipliers = root.point[self.multipliers] * np.where(late, problem.discount(times[-1]), 1.0)
            atoms = (Jump(times[place], row, float(root.point[atom])) for place, row, atom in self._atoms)
            jumps = tuple(sorted(atoms, key=lambda jump: jump.time))
            solution = Solution(Piecewise(breaks[k], coefficients[k]), multipliers, np.nan, times[-1], jumps)
            structure = replace(self.structure.at(dates[k]), end=times[-1])
            shots.append(Shot(structure, solution if lengths[k] > 0 else None, root.step, root.residual))
        return shots
