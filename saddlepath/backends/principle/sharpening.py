"""Turns a rough solution and its structure into one that satisfies the maximum principle to the tolerance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.boundary_problem import DEGREE, NEAR_ROOT, BoundaryProblem, Shot
from saddlepath.backends.principle.conditions import timing_imbalance
from saddlepath.backends.principle.consistency import with_consistent_controls
from saddlepath.backends.principle.detection import merged_arcs
from saddlepath.backends.principle.effort import has_affordable_laws
from saddlepath.backends.principle.inspection import Inspection, inspect
from saddlepath.backends.principle.local import Local
from saddlepath.backends.principle.meshes import mesh_target, omitted_terms, phase_meshes, refined
from saddlepath.backends.principle.reduction import Law, law_at
from saddlepath.backends.principle.repair import Signs, with_switches_apart, without_collapsed
from saddlepath.backends.principle.structure import Rows, Structure
from saddlepath.backends.problem.problem import SHALLOW, Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.scales.sizes import Sizes, relative_atoms
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Arc, Solution
from saddlepath.backends.problem.status import Status

_REFINEMENTS = 14
NARROWEST = 1e-9
"""The share of the horizon below which an interval is not cut further."""
_MOST_UNKNOWNS = 400_000
COLLAPSED, _SHRUNK = 1e-8, 0.05
"""A phase is gone if it is this share of the horizon or, where Newton's method failed, of the shortest at the start."""
_ALWAYS_OF_USE = 1e-7
"""A solution this accurate is kept even where `tol` asks for more."""
UNTIMED = 1e-4
"""With a larger imbalance in its own terms, the condition on a free horizon holds only because those have faded."""
STRETCH = 0.3
"""A solution for a horizon that differs by more than this share is no start for Newton's method."""
_HOPELESS = 12
"""If this many times the intervals have not gained a digit, the error is not that of the mesh."""
_LASTING = 0.01
"""Over less than this share of the time scale, a row can stay near its bound without binding."""


