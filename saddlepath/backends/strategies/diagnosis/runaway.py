"""Tells a model without an optimum from one whose optimum is merely far out.

A solver stops wherever the objective has become flat, and cannot tell the two apart. So the
variables are put on a leash, a multiple of their natural sizes, which makes the problem well posed,
and the leash is let out rung by rung while the leading variable is made to follow it. If there is an
optimum, the objective gets worse once the leash passes it. If it never does, that variable runs away.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.scaling import Scaling
from saddlepath.backends.problem.bounds import end_limits, horizon_bounds, path_limits
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.strategies.diagnosis.conflict import stretches
from saddlepath.backends.strategies.diagnosis.trials import ITERATIONS, solve_trial, trial_program
from saddlepath.backends.strategies.finishing.route import solve_route
from saddlepath.backends.strategies.run import Run

Rung = tuple[float, Solution]
"""The length of the leash, and the best solution on it."""

_INTERVALS = 16
_MOST_INTERVALS = 200
"""A rung needs only its objective, and a plan that takes more intervals has that to many digits by then."""
_LONGEST = 1e15
_VISIBLE = 4.0
"""Growth after so many time scales is left out: discounting hides what it costs, and it may well be optimal."""


def _ratios(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    """Times, and (x, u) at those times over their natural sizes; zero where a bound lies in that direction."""
    breaks = solution.paths.breaks
    middles = (breaks[:-1] + breaks[1:]) / 2
    times = breaks[:-1] if problem.equations.discrete else np.r_[breaks[0], middles, breaks[-1]]
    ratios = nan_to_num(solution.paths(times)[:, : len(problem.equations.decisions)] / natural_sizes(problem))
    lower, upper = path_limits(problem.equations).box(times, problem.data(times))
    below, above = (
        side[0, : problem.equations.nx] for side in end_limits(problem.equations).box(problem.end_data(times[-1]))
    )
    lower[0, : len(below)], upper[0, : len(above)] = (
        np.fmax(lower[0, : len(below)], below),
        np.fmin(upper[0, : len(above)], above),
    )
    return times, np.where(np.isinf(np.where(ratios > 0, upper, lower)), ratios, 0.0)


def distance(problem: Problem, solution: Solution) -> float:
    """The largest multiple of its natural size that a decision reaches. States only follow, once they have begun."""
    times, ratios = _ratios(problem, solution)
    ratios[1:, : problem.equations.nx] = 0
    return float(abs(ratios[times <= problem.start + _VISIBLE * time_scale(problem)]).max(initial=0))


def grows_steadily(problem: Problem, solution: Solution) -> bool:
    """Whether it takes its time to get far out, as compound growth does. What runs away can do so at once."""
    ratios = _ratios(problem, solution)[1]
    logs = np.log(np.maximum.accumulate(abs(ratios).max(axis=1).clip(1)))
    return bool(logs[-1] > np.log(1e3) and np.diff(logs, prepend=0).max() < 0.3 * logs[-1])


def _lengths(last: float) -> Iterator[float]:
    length = 1.5
    while length < min(last, _LONGEST):
        yield length
        length *= 2 if length < 40 else 30
    yield length


def _leashed(problem: Problem, guess: Guess, last: float, run: Run) -> Iterator[Rung | None]:
    """None stands for a rung without a solution."""
    program = trial_program(problem, guess, _INTERVALS, run)
    nlp, visible = program.nlp, problem.start + _VISIBLE * time_scale(problem)
    masked = replace(guess, magnitudes=lambda t: np.where((t <= visible)[:, None], natural_sizes(problem), np.inf))
    natural, sizes = nlp.magnitude, trial_program(problem, masked, _INTERVALS, run).nlp.magnitude
    assert natural is not None and sizes is not None
    point, reached, leader, strongest = nlp.start, 0.0, None, 0.0
    for length in _lengths(last):
        lower = np.where(np.isinf(nlp.lower), np.minimum(nlp.upper, 0) - length * sizes, nlp.lower)
        upper = np.where(np.isinf(nlp.upper), np.maximum(nlp.lower, 0) + length * sizes, nlp.upper)
        start = point
        if leader is not None:
            taut = np.isinf(np.where(point > 0, nlp.upper, nlp.lower)) & (abs(point) > 0.05 * reached * sizes)
            start, half = np.where(taut, point * length / reached, point), 0.6 * length * sizes[leader]
            if point[leader] > 0:
                lower[leader] = max(lower[leader], half)
            else:
                upper[leader] = min(upper[leader], -half)
        start = np.clip(start, lower, upper)
        leashed = replace(nlp, start=start, lower=lower, upper=upper, magnitude=np.maximum(abs(start), natural))
        outcome = solve_trial(leashed, Scaling.of(leashed), run)
        if outcome.status != "optimal":
            yield None
            continue
        point, reached = outcome.point, length
        # The leader is the variable that pulls hardest on its leash. Once none pulls, the last one stays.
        taut = np.isinf(np.where(point > 0, nlp.upper, nlp.lower)) & (abs(point) > 0.7 * length * sizes)
        pulls = np.where(taut, outcome.bound_multipliers * point, 0.0)
        if pulls.max() > 1e-4 * strongest:
            leader, strongest = int(pulls.argmax()), max(strongest, float(pulls.max()))
        if leader is None:
            return
        yield length, program.read(outcome)


def _prolonged(problem: Problem, guess: Guess, last: float, run: Run) -> Iterator[Rung | None]:
    """The same for a free horizon, which is held at ever later times."""
    settings = replace(run.settings.as_default_route(), max_iterations=ITERATIONS, max_intervals=_MOST_INTERVALS)
    unit, run, start = time_scale(problem), run.using(settings), guess
    for length in _lengths(last):
        if (problem.rate + problem.fading) * length * unit > 50:
            return
        held = replace(problem, free=False, horizon=problem.start + length * unit)
        answer = solve_route(held, replace(start, horizon=held.horizon), run)
        solved = answer.status.has_plan
        start = guess_from(held, answer.solution) if solved else guess
        yield (length, answer.solution) if solved else None


def _never_worse(ladder: Iterator[Rung | None], run: Run) -> Rung | None:
    """The last rung that gained, if the gains go on to the end of the ladder or die out gradually."""
    rungs: list[Rung] = []
    for tried, rung in enumerate(ladder):
        if run.settings.out_of_time() or (rung is None and (rungs or tried >= 3)):
            return None
        if rung is not None:
            rungs.append(rung)
            costs = np.array([solution.objective for _, solution in rungs])
            noise = 1e-7 * (costs[0] - costs.min()) + 1e-9 * abs(costs[0])
            if not costs[-1] <= costs.min() + 10 * noise:
                return None
    if len(rungs) < 3:
        return None
    gains = -np.diff(costs)
    gained = np.flatnonzero(gains > noise)
    # An objective that improves and then stops short has a flat stretch of optima.
    if len(gained) < 2 or (gained[-1] < len(gains) - 1 and gains[gained[-1]] > 1e-2 * gains.sum()):
        return None
    return rungs[int(gained[-1]) + 1]


def has_open_horizon(problem: Problem) -> bool:
    return problem.free and bool(np.isinf(horizon_bounds(problem)[1]))


def waiting_costs(problem: Problem, solution: Solution, run: Run) -> bool:
    """Whether the plan is clearly worse over twice its horizon, which settles most cases at little cost."""
    span, costs = solution.horizon - problem.start, []
    if not span > 0 or (problem.rate + problem.fading) * span > _VISIBLE:
        return False
    for length in (1.1 * span, 2.2 * span):
        held = replace(problem, free=False, horizon=problem.start + length)
        start = guess_from(held, solution.stretched(held.horizon))
        nlp = trial_program(held, start, 2 * _INTERVALS, run).nlp
        outcome = solve_trial(nlp, Scaling.of(nlp), run)
        costs.append(outcome.objective if outcome.status == "optimal" else np.nan)
    return bool(costs[1] - costs[0] > 1e-2 * abs(costs[0]))


def horizon_runs_away(problem: Problem, guess: Guess, last: float, run: Run) -> bool:
    """Whether the objective keeps improving with the horizon, up to `last` time scales."""
    return _never_worse(_prolonged(problem, guess, last, run), run) is not None


def variables_run_away(problem: Problem, guess: Guess, last: float, run: Run) -> Solution | None:
    """A solution on its way out, if the objective keeps improving up to `last` times the natural sizes."""
    rung = _never_worse(_leashed(problem, guess, last, run), run)
    if rung is None or grows_steadily(problem, rung[1]):
        return None
    # States that grow under bounded decisions only look as if they had no limit.
    return rung[1] if distance(problem, rung[1]) > 2 else None


ENDLESS = (
    "There is no optimum: the objective keeps improving as the horizon runs away to ∞, so it never pays to stop. "
    "Use horizon=inf, give a latest date with Free(…, upper=…), or add a cost of time."
)


def impulse(problem: Problem, solution: Solution) -> str:
    """A remark on a control that does much of its work in an instant, or nothing."""
    nx, breaks = problem.equations.nx, solution.paths.breaks
    means, widths = abs(solution.paths.coefficients[:, 0, nx : len(problem.equations.decisions)]), np.diff(breaks)
    doses = means * widths[:, None]
    spiking = means > 100 * np.maximum(doses.sum(axis=0) / widths.sum(), natural_sizes(problem)[nx:])
    for k in np.flatnonzero((doses * spiking).sum(axis=0) > 0.05 * doses.sum(axis=0))[:1]:
        name, peak = problem.equations.controls[k].name, means[:, k].argmax()
        return (
            f" The control {name!r} spikes near t = {round(breaks[peak], 3) + 0:g}, as if a state should jump there, "
            "and then no finite control is optimal. Give it bounds, or a convex cost."
        )
    return ""


def describe(problem: Problem, solution: Solution) -> str:
    """What runs away in this solution, and what would stop it."""
    equations, nx = problem.equations, problem.equations.nx
    times, ratios = _ratios(problem, solution)
    peaks = ratios[abs(ratios).argmax(axis=0), np.arange(len(problem.equations.decisions))]
    gone = abs(peaks) >= np.sqrt(abs(peaks).max().clip(1))
    variables = equations.decisions
    parts: list[str] = []
    remedies: list[str] = []
    for k in sorted(np.flatnonzero(gone).tolist(), key=lambda k: k < nx)[:6]:
        name, kind, falls = variables[k].name, variables[k].kind, peaks[k] < 0
        far = abs(ratios[:, k]) > min(np.sqrt(abs(peaks[k])), 100)
        when = f" {stretches(times, far)}" if k >= nx and far.mean() < 0.8 else ""
        parts.append(f"{name!r} to {'−' if falls else '+'}∞{when}")
        if kind == "state" and far[0] and not equations.pinned[k]:
            remedies.insert(0, f"The start of {name!r} is free: give it initial=.")
        elif kind == "state" and problem.infinite and falls:
            remedies.append(
                f"Nothing limits {name!r}: give it lower=0, or an end condition such as final({name}) >= 0."
            )
        elif kind == "state" and far[-1] and not equations.boundary_uses[:, nx + k].any():
            example = f"m.constrain(final({name}) {'>= 0' if falls else '<= …'})"
            remedies.append(f"Nothing restricts the final value of {name!r}: add an end condition such as {example}.")
    if not parts:
        return "There is no optimum: the objective improves without limit. Check the bounds, and the objective's sign."
    remedy = f"{remedies[0]} Otherwise add" if remedies else "Add"
    return (
        f"There is no optimum: the objective keeps improving as these run away: {', '.join(parts)}. "
        f"{remedy} a bound or a cost, and check the sign of the objective."
    )
