"""Checks the signs that the boundary problem does not impose, and proposes a better structure where one is wrong."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.symbolic import depends
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.detection import runs
from saddlepath.backends.principle.inspection import Inspection
from saddlepath.backends.principle.local import Local
from saddlepath.backends.principle.structure import Phase, Structure
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes, relative_atoms
from saddlepath.backends.problem.solution import Solution

_MOST_PROPOSALS = 3
"""Of the violations, only the worst few are worth a repair; the others mostly follow from them."""
_AT_JUNCTION = 1e-6
"""A violation that peaks within this share of the time scale of a junction lies on it."""
_SEED = 1e-3
"""The length that a new arc starts with, as a share of the phase that it is cut from."""
_LEAST_LEAN = 1e-7
"""A direct solution that differs by less from the exact one shows nothing but its solver's tolerance."""


def without_collapsed(problem: Problem, structure: Structure, shortest: float) -> Iterator[Structure]:
    """Structures without the phase that Newton's method has shrunk most, if it is no longer than `shortest`."""
    lengths, phases = np.diff(structure.times), structure.phases
    index = int(lengths.argmin())
    if lengths[index] > shortest or len(phases) == 1:
        return
    vanished = [k for k in np.flatnonzero(abs(lengths) <= shortest).tolist() if not phases[k].fixed]
    if len(vanished) > 1:
        yield reduce(Structure.without, reversed(vanished), structure).tidied()
    phase = phases[index]
    if lengths[index] < -shortest and (reordered := structure.reordered()) is not None:
        yield reordered
    if not (phase.fixed and index < len(phases) - 1 and phases[index + 1].fixed):
        touches = frozenset(row for row in phase.active if problem.equations.pure_state[row])
        yield structure.without(index, touches).tidied()
        yield structure.without(index).tidied()


def with_switches_apart(problem: Problem, structure: Structure) -> Iterator[Structure]:
    """The structure in which rows on unrelated variables, which the mesh showed switching together, do so in turn."""
    equations, layout = problem.equations, problem.equations.layout
    moves = depends(equations.dynamics, equations.u)
    controls = equations.path_uses[:, layout.u] | (
        equations.path_uses[:, layout.x] @ moves & equations.pure_state[:, None]
    )
    phases, ends = [structure.phases[0]], structure.times[2:]
    for (before, phase), end in zip(pairwise(structure.phases), ends, strict=True):
        groups: dict[bytes, set[int]] = {}
        for row in sorted(before.active ^ phase.active):
            groups.setdefault(controls[row].tobytes(), set()).add(row)
        if phase.fixed or len(groups) < 2:
            phases.append(phase)
            continue
        for k, rows in enumerate(groups.values()):
            start = phase.start + 0.01 * k * (end - phase.start) / len(groups)
            phases.append(Phase(start, phases[-1].active ^ rows, touches=frozenset() if k else phase.touches))
    if len(phases) > len(structure.phases):
        yield replace(structure, phases=tuple(phases))