@dataclass(frozen=True, eq=False)
class Sharp:
    """`remarks` are what the user should know about a solution that is nevertheless right."""

    solution: Solution
    accuracy: float
    remarks: tuple[str, ...] = ()

    def answering(self, answer: Answer, tol: float) -> Answer:
        """`answer` with this solution, and the standing that its accuracy earns."""
        met, error = self.accuracy <= tol, f"an estimated relative error of {self.accuracy:.0e}"
        message = (
            f"The optimality conditions hold, with {error}."
            if met
            else f"tol = {tol:g} is out of reach; this has {error}."
        )
        return replace(
            answer, solution=self.solution, status=Status.CONVERGED if met else Status.INACCURATE,
            message=" ".join([message, *self.remarks]), accuracy=self.accuracy,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Sharpener:
    problem: Problem
    settings: Settings

    def sharpen(self, structure: Structure, rough: Solution, sizes: Sizes, nodes: Array, attempts: int) -> Sharp | None:
        """Tries `structure` and repairs of it, depth first, on meshes that start from `nodes`."""
        seen = set()
        pending: list[tuple[Iterator[Structure], Solution, Array]] = [(iter([structure]), rough, nodes)]
        while pending and attempts and not self.settings.out_of_time():
            proposals, guess, nodes = pending[-1]
            candidate = next(proposals, None)
            if candidate is None:
                pending.pop()
            elif candidate.signature not in seen and (np.diff(candidate.times) > 0).all():
                seen.add(candidate.signature)
                laws = self._laws(candidate, guess, sizes)
                if laws is not None:
                    attempts -= 1
                    outcome = self._settle(candidate, laws, guess, sizes, nodes)
                    if isinstance(outcome, Sharp):
                        if _are_regular(laws):
                            self._remembered[candidate.signature] = laws
                        return outcome
                    pending.append(outcome)
        return None

    def follow(self, structure: Structure, near: Solution, sizes: Sizes) -> Sharp | None:
        """Sharpens a neighbouring problem's solution, first under the laws that its arcs last had."""
        if not has_affordable_laws(self.problem, (phase.active for phase in structure.phases), self.settings):
            return None
        laws = self._remembered.get(structure.signature)
        if laws is not None and (np.diff(structure.times) > 0).all():
            outcome = self._settle(structure, laws, near, sizes, near.paths.breaks)
            if isinstance(outcome, Sharp):
                return outcome
        return self.sharpen(structure, near, sizes, near.paths.breaks, 3)

    def regular_laws(self, structure: Structure, solution: Solution, sizes: Sizes) -> list[Law] | None:
        """The laws of a sharpened solution's arcs, if they determine all controls and multipliers."""
        if not has_affordable_laws(self.problem, (phase.active for phase in structure.phases), self.settings):
            return None
        laws = self._remembered.get(structure.signature) or self._laws(structure, solution, sizes)
        return laws if laws and _are_regular(laws) else None

    @property
    def _remembered(self) -> dict[object, list[Law]]:
        return self.problem.equations.cached("laws by arcs", dict)

    def _laws(self, structure: Structure, guess: Solution, sizes: Sizes) -> list[Law] | None:
        middles = _middles(self.problem, structure.times)
        values, data, size = guess(middles), self.problem.data(middles), sizes(middles).z
        laws = []
        for k, phase in enumerate(structure.phases):
            active = tuple(sorted(phase.active))
            law = law_at(self.problem.equations, active, middles[k], values[k], data[k : k + 1], size[k], sizes.span)
            if law is None or self.settings.out_of_time():
                return None
            laws.append(law)
        return laws

    def _settle(
        self, structure: Structure, laws: list[Law], guess: Solution, sizes: Sizes, nodes: Array
    ) -> Sharp | tuple[Iterator[Structure], Solution, Array]:
        """Solves one structure on ever finer meshes. Returns the solution, or structures to try instead."""
        problem, tol = self.problem, self.settings.tol
        useful, target = max(tol, _ALWAYS_OF_USE), mesh_target(tol)
        best: Sharp | None = None
        rough, coarse, residual = guess, nodes, np.inf
        history: list[tuple[int, float]] = []
        for _ in range(_REFINEMENTS):
            meshes = phase_meshes(structure, nodes)
            shot = self._shot(structure, laws, meshes, guess, sizes)
            if shot.step > NEAR_ROOT and history:
                start = with_consistent_controls(problem, structure, laws, meshes, guess, sizes)
                shot = self._shot(structure, laws, meshes, start, sizes)
            span = abs(shot.structure.end - problem.start)
            self._log(shot, meshes)
            collapsed = np.diff(shot.structure.times).min() <= COLLAPSED * span
            if collapsed or shot.solution is None or shot.step > NEAR_ROOT or self._left_its_piece(shot):
                shortest = COLLAPSED * span if collapsed else _SHRUNK * np.diff(structure.times).min()
                return best or (without_collapsed(problem, shot.structure, shortest), guess, nodes)
            if history or not _sizes_still_hold(problem, sizes, guess, shot.solution):
                sizes = Sizes.of(problem, shot.solution)
            structure, guess = shot.structure, shot.solution
            inspection = inspect(problem, guess, sizes)
            errors = self._errors(structure, laws, guess, sizes, inspection)
            nodes = guess.paths.breaks
            trusted = np.diff(nodes) > NARROWEST * span
            error = float(errors[trusted].max())
            signs = Signs(problem, structure, guess, sizes, inspection, trusted)
            threshold, before, residual = least_wrong_sign(error, tol), residual, shot.residual
            if _is_inconsistent(residual, before, error, tol):
                others = with_switches_apart(problem, structure), signs.insertions(rough), signs.repairs(threshold)
                return best or (chain(*others), guess, coarse)
            if signs.worst > threshold:
                return best or (signs.repairs(threshold), guess, coarse)
            accuracy = max(error, shot.step, shot.residual, signs.worst)
            if structure.free_end and accuracy <= useful and timing_imbalance(problem, guess) > max(UNTIMED, tol):
                break
            if accuracy <= useful and (best is None or accuracy < best.accuracy):
                finished = self._finished(structure, laws, guess, sizes, inspection, threshold)
                best = Sharp(finished, accuracy, _remarks(laws, nodes[:-1][~trusted & (errors > tol)]))
            elif best is not None:
                break
            history.append((len(nodes), error))
            if any(len(nodes) > _HOPELESS * count and error > 0.1 * earlier for count, earlier in history):
                break
            if error <= target:
                break
            nodes = refined(nodes, np.where(trusted, errors, 0), target, structure.times)
            size = len(nodes) * DEGREE * guess.paths.coefficients.shape[2]
            if len(nodes) > self.settings.max_intervals or size > _MOST_UNKNOWNS:
                break
        return best or (iter(()), guess, nodes)

    def _shot(self, structure: Structure, laws: list[Law], meshes: list[Array], guess: Solution, sizes: Sizes) -> Shot:
        boundary = (self.settings.shooter or BoundaryProblem)(self.problem, structure, laws, meshes, guess, sizes)
        return boundary.solve(self.settings.out_of_time)

    def _log(self, shot: Shot, meshes: list[Array]) -> None:
        if self.settings.verbose:
            phases = " ".join(
                f"{p.start:.6g}{sorted(p.active)}{sorted(p.touches) or ''}" for p in shot.structure.phases[:20]
            )
            count = sum(len(mesh) - 1 for mesh in meshes)
            print(f"maximum principle: {count} intervals, step {shot.step:.0e}, residual {shot.residual:.0e};", phases)

    def _left_its_piece(self, shot: Shot) -> bool:
        """Whether a free horizon has moved past a break, beyond which other equations hold."""
        last = max(phase.start for phase in shot.structure.phases if phase.fixed)
        return shot.structure.free_end and len(self.problem.breaks(last, shot.structure.end)) > 0

    def _errors(
        self, structure: Structure, laws: list[Law], solution: Solution, sizes: Sizes, seen: Inspection
    ) -> Array:
        """Each interval's error: by the residuals between its points, and by the last Legendre coefficients."""
        equations, paths = self.problem.equations, solution.paths
        middles = (paths.breaks[:-1] + paths.breaks[1:]) / 2
        phase = np.searchsorted(structure.times, middles).clip(1, len(laws)) - 1
        active = structure.active(equations.ng)[phase]
        errors = seen.by_interval(np.hstack([seen.defects, seen.stationarity, seen.path * active[seen.intervals]]))
        tails = omitted_terms(equations, paths.coefficients, sizes(middles).z)
        largest: Array = np.maximum(errors, tails * np.array([law.unique for law in laws])[phase])
        return largest

    def _finished(
        self, structure: Structure, laws: list[Law], solution: Solution, sizes: Sizes, seen: Inspection, noise: float
    ) -> Solution:
        """With its objective and its arcs, and without atoms that are only rounding errors."""
        problem, times = self.problem, structure.times
        # A row can bind with no force, as a second-order constraint does between its two atoms.
        binding = np.maximum.reduceat(abs(nan_to_num(seen.path)), np.searchsorted(seen.times, times[:-1])) < noise
        binding &= (np.diff(times) > _LASTING * sizes.span)[:, None]
        actives = [
            phase.active | set(np.flatnonzero(rows).tolist())
            for phase, rows in zip(structure.phases, binding, strict=True)
        ]
        jumps = tuple(compress(solution.jumps, abs(relative_atoms(solution, sizes)) > noise))
        return replace(
            solution,
            objective=seen.objective,
            arcs=arcs_of(problem, times, actives, solution, sizes, laws),
            jumps=jumps,
        )


def _are_regular(laws: list[Law]) -> bool:
    return all(law.unique and not law.silent for law in laws)


def least_wrong_sign(error: float, tol: float) -> float:
    """A smaller one may be the mesh's error. It lies far below `tol`, since a very short arc shows only faintly."""
    return max(10 * error, 1e-3 * tol, 1e-11)


def _is_inconsistent(residual: float, before: float, error: float, tol: float) -> bool:
    """Whether the junction conditions fail by more than the mesh explains, or no less than on the mesh `before`."""
    explained = 100 * error if error < NEAR_ROOT else 3 * error
    return residual > max(min(explained, 0.9 * before), 0.1 * tol)


def _middles(problem: Problem, times: Array) -> Array:
    """A time well inside each phase, but off its centre, where a symmetry could hide a rank."""
    middles: Array = times[:-1] + 0.47 * np.minimum(np.diff(times), 20 * time_scale(problem))
    return middles


def arcs_of(
    problem: Problem, times: Array, actives: list[Rows], solution: Solution, sizes: Sizes, laws: Sequence[Law] = ()
) -> tuple[Arc, ...]:
    """The arcs on which these rows bind between these times, with their singular controls. The `laws` may be known."""
    equations, middles, arcs = problem.equations, _middles(problem, times), []
    for k in np.flatnonzero(times[1:] > times[:-1]).tolist():
        active, at, singular = tuple(actives[k]), middles[k : k + 1], tuple[int, ...]()
        if not (laws and laws[k].is_regular):
            singular = Local.at(equations, at[0], solution(at)[0], problem.data(at), sizes(at)).singular(active)
        arcs.append(Arc(float(times[k]), float(times[k + 1]), active, singular))
    return merged_arcs(equations, arcs)


def _sizes_still_hold(problem: Problem, sizes: Sizes, before: Solution, after: Solution) -> bool:
    """Whether no column has moved by much of the `sizes` that were taken from it, nor by much of itself where sizes
    follow it all the way down. A control may have, next to a switch.
    """
    paths, layout = after.paths, problem.equations.layout
    middles = paths.breaks[:-1] + paths.widths / 2
    old, new = (solution.paths(middles)[:, : layout.multiplier.start] for solution in (before, after))
    scale = sizes(middles).z[:, : layout.multiplier.start] / 3 if problem.depth >= SHALLOW else abs(old)
    moved = ~(abs(new - old) <= 0.3 * scale + 1e-9 * abs(old).max(axis=0))
    moved[:, layout.u] &= moved[:, layout.u].sum(axis=0) > len(middles) / 8
    return not moved.any()


def _remarks(laws: list[Law], unresolved: Array) -> tuple[str, ...]:
    remarks = []
    if not all(law.unique for law in laws):
        remarks.append("The optimal controls are not unique; this is one of them.")
    if len(unresolved):
        remarks.append(
            f"A path has an infinite slope or a kink at t = {unresolved[0]:.6g}; within a billionth of the horizon "
            "of that time, values are less accurate."
        )
    return tuple(remarks)
