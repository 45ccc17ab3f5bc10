"""Reads the sequence of arcs off a direct solution."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import differences
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.local import Local
from saddlepath.backends.principle.reduction import law_at
from saddlepath.backends.principle.structure import Phase, Structure
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes
from saddlepath.backends.problem.solution import Arc, Solution, split

_SHORT = 3
"""A run of at most this many samples may be an artefact of the mesh."""
_NOISE = 1e-7
"""A direct solution's relative slacks and multipliers below this are the solver's tolerance."""
_CLEAR = 0.02
"""A row with this relative slack does not bind, whatever its multiplier; a stock that falls to this share runs out."""
_HAIR, _FINE_HAIR = 1e-4, 3e-6
"""By this much a discretized arc may leave its bound for a few samples, and a state's for any number of them."""
_FEEBLE = 2e-3
"""A brief contact with a smaller relative multiplier is the ringing of a singular control."""
_LEAST_ATOM = 1e-5
"""A smaller relative atom at an end may be no more than the error in extrapolating the density."""


def runs(flags: Array) -> list[tuple[int, int]]:
    """The half-open index ranges in which `flags` hold."""
    edges = np.flatnonzero(differences(np.concatenate([[0], flags, [0]]))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True, eq=False)
class Activity:
    """A direct solution at the points where its route imposed the constraints; `binds[sample, row]`."""

    problem: Problem
    solution: Solution
    sizes: Sizes
    times: Array
    edges: Array
    values: Array
    data: Array
    binds: Array
    overdetermined: dict[tuple[int, ...], bool] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, problem: Problem, solution: Solution, sizes: Sizes, fractions: Array) -> Activity:
        equations, breaks = problem.equations, solution.paths.breaks
        times, values = solution.paths.grid(fractions)
        times, values = times.ravel(), values.reshape(times.size, -1)
        data = problem.data(np.repeat((breaks[:-1] + breaks[1:]) / 2, len(fractions)))
        size = sizes(times)
        slack = -canonical(equations).residuals(times, values, data)[2] / size.slack
        force = split(equations, values / size.z).multiplier
        binds = (force > np.maximum(slack, _NOISE)) & (slack < _CLEAR)
        for row in np.flatnonzero(binds.any(axis=0)).tolist():
            if equations.pure_state[row]:
                binds[:, row] = _state_contacts(binds[:, row], slack[:, row])
            else:
                binds[:, row] = _without_ringing(binds[:, row], slack[:, row], force[:, row])
        binds[:, equations.path_equalities] = True
        edges = np.concatenate([breaks[:1], (times[:-1] + times[1:]) / 2, breaks[-1:]])
        return cls(problem, solution, sizes, times, edges, values, data, binds)

    def local(self, sample: int) -> Local:
        at = slice(sample, sample + 1)
        size = self.sizes(self.times[at])
        return Local.at(self.problem.equations, self.times[sample], self.values[sample], self.data[at], size)

    def stretches(self) -> list[tuple[int, int, tuple[int, ...]]]:
        """(first sample, one past the last, active rows) for each run of equal activity."""
        firsts = [0, *(1 + np.flatnonzero((self.binds[1:] != self.binds[:-1]).any(axis=1))).tolist()]
        lasts = [*firsts[1:], len(self.times)]
        return [(a, b, tuple(np.flatnonzero(self.binds[a]).tolist())) for a, b in zip(firsts, lasts, strict=True)]


def _state_contacts(binds: Array, slack: Array) -> Array:
    """A discretized boundary arc may leave the boundary by a hair, and its multiplier may vanish there."""
    binds = binds | ((slack < _NOISE) & binds.any())
    for first, last in runs(~binds):
        if (
            first > 0
            and last < len(binds)
            and slack[first:last].max() < (_HAIR if last - first <= _SHORT else _FINE_HAIR)
        ):
            binds[first:last] = True
    return binds


def _without_ringing(binds: Array, slack: Array, force: Array) -> Array:
    """On a singular arc a discretized control rings, and hits its bounds briefly with almost no force."""
    binds = binds.copy()
    for first, last in runs(~binds):
        if last - first <= _SHORT and slack[first:last].max() < _HAIR and last - first < len(binds):
            binds[first:last] = True
    for first, last in runs(binds):
        inner = first > 0 and last < len(binds)
        if inner and last - first < _SHORT and force[first:last].max() < _FEEBLE:
            binds[first:last] = False
    return binds


def _is_artefact(activity: Activity, sample: int, active: tuple[int, ...], beside: set[int], single: bool) -> bool:
    """Whether a short stretch stands for a jump or a touch, as opposed to a short arc."""
    problem, local = activity.problem, activity.local(sample)
    equations = problem.equations
    touched = [row for row in active if equations.pure_state[row] and row not in beside]
    if any(local.order(row) > 1 for row in touched) or (touched and single):
        return True
    if active not in activity.overdetermined:
        at, span = slice(sample, sample + 1), activity.sizes.span
        size = activity.sizes(activity.times[at]).z[0]
        law = law_at(equations, active, activity.times[sample], activity.values[sample], activity.data[at], size, span)
        activity.overdetermined[active] = law is None or bool(law.silent)
    return activity.overdetermined[active]


