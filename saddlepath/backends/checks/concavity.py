"""Mangasarian's conditions, proved from the expressions over the whole box of the bounds.

For the minimization that the equations state, H = L + λᵀf + μᵀg must be convex in (x, u), and φ + νᵀb in the
end states. That holds if each term curves the way that the sign of its multiplier asks. On an infinite horizon
no other plan may end with stocks of more worth: lim inf e^(−rt) λᵀ(x − x*) ≤ 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.checks.shapes import Prover, Shape, Term, as_shape, bounds_of, variable
from saddlepath.backends.numerics.arithmetic import Interval
from saddlepath.backends.numerics.graph import Graph
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.numerics.symbolic import SX, column, depends, pick
from saddlepath.backends.problem.bounds import end_box, in_constraints, limits_without
from saddlepath.backends.problem.equations import ANCHOR, Equations
from saddlepath.backends.problem.form import is_smooth
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.solution import Solution, split

_STRETCHES, _TIME_SCALES = 64, 30
"""Functions of time are bounded on so many stretches, which on an infinite horizon cover so many time scales."""
_NOISE = 1e-9
"""A multiplier below this share of its own peak has no sign."""
_SLOWER = 1 - 1e-5
"""A rate of growth must be below this share of the discount rate to count as slower."""
_MOST_TERMS = 20_000
"""With more operations than this, the proof would take a noticeable part of the solve."""


def _box(problem: Problem, times: Array) -> tuple[Array, Array]:
    """Bounds on (x, u) that hold at all times."""
    equations = problem.equations

    def moving() -> Array:
        return np.asarray(depends(equations.path, column([equations.t, equations.d[ANCHOR]])).any(axis=1))

    lower, upper = limits_without(equations, equations.cached("changing rows", moving)).box(times, problem.data(times))
    lower, upper = lower.min(axis=0), upper.max(axis=0)
    if constant := [k for k, state in enumerate(equations.states) if state.kind == "variable"]:
        at_ends = end_box(problem, float(times[-1]))
        lower[constant] = np.maximum(lower[constant], at_ends[0].max(axis=0)[constant])
        upper[constant] = np.minimum(upper[constant], at_ends[1].min(axis=0)[constant])
    return lower, upper


def _stretch_edges(problem: Problem) -> Array:
    end = problem.start + _TIME_SCALES * time_scale(problem) if problem.infinite or problem.free else problem.horizon
    edges = np.linspace(problem.start, end, _STRETCHES + 1 if end > problem.start else 1)
    if problem.series:
        knots = np.concatenate([series.x for series in problem.series])
        edges = np.union1d(edges, knots[(knots > problem.start) & ((knots < problem.horizon) | problem.free)])
    return np.append(edges, np.inf if problem.infinite or problem.free else end)


class _Inputs:
    """The terms t, x, u and d of one problem, with `point` = (x, u) on the side of each pole that counts."""

    def __init__(self, problem: Problem, point: Array, ranges: Mapping[int, Interval]) -> None:
        """The entries of d that have `ranges` may take any value within those. They must not be in any bound."""
        edges, nx = _stretch_edges(problem), problem.equations.nx
        self.lower, self.upper = _box(problem, edges[:-1] if problem.series else edges[-2:-1])
        primal = [variable(k, *entry) for k, entry in enumerate(zip(self.lower, self.upper, point, strict=True))]
        time = Interval(edges[:-1], edges[1:])
        table = problem.data(edges[:-1])
        data: list[Term] = table[0].tolist()
        for k in np.flatnonzero((table != table[0]).any(axis=0)).tolist():
            data[k] = Interval(table[:, k], table[:, k])
        data[ANCHOR] = time
        self.along: list[list[Any]] = [[time], primal[:nx], primal[nx:], data]
        end = float(edges[-2]) if problem.infinite else problem.horizon
        first = [variable(len(primal) + k, *state.bounds, state.value) for k, state in enumerate(primal[:nx])]
        final: Term = float(end)
        end_data: list[Term] = problem.end_data(end)[0].tolist()
        if problem.free:
            final, end_data[len(data) : 2 * len(data)] = time, data
        for k, span in ranges.items():
            data[k] = end_data[k] = end_data[len(data) + k] = span
        self.at_ends: list[list[Any]] = [[final], first, primal[:nx], end_data]


@dataclass(frozen=True, eq=False)
class _Proof:
    """The shapes of L, of φ, and of the rows of f, g and b."""

    running: Shape
    terminal: Shape
    dynamics: list[Shape]
    path: list[Shape]
    boundary: list[Shape]
    inputs: _Inputs
    took_a_side: bool

    @property
    def verdicts(self) -> list[tuple[bool, bool]]:
        shapes = self.running, self.terminal, *self.dynamics, *self.path, *self.boundary
        return [(shape.convex, shape.concave) for shape in shapes]


def _symbols(equations: Equations) -> list[SX]:
    return [equations.t, equations.x, equations.u, equations.d]


def _prove(problem: Problem, point: Array, ranges: Mapping[int, Interval]) -> _Proof:
    equations, inputs, prover = problem.equations, _Inputs(problem, point, ranges), Prover()

    def build() -> tuple[Graph, Graph]:
        ends = [equations.t, equations.x0, equations.x, equations.end_data]
        along = Graph(_symbols(equations), [equations.running, equations.dynamics, equations.path])
        return along, Graph(ends, [equations.terminal, equations.boundary])

    along, at_ends = equations.cached("shape graphs", build)
    with np.errstate(all="ignore"):
        terms = [*along.replay(inputs.along, prover), *at_ends.replay(inputs.at_ends, prover)]
    running, dynamics, path, terminal, boundary = ([as_shape(term) for term in group] for group in terms)
    return _Proof(running[0], terminal[0], dynamics, path, boundary, inputs, prover.took_a_side)


def _is_provable(equations: Equations) -> bool:
    return not equations.integers.any() and bool(ca.n_nodes(equations.path_terms) <= _MOST_TERMS)


def _bearing(equations: Equations) -> Array:
    """Which of the data can bear on the proof; a given initial value cannot."""
    along = equations.path_terms
    curved = np.flatnonzero(ca.which_depends(equations.boundary, column([equations.x0, equations.x]), 2, True))
    ends = column([equations.terminal, pick(equations.boundary, curved)])
    at_ends = depends(ends, equations.end_data)[:, : 2 * equations.d.numel()]
    bounded = any(state.kind == "variable" for state in equations.states)
    return np.asarray(
        depends(along, equations.d).any(axis=0) | at_ends.any(axis=0).reshape(2, -1).any(axis=0) | bounded
    )


def _numbers(problem: Problem) -> Array:
    return np.asarray(problem.data(np.array([problem.start]))[0])


def _proof(problem: Problem, point: Array) -> _Proof | None:
    """The last proof is kept with the equations, and serves while the numbers that it used stay within its range."""
    equations, numbers = problem.equations, _numbers(problem)
    if not equations.cached("provable", lambda: _is_provable(equations)):
        return None
    kept: dict[str, Any] = equations.cached("last proof", dict)
    covered, times, proof = kept.get("entry", (None, None, None))
    serves = times == problem.time_frame and not proof.took_a_side
    if serves and not (within := (covered.low <= numbers) & (numbers <= covered.high)).all():
        serves = within[equations.cached("bearing on shapes", lambda: _bearing(equations))].all()
    if not serves:
        proof = _prove(problem, point, {})
        kept["entry"] = Interval(numbers, numbers), problem.time_frame, proof
    return proof  # type: ignore[no-any-return]


def prove_together(problems: Sequence[Problem], point: Array) -> None:
    """Tries one proof for the whole range of their numbers, which then spares each its own. It is kept only if it
    shows as much as that for the first of them does.
    """
    first, table = problems[0], np.array([_numbers(problem) for problem in problems])
    equations, covered = first.equations, Interval(table.min(axis=0), table.max(axis=0))
    varying = np.flatnonzero(covered.low < covered.high)
    own = None if first.infinite or in_constraints(equations)[varying].any() else _proof(first, point)
    if own is not None and own.running.convex and own.terminal.convex:
        proof = _prove(first, point, {k: Interval(covered.low[k], covered.high[k]) for k in varying.tolist()})
        if proof.verdicts == own.verdicts:
            equations.cached("last proof", dict[str, Any])["entry"] = covered, first.time_frame, proof


def may_be_convex(problem: Problem, point: Array) -> bool:
    """Whether the problem is convex for some signs of the multipliers; `point` is any sensible (x, u)."""
    proof = _proof(problem, point)
    if proof is None or problem.free or not (proof.running.convex and proof.terminal.convex):
        return False
    return all(row.convex or row.concave for row in (*proof.dynamics, *proof.path, *proof.boundary))


def _curve_with(rows: list[Shape], multipliers: Array) -> bool:
    noise = _NOISE * abs(multipliers).max(axis=0, initial=0)
    rising, falling = (multipliers > noise).any(axis=0), (multipliers < -noise).any(axis=0)
    return all(
        (row.convex or not up) and (row.concave or not down)
        for row, up, down in zip(rows, rising, falling, strict=True)
    )


def _convex_proof(problem: Problem, solution: Solution) -> _Proof | None:
    """A free horizon counts as given, whatever it is."""
    equations, paths = problem.equations, solution.paths
    proof = _proof(problem, paths.coefficients[0, 0, equations.layout.primal])
    if proof is None or not (proof.running.convex and proof.terminal.convex):
        return None
    if all(row.convex and row.concave for row in (*proof.dynamics, *proof.path, *proof.boundary)):
        return proof
    values = paths.grid(gauss(paths.degree + 1)[0])[1].reshape(-1, equations.layout.width)
    if solution.tail is not None:
        values = np.vstack([values, solution.tail(solution.end + time_scale(problem) * np.array([0.0, 1.0, 10.0]))])
    point = split(equations, values)
    atoms = np.zeros((len(solution.jumps), equations.ng))
    for k, jump in enumerate(solution.jumps):
        atoms[k, jump.row] = jump.size
    holds = (
        _curve_with(proof.dynamics, point.costate)
        and _curve_with(proof.path, np.vstack([point.multiplier, atoms]))
        and _curve_with(proof.boundary, solution.boundary_multipliers[None])
    )
    return proof if holds else None


def is_convex(problem: Problem, solution: Solution) -> bool:
    """Whether H and the end terms are convex in (x, u) everywhere, at the multipliers of this solution."""
    return _convex_proof(problem, solution) is not None


def _drift(problem: Problem, proof: _Proof, state: int, way: int) -> float:
    """A bound on the rate at which any plan can move the state toward way · ∞, by its own equation alone."""
    equations = problem.equations

    def build() -> Graph:
        own, rate = equations.x[state], equations.dynamics[state]
        return Graph(_symbols(equations), [ca.jacobian(rate, own), ca.substitute(rate, own, ca.SX(0))])

    with np.errstate(all="ignore"):
        terms = equations.cached(("drift", state), build).replay(proof.inputs.along, Prover())
    slope, push = (bounds_of(term[0]) for term in terms)
    if not np.isfinite(push.high if way > 0 else push.low) or (equations.discrete and not slope.low >= 0):
        return np.inf
    return float(np.log(np.maximum(slope.high, 1.0)) if equations.discrete else np.maximum(slope.high, 0.0))


def _costs_to_stray(problem: Problem, proof: _Proof, state: int) -> bool:
    """Whether L is at least a positive definite form in all its variables, with this state among them."""
    equations, running = problem.equations, proof.running
    used = set(np.flatnonzero(depends(equations.running, equations.primal)[0]).tolist())
    covered = {index for pair in running.hessian for index in pair} >= used | {state}
    return covered and bool(running.eigenvalues[0] > _NOISE)


def _none_ends_richer(problem: Problem, solution: Solution, proof: _Proof) -> bool:
    """The checks have shown that e^(−rt) λᵀx* vanishes. This rules out a gain from sending x to infinity instead."""
    equations, tail = problem.equations, solution.tail
    if tail is None or problem.rate <= 0:
        return False
    level, amplitude, rate = (split(equations, part).costate for part in (tail.level, tail.amplitude, tail.rate))
    growth = np.where(amplitude == 0, 0.0, rate.clip(0))
    ways = np.sign(np.where((growth > 0) | (level == 0), amplitude, level)).astype(int)
    for state in np.flatnonzero(ways).tolist():
        room = _SLOWER * problem.rate - growth[state]
        bound = (proof.inputs.upper if ways[state] > 0 else proof.inputs.lower)[state]
        held = np.isfinite(bound) or equations.pinned[equations.nx + state]
        if not (
            bound == 0
            or (held and room > 0)
            or (room > problem.rate / 2 and _costs_to_stray(problem, proof, state))
            or _drift(problem, proof, state, ways[state]) < room
        ):
            return False
    return True


def is_global(problem: Problem, solution: Solution) -> bool:
    """Whether a solution that meets the necessary conditions is thereby proved to be the best of all."""
    proof = _convex_proof(problem, solution) if is_smooth(problem.equations) and not problem.free else None
    return proof is not None and (not problem.infinite or _none_ends_richer(problem, solution, proof))
