"""Which constraints cannot hold together, and when.

The elastic program drops the objective, lets every row be missed, and minimizes the sum of the misses.
If that minimum is positive, its multipliers are a Farkas certificate: the constraints with a nonzero
multiplier, at the times at which it is nonzero, already contradict each other without the rest.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from saddlepath.backends.checks.sizes import end_reach, path_reach
from saddlepath.backends.numerics.nlp import NLP, Array, Pattern
from saddlepath.backends.numerics.piecewise import radau
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.numerics.scaling import Scaling
from saddlepath.backends.problem.bounds import Limits, end_limits, path_limits
from saddlepath.backends.problem.form import has_linear_rows
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import Solution, split
from saddlepath.backends.strategies.diagnosis.trials import solve_trial, trial_program
from saddlepath.backends.strategies.run import Run

_INTERVALS = 120
_LISTED = 12
_MISSED = 1e-6
_INVOLVED = 1e-4


@dataclass(frozen=True)
class Conflict:
    """`parts` say which constraints clash and when. Without any, `closest` satisfies them all."""

    parts: list[str]
    closest: Solution | None = None


def stretches(times: Array, chosen: Array) -> str:
    """The runs of chosen times in words."""
    edges = np.diff(np.r_[0, chosen.astype(int), 0])
    runs = [
        (f"{first:.4g}", f"{last:.4g}") for first, last in zip(times[edges[:-1] > 0], times[edges[1:] < 0], strict=True)
    ]
    words = [f"at t = {first}" if first == last else f"from t = {first} to {last}" for first, last in runs]
    return " and ".join(words if len(words) <= 3 else [*words[:2], f"at {len(words) - 2} later times"])


def conflict_message(problem: Problem, parts: list[str], certain: bool = True, plain: bool = False) -> str:
    if len(parts) > _LISTED:
        # One element of each array before a second of any, so that a shared constraint is not lost among them.
        seen: defaultdict[str, itertools.count[int]] = defaultdict(itertools.count)
        parts = sorted(parts, key=lambda part: next(seen[re.sub(r"\[.*\]|\d+|(?<=') .*", "", part)]))
    listed = "; ".join(parts[:_LISTED]) + f"; and {len(parts) - _LISTED} more" * (len(parts) > _LISTED)
    dynamics = "" if plain or problem.equations.static else "Given the dynamics, "
    opening = f"{dynamics}these cannot all hold" if len(parts) > 1 else f"{dynamics}this cannot hold"
    doubt = "" if certain else " The constraints are nonlinear, so a very different guess might still satisfy them."
    return f"{opening[0].upper()}{opening[1:]}: {listed}. Relax or drop one.{doubt}"


def _elastic(nlp: NLP) -> NLP:
    """min Σ (p + n) subject to the limits on c − p + n, with p, n ≥ 0. Bounds stay, which keeps z in its domain."""
    size, count, pattern = len(nlp.start), len(nlp.constraint_lower), nlp.jacobian_pattern
    rows = finite_part(nlp.values(nlp.start)[1])
    misses = 0.1 + np.maximum(np.r_[rows - nlp.constraint_upper, nlp.constraint_lower - rows], 0)
    costs, signs = np.repeat([0.0, 1.0], [size, 2 * count]), np.repeat([-1.0, 1.0], count)
    total = len(costs)
    return NLP(
        np.r_[nlp.start, misses], np.r_[nlp.lower, 0 * misses], np.r_[nlp.upper, np.inf * misses],
        nlp.constraint_lower, nlp.constraint_upper,
        lambda z: (float(costs @ z), nlp.values(z[:size])[1] + (signs * z[size:]).reshape(2, -1).sum(axis=0)),
        lambda z: (costs.copy(), np.r_[nlp.derivatives(z[:size])[1], signs]),
        lambda z, _, multipliers: nlp.hessian(z[:size], 0.0, multipliers),
        Pattern(np.r_[pattern.rows, np.tile(np.arange(count), 2)], np.r_[pattern.columns, size:total], (count, total)),
        replace(nlp.hessian_pattern, shape=(total, total)),
    )  # fmt: skip


def _crossing(limits: Limits, *inputs: Array) -> dict[int, Array]:
    """For each plain bound that lies beyond another, at which points it does."""
    values, (lower, upper) = limits.values(*inputs), limits.box(*inputs)
    crossed = ((limits.slopes < 0) | limits.equalities) & (values > upper[:, limits.variables])
    crossed |= ((limits.slopes > 0) | limits.equalities) & (values < lower[:, limits.variables])
    return {int(row): when for row, when in zip(limits.rows, crossed.T, strict=True) if when.any()}


def crossed_bounds(problem: Problem, times: Array, horizon: float) -> list[str]:
    """The conflicts that show without solving."""
    equations = problem.equations
    on_paths = _crossing(path_limits(equations), times, problem.data(times))
    parts = [f"{equations.path_rows[row].name!r} {stretches(times, when)}" for row, when in on_paths.items()]
    at_ends = _crossing(end_limits(equations), problem.end_data(horizon))
    return parts + [repr(equations.boundary_rows[row].name) for row in at_ends]


def _parts(problem: Problem, closest: Solution) -> list[str]:
    equations, nx, horizon = problem.equations, problem.equations.nx, closest.horizon
    fractions, weights = (np.zeros(1), np.ones(1)) if equations.discrete else radau(3)
    times, values = closest.paths.grid(fractions)
    data = problem.data(np.repeat(times.mean(axis=1), len(fractions)))
    times, point = times.ravel(), split(equations, values.reshape(times.size, -1))
    masses = abs(point.multiplier) * np.outer(np.diff(closest.paths.breaks), weights).reshape(-1, 1)
    for jump in closest.jumps:
        masses[abs(times - jump.time).argmin(), jump.row] += abs(jump.size)
    masses *= path_reach(problem, times, data, np.hstack([point.x, point.u]), natural_sizes(problem))
    ends = np.r_[horizon, point.x[0], point.x[-1]]
    end_sizes = np.r_[
        problem.free * (horizon - problem.start), natural_sizes(problem)[:nx], natural_sizes(problem)[:nx]
    ]
    forces = abs(closest.boundary_multipliers) * end_reach(problem, ends, end_sizes)
    least = _INVOLVED * np.nanmax(np.r_[masses.sum(axis=0), forces, 0])
    # Where a root's slope is infinite, the edge of its domain holds the plan back without any multiplier.
    for k, row in enumerate(equations.path_rows):
        if row.domain and equations.pure_state[k] and masses[:, k].sum() <= least and not has_linear_rows(equations):
            state = equations.path_uses[k].argmax()
            masses[:, k] = 2 * least * (point.x[:, state] < 0.05 * point.x[0, state])
    if not equations.discrete:
        times[0] = problem.start
    parts = [
        f"{row.name!r} {stretches(times, mass > _INVOLVED * mass.max())}"
        for row, mass in zip(equations.path_rows, masses.T, strict=True)
        if mass.sum() > least
    ]
    integrals = {state.name for state in equations.states if state.kind == "integral"}
    for row, force, uses in zip(equations.boundary_rows, forces, equations.boundary_uses, strict=True):
        if force > least and row.variable not in integrals:
            timed = uses[:-1].any() and not equations.static
            parts.append(repr(row.name) + f" at t = {horizon if uses[nx:].any() else problem.start:.4g}" * bool(timed))
    return parts


def find_conflict(problem: Problem, guess: Guess, run: Run) -> Conflict | None:
    """For a finite horizon. None if the elastic program cannot be solved."""
    equations, nothing = problem.equations, ca.SX.zeros(1)
    aimless = equations.cached("no objective", lambda: replace(equations, running=nothing, terminal=nothing))
    problem = replace(problem, equations=aimless, rate=0.0)
    program = trial_program(problem, guess, _INTERVALS, run)
    if (program.nlp.lower > program.nlp.upper).any():
        return None
    scaling, size = Scaling.of(program.nlp), len(program.nlp.start)
    nlp, outcome = scaling.apply(program.nlp), None
    # With nonlinear constraints the violation has other stationary points than its minimum.
    for spread in (0.0,) if has_linear_rows(equations) else (0.0, 0.3, 2.0):
        moved = nlp.start + spread * np.random.default_rng(0).normal(size=size)
        start = np.where((moved > nlp.lower) & (moved < nlp.upper), moved, nlp.start)
        trial = solve_trial(_elastic(replace(nlp, start=start)), None, run)
        if trial.status == "optimal" and (outcome is None or trial.objective < 0.99 * outcome.objective):
            outcome = trial
        if outcome is not None and outcome.point[size:].max(initial=0) < _MISSED:
            break
    if outcome is None:
        return None
    own = replace(
        outcome, point=outcome.point[:size], bound_multipliers=outcome.bound_multipliers[:size], iterations=()
    )
    closest = program.read(scaling.invert(own))
    if outcome.point[size:].max(initial=0) < _MISSED:
        return Conflict([], closest)
    parts = _parts(problem, closest)
    return Conflict(parts, closest) if parts else None