def binding_ends(problem: Problem, solution: Solution, sizes: Sizes) -> frozenset[int]:
    """The rows of b that bind."""
    values, slack, force = boundary_sizes(problem, solution, sizes)
    pushed = solution.boundary_multipliers / force > np.maximum(-values / slack, _NOISE)
    return frozenset(np.flatnonzero(problem.equations.boundary_equalities | pushed).tolist())


def detect(activity: Activity, free_end: bool) -> Structure:
    """The likeliest structure. A jump in a control leaves a sample or two between its bounds, which is no arc."""
    problem, solution, times = activity.problem, activity.solution, activity.times
    equations, stretches = problem.equations, activity.stretches()
    breaks = problem.breaks(problem.start, solution.end)
    phases = tuple(Phase(float(activity.edges[a]), frozenset(active), a == 0) for a, _, active in stretches)
    structure = Structure(phases, solution.end, free_end, binding_ends(problem, solution, activity.sizes), frozenset())

    for jump in solution.jumps:
        size = activity.sizes(np.array([jump.time]))
        if jump.size > _LEAST_ATOM * activity.sizes.span * split(equations, size.z).multiplier[0, jump.row]:
            structure = structure.touching(0 if jump.time < solution.end else len(phases), frozenset({jump.row}))

    # Where a marginal product is infinite at zero, a stock can run out without any force in the direct solution.
    earlier, final = solution.paths(solution.paths.breaks[-2:])[:, equations.layout.x]
    ending = equations.path_uses[:, equations.layout.x][:, final < _CLEAR * earlier].any(axis=1) & equations.open_at(
        "end"
    )
    edges = [row for row in np.flatnonzero(ending).tolist() if equations.path_rows[row].domain]
    structure = structure.touching(len(phases), frozenset(edges))

    @cache
    def singular(index: int) -> set[int]:
        first, last, active = stretches[index]
        return set(activity.local((first + last - 1) // 2).singular(active))

    is_long = [last - first > _SHORT for first, last, _ in stretches]
    for index in reversed(range(len(stretches))):
        first, last, active = stretches[index]
        if is_long[index] or len(structure.phases) == 1:
            continue
        before = next((k for k in range(index - 1, -1, -1) if is_long[k]), None)
        after = next((k for k in range(index + 1, len(stretches)) if is_long[k]), None)
        neighbours = [k for k in (before, after) if k is not None]
        beside = {row for k in neighbours for row in stretches[k][2]}
        # A break or the end is a sample of its own, and a contact that shows only there happens there.
        given = np.append(breaks, solution.end)
        single = last - first == 1 and bool((abs(given - times[first]) <= np.diff(activity.edges)[first]).any())
        whole_piece = ((given >= activity.edges[max(first - 1, 0)]) & (given <= times[last - 1])).sum() + (
            first == 0
        ) > 1
        switch = not singular(index) <= set().union(*map(singular, neighbours)) and not whole_piece
        if switch or _is_artefact(activity, (first + last - 1) // 2, active, beside, single):
            structure = structure.without(index, frozenset(row for row in active if equations.pure_state[row]))
    if not len(breaks):
        return structure.tidied()
    spacing = np.diff(activity.edges)[np.searchsorted(times, breaks).clip(max=len(times) - 1)]
    return structure.tidied().with_breaks(breaks, 1.01 * spacing).tidied()


def merged_arcs(equations: Equations, arcs: list[Arc]) -> tuple[Arc, ...]:
    """Without equality rows, and with neighbours that are alike joined."""
    merged: list[Arc] = []
    for arc in arcs:
        arc = replace(arc, active=tuple(sorted(r for r in arc.active if not equations.path_equalities[r])))
        if merged and (merged[-1].active, merged[-1].singular) == (arc.active, arc.singular):
            arc = replace(arc, start=merged.pop().start)
        merged.append(arc)
    return tuple(merged)


def rough_arcs(activity: Activity, tidy: bool) -> tuple[Arc, ...]:
    """The arcs of a direct solution, to the width of its mesh; `tidy` leaves out what looks like an artefact."""
    if tidy:
        structure = detect(activity, False)
        edges, actives = structure.times.tolist(), [tuple(phase.active) for phase in structure.phases]
    else:
        stretches = activity.stretches()
        breaks = activity.solution.paths.breaks
        firsts = activity.solution.paths.interval(activity.times[[first for first, _, _ in stretches]], "left")
        edges, actives = [*breaks[firsts].tolist(), activity.solution.end], [active for _, _, active in stretches]
    singular: dict[tuple[int, ...], tuple[int, ...]] = {}
    arcs = []
    for start, end, active in zip(edges, edges[1:], actives, strict=False):
        if active not in singular:
            sample = min(int(np.searchsorted(activity.times, (start + end) / 2)), len(activity.times) - 1)
            singular[active] = activity.local(sample).singular(active)
        arcs += [Arc(start, end, active, singular[active])] * (end > start)
    return merged_arcs(activity.problem.equations, arcs)