class Signs:
    """The violations of g ≤ 0, b ≤ 0, μ ≥ 0, ν ≥ 0 and η ≥ 0, relative to their sizes."""

    def __init__(
        self,
        problem: Problem,
        structure: Structure,
        solution: Solution,
        sizes: Sizes,
        inspection: Inspection,
        trusted: Array,
    ) -> None:
        """Only the mesh intervals marked as `trusted` are judged."""
        self.problem, self.structure, self.solution, self.sizes = problem, structure, solution, sizes
        equations, self.times = problem.equations, inspection.times
        judged = trusted[inspection.intervals, None] & ~equations.path_equalities
        self.excess = np.where(judged, nan_to_num(inspection.path), 0)
        self.pull = np.where(judged, nan_to_num(-inspection.force), 0)
        values, slack, force = boundary_sizes(problem, solution, sizes)
        self.boundary = np.where(
            equations.boundary_equalities, 0, np.fmax(values / slack, -solution.boundary_multipliers / force)
        )
        equal = equations.path_equalities[[jump.row for jump in solution.jumps]]
        self.atoms = np.where(equal, 0, -relative_atoms(solution, sizes))
        self.worst = max(float(part.max(initial=0)) for part in (self.excess, self.pull, self.boundary, self.atoms))

    def repairs(self, threshold: float) -> Iterator[Structure]:
        """Other structures to try, the likeliest first."""
        structure = self.structure
        if self.boundary.max(initial=0) > threshold:
            yield replace(structure, binding=structure.binding ^ {int(self.boundary.argmax())})
        proposals: list[tuple[float, Callable[[int, float], Iterator[Structure]], int]] = []
        proposals += [(self.excess[:, row].max(), self._enforcing, row) for row in range(self.excess.shape[1])]
        proposals += [(self.pull[:, row].max(), self._releasing, row) for row in range(self.pull.shape[1])]
        proposals += [(violation, self._detaching, index) for index, violation in enumerate(self.atoms)]
        for violation, propose, subject in sorted(proposals, key=lambda proposal: -proposal[0])[:_MOST_PROPOSALS]:
            if violation > threshold:
                yield from (proposal.tidied() for proposal in propose(subject, threshold))

    def insertions(self, rough: Solution) -> Iterator[Structure]:
        """Structures with one more arc, too short for the mesh to show.

        A singular or boundary arc can begin and end only on its own manifold. Where the conditions
        cannot all be met, a control may have to run along a bound to get there, or to get away.
        """
        problem, structure, equations = self.problem, self.structure, self.problem.equations
        times, proposals = structure.times, []
        bounds = ~equations.pure_state & ~equations.path_equalities
        for index, phase in enumerate(structure.phases):
            start, end = times[index : index + 2]
            states = frozenset(
                row for row in phase.active if equations.pure_state[row] and not equations.path_equalities[row]
            )
            loose = list(self._local((start + end) / 2).singular(tuple(phase.active - states)))
            rows = set(
                np.flatnonzero(bounds & equations.path_uses[:, equations.layout.u][:, loose].any(axis=1)).tolist()
            )
            for edge, inward in ((start, 1), (end, -1)):
                inner = edge + inward * _SEED * min(end - start, self.sizes.span)
                at = np.array([inner])
                # The direct solution leans towards the bound that it could not resolve.
                data = problem.data(at)
                found, exact = (canonical(equations).residuals(at, s(at), data)[2][0] for s in (rough, self.solution))
                lean = (found - exact) / self.sizes(at).slack[0]
                changes = [(lean[row], frozenset({row})) for row in rows - phase.active]
                changes += [(abs(lean).max(initial=0), frozenset[int]())] * bool(states and not loose)
                proposals += [
                    (score, *sorted((edge, inner)), on, states) for score, on in changes if score > _LEAST_LEAN
                ]
        for _, start, end, on, off in sorted(proposals, key=lambda proposal: -proposal[0])[:_MOST_PROPOSALS]:
            yield structure.changed(start, end, on, off).tidied()

    def _stretches(self, violation: Array, threshold: float) -> list[tuple[float, float, float]]:
        """(start, end, worst time) of each stretch of violation; ends next to a junction move to it."""
        times, junctions = self.times, self.structure.times

        def edge(inside: int, outside: int) -> float:
            near, far = times[inside], times[np.clip(outside, 0, len(times) - 1)]
            junction = junctions[abs(junctions - near).argmin()]
            close = abs(junction - near) <= abs(far - near) + 1e-8 * self.sizes.span
            return float(junction if close else (2 * near + far) / 3)

        found = []
        for first, last in runs(violation > threshold / 10):
            if violation[first:last].max() > max(threshold, 0.01 * violation.max()):
                start, end = edge(first, first - 3), edge(last - 1, last + 2)
                worst = float(times[first + violation[first:last].argmax()])
                if start >= end:
                    beyond = np.clip(first - 2 if worst < start else last + 1, 0, len(times) - 1)
                    start, end = sorted([start, float(times[beyond])])
                found.append((start, end, worst))
        return found

    def _local(self, time: float) -> Local:
        at = np.array([time])
        return Local.at(self.problem.equations, time, self.solution(at)[0], self.problem.data(at), self.sizes(at))

    def _rivals(self, row: int) -> list[int]:
        """The other inequalities on the same controls."""
        equations = self.problem.equations
        controls = equations.path_uses[:, equations.layout.u]
        shared = (controls & controls[row]).any(axis=1) & ~equations.path_equalities
        return [int(other) for other in np.flatnonzero(shared) if other != row]

    def _enforcing(self, row: int, threshold: float) -> Iterator[Structure]:
        stretches, on = self._stretches(self.excess[:, row], threshold), frozenset({row})
        pure = self.problem.equations.pure_state[row]
        junctions = self.structure.times
        arcs = exchanged = touches = self.structure
        for start, end, worst in stretches:
            given = [
                t
                for t, fixed in zip(junctions, [*(p.fixed for p in self.structure.phases), True], strict=True)
                if fixed
            ]
            at = next((t for t in given if abs(t - worst) <= _AT_JUNCTION * self.sizes.span), worst)
            touches, index = touches.split(at, close=1e-9 * self.sizes.span)
            touches = touches.touching(index, on)
            if pure:  # the arc is shorter than the stretch over which the free path overshoots
                start, end = (t if t in junctions else (t + worst) / 2 for t in (start, end))
            arcs = arcs.changed(start, end, on)
            mixed = frozenset(
                np.flatnonzero(~self.problem.equations.pure_state & ~self.problem.equations.path_equalities).tolist()
            )
            exchanged = exchanged.changed(start, end, on, mixed if pure else frozenset(self._rivals(row)))
        if pure and stretches:
            at_edge = any(abs(junctions - worst).min() <= _AT_JUNCTION * self.sizes.span for _, _, worst in stretches)
            if at_edge or self._local(stretches[0][2]).order(row) > 1:
                yield touches
        yield from (arcs, exchanged)

    def _releasing(self, row: int, threshold: float) -> Iterator[Structure]:
        stretches, off = self._stretches(self.pull[:, row], threshold), frozenset({row})
        options = [frozenset[int](), *(frozenset({rival}) for rival in self._rivals(row)[:2])]
        if stretches:
            time = stretches[0][2]
            active = self.structure.phases[int(np.searchsorted(self.structure.times, time)) - 1].active
            local = self._local(time)
            # A control in which H is affine goes to its other bound, unless that fails.
            if len(local.singular(tuple(active - off))) > len(local.singular(tuple(active))):
                options = options[1:] + options[:1]
        for on in options:
            structure = self.structure
            for start, end, _ in stretches:
                structure = structure.changed(start, end, on, off)
            yield structure

    def _detaching(self, index: int, threshold: float) -> Iterator[Structure]:
        jump, times = self.solution.jumps[index], self.structure.times
        place, off = int(abs(times - jump.time).argmin()), frozenset({jump.row})
        structure = self.structure.touching(place, off=off)
        yield structure
        before, after = times[max(place - 1, 0)], times[min(place + 1, len(times) - 1)]
        yield structure.changed(jump.time - 0.1 * (jump.time - before), jump.time + 0.1 * (after - jump.time), off=off)
