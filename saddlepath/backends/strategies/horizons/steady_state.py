"""Infinite horizons that end in a steady state.

The horizon is cut where the path has come within rounding of the steady state, and what follows is
valued at V(x) = V* + λ*ᵀ(x − x*). The error of that is of second order in x − x*.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from saddlepath.backends.checks.convexity import looks_convex
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.principle.steady import Steady, settling_time
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Answer, Solution, Tail, split
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.refinement import first_nodes
from saddlepath.backends.strategies.finishing.route import finished, resume, solve_route
from saddlepath.backends.strategies.finishing.windows import WINDOW, draft
from saddlepath.backends.strategies.horizons.destinations import (
    by_nearness,
    confirmed,
    destinations,
    may_search,
    saddles_near,
)
from saddlepath.backends.strategies.horizons.longer import diverges
from saddlepath.backends.strategies.horizons.running_out import running_out
from saddlepath.backends.strategies.run import Run, Strategy, Task

_LENGTHENINGS = 7
_SLOW = 6 * WINDOW
"""An approach that takes more time scales than this is not drafted window by window."""
_SLOW_INTERVALS = 24
LAST_PERIODS = 1
"""At a linear salvage value all investments of the last period pay alike, so the states after it mean nothing."""
_LAST_SHARE = 0.05
"""Arcs that begin in this last share of a cut horizon are caused by the cut."""


def truncated(problem: Problem, steady: Steady, horizon: float) -> Problem:
    return valued_at(problem, steady.z, steady.running, horizon)


def valued_at(problem: Problem, z: Array, running: float, horizon: float) -> Problem:
    point, rate = split(problem.equations, z), problem.rate
    perpetuity = 0.0 if rate <= 0 else running / (-math.expm1(-rate) if problem.equations.discrete else rate)
    horizon = problem.start + math.ceil(horizon - problem.start) if problem.equations.discrete else horizon
    return replace(problem, horizon=horizon, salvage=np.append(perpetuity - point.costate @ point.x, point.costate))


def _distances(problem: Problem, steady: Steady, solution: Solution) -> tuple[Array, Array]:
    """Times, and the largest relative distance of the states from the steady state at each or any later one."""
    times = (
        solution.paths.breaks[: -1 - LAST_PERIODS]
        if problem.equations.discrete
        else subdivide(solution.paths.breaks, np.full(len(solution.paths.breaks) - 1, 4))
    )
    values = solution.paths(times)
    sizes = np.maximum(steady.sizes, problem.depth * abs(values).max(axis=0))
    gaps = split(problem.equations, abs(values - steady.z) / sizes)
    return times, np.maximum.accumulate(gaps.x.max(axis=1)[::-1])[::-1]


def resting(problem: Problem, z: Array, solution: Solution, horizon: float) -> Solution:
    """A solution cut back to `horizon`, or continued to it at the steady state z."""
    end = horizon + problem.equations.discrete
    paths = solution.paths.between(problem.start, min(end, solution.end - problem.equations.discrete))
    if end > paths.breaks[-1]:
        count = (
            end - paths.breaks[-1]
            if problem.equations.discrete
            else 1 + (end - paths.breaks[-1]) // time_scale(problem) // 5
        )
        breaks = np.linspace(paths.breaks[-1], end, int(count) + 1)
        paths = paths.then(Piecewise(breaks, np.tile(z, (len(breaks) - 1, 1, 1))))
    return replace(solution, paths=paths, horizon=horizon, tail=None)


def _without_last_turn(problem: Problem, answer: Answer) -> Answer:
    """A control that is singular in the steady state may go to a bound just before the cut, for the salvage value."""
    solution = answer.solution
    late = solution.end - _LAST_SHARE * (solution.end - problem.start)
    turns = [arc.start for arc in solution.arcs if arc.start >= late]
    if not turns or problem.equations.discrete:
        return answer
    arcs = solution.arcs[: -len(turns)]
    return replace(answer, solution=replace(solution, paths=solution.paths.between(problem.start, turns[0]), arcs=arcs))


def for_ever(problem: Problem, z: Array, answer: Answer) -> Answer:
    def endless(solution: Solution) -> Solution:
        late = solution.end - _LAST_SHARE * (solution.end - problem.start) - problem.equations.discrete
        arcs = [arc for arc in solution.arcs if arc.start < late]
        arcs[-1:] = [replace(arc, end=math.inf) for arc in arcs[-1:]]
        paths = (
            solution.paths.between(problem.start, solution.end - 1 - LAST_PERIODS)
            if problem.equations.discrete
            else solution.paths
        )
        tail = Tail(float(paths.breaks[-1]), z, 0 * z, 0 * z)
        jumps = tuple(jump for jump in solution.jumps if jump.time < late)
        return replace(solution, paths=paths, horizon=math.inf, arcs=tuple(arcs), jumps=jumps, tail=tail)

    return replace(answer, solution=endless(answer.solution), direct=answer.direct and endless(answer.direct))


def _heading_for(problem: Problem, steady: Steady, guess: Guess, rate: float) -> Guess:
    """The first guess, bent towards the steady state, so that each steady state attracts its own solution."""
    target = steady.z[: len(problem.equations.decisions)]
    first = guess.paths(np.array([problem.start]))[0]
    first[problem.equations.nx :] = target[problem.equations.nx :]
    sizes = np.maximum(abs(target), abs(first))
    sizes = np.where(sizes > 1e-3 * natural_sizes(problem), sizes, natural_sizes(problem))

    def paths(times: Array) -> Array:
        bent: Array = target + (first - target) * np.exp(-rate * (times[:, None] - problem.start))
        # A little of the plain guess keeps the start off the bounds.
        return 0.98 * bent + 0.02 * guess.paths(times)

    return replace(guess, paths=paths, magnitudes=lambda times: np.tile(sizes, (len(times), 1)))


def _needed(problem: Problem, steady: Steady, solution: Solution, settled: float, tol: float) -> float | None:
    """The horizon by which the path is within rounding of the steady state, or None if it does not get near."""
    times, distances = _distances(problem, steady, solution)
    near = times[(distances < 0.05) & (times >= settled)]
    if not len(near) or near[0] > times[0] + 0.9 * (times[-1] - times[0]):
        return None
    arrival = float(near[0]) - problem.start
    return problem.start + 1.25 * arrival + math.log(50 / tol) / steady.decay + 3 * problem.equations.discrete


def _resumed(problem: Problem, steady: Steady, earlier: Solution, settled: float, run: Run) -> Answer | None:
    """From the solution of a neighbouring problem, by Newton's method alone."""
    horizon = earlier.end
    for _ in range(2):
        part = truncated(problem, steady, horizon)
        answer = resume(part, resting(problem, steady.z, earlier, part.horizon), run)
        needed = None if answer is None else _needed(problem, steady, answer.solution, settled, run.settings.tol)
        if answer is None or needed is None:
            return None
        if needed <= part.horizon:
            return for_ever(problem, steady.z, answer)
        earlier, horizon = answer.solution, problem.start + 1.3 * (needed - problem.start)
    return None


def _slowly_into(
    problem: Problem, steady: Steady, settled: float, horizon: float, start: Guess, run: Run
) -> Answer | None:
    """Where the approach is far slower than discounting: the first window, continued along the slowest mode."""
    part = truncated(problem, steady, settled + WINDOW * time_scale(problem))
    first = solve_route(part, replace(start, horizon=part.horizon), run)
    if not first.status.converged:
        return None
    cut, early = (settled + part.horizon) / 2, first.solution
    breaks, fractions = cut + (horizon - cut) * np.linspace(0, 1, _SLOW_INTERVALS + 1) ** 2, gauss(4)[0]
    elapsed = breaks[:-1, None] - cut + np.diff(breaks)[:, None] * fractions
    values = steady.z + (early(np.array([cut])) - steady.z) * np.exp(-steady.decay * elapsed[:, :, None])
    arcs = [arc for arc in early.arcs if arc.start < cut]
    longer = replace(
        early,
        paths=early.paths.between(problem.start, cut).then(Piecewise.through(breaks, (fractions, values))),
        arcs=(*arcs[:-1], replace(arcs[-1], end=horizon)),
        jumps=tuple(jump for jump in early.jumps if jump.time < cut),
    )
    answer = _resumed(problem, steady, longer, settled, run)
    return answer and replace(answer, solver=first.solver, iterations=first.iterations)


def _path_into(problem: Problem, steady: Steady, settled: float, guess: Guess, run: Run) -> Answer | None:
    """The optimal path into this steady state, or None if none is found."""
    settings, scale = run.settings, time_scale(problem)
    approach = 1.5 * math.log(50 / settings.tol) / steady.decay
    horizon = settled + max(approach, scale * (1 if approach else 2), 12 * problem.equations.discrete)
    start = guess if guess.informed else _heading_for(problem, steady, guess, min(steady.decay, 5 / scale))
    slow = approach > _SLOW * scale and settings.may_resume and not problem.equations.discrete
    if slow and (answer := _slowly_into(problem, steady, settled, horizon, start, run)):
        return answer
    gap = None
    for _ in range(_LENGTHENINGS):
        part = truncated(problem, steady, horizon)
        nodes = first_nodes(part, start, settings, early=settled == problem.start)
        rough = solve_route(part, start, run) if settings.intervals else draft(part, nodes, start, run)
        if not rough.status.converged:
            return (
                rough
                if rough.status is Status.LIMIT and (settings.out_of_time() or settings.max_iterations is not None)
                else None
            )
        needed = _needed(problem, steady, rough.solution, settled, settings.tol)
        if needed is not None and needed <= part.horizon:
            answer = rough if settings.intervals else finished(part, rough, start, run)
            answer = answer if settings.intervals else _without_last_turn(problem, answer)
            left = float(_distances(problem, steady, answer.solution)[1][-1])
            if not answer.status.converged or settings.intervals or left < settings.tol:
                return for_ever(problem, steady.z, replace(answer, accuracy=max(answer.accuracy, left)))
            needed = horizon + 0.5 * (horizon - problem.start)
        if needed is None:
            # Near its end any plan turns toward the salvage value, so its middle tells where it is heading.
            x = rough.solution(np.array([settled, (settled + part.horizon) / 2]))[:, : problem.equations.nx]
            first, left = (abs(x - steady.z[: x.shape[1]]) / steady.sizes[: x.shape[1]]).max(axis=1)
            # A lone state never turns back.
            if (gap is not None and left > 0.95 * gap) or (problem.equations.nx == 1 and left > max(first, 0.05)):
                return None
            needed, gap = horizon + (horizon - problem.start), left
        horizon = problem.start + 1.15 * (needed - problem.start)
        longer = truncated(problem, steady, horizon)
        start = guess_from(longer, rough.solution)
    return None


def _unless_divergent(problem: Problem, steady: Steady, answer: Answer) -> Answer:
    """Without discounting, any payoff that is left in the steady state adds up for ever."""
    point = split(problem.equations, steady.sizes)
    if problem.rate > 0 or abs(steady.running) <= 1e-9 * (point.x @ point.costate) / time_scale(problem):
        return answer
    remedy = f"To rank paths all the same, subtract the steady payoff, {problem.equations.sense * steady.running:.12g}."
    return replace(answer, status=Status.UNBOUNDED, message=f"{diverges(problem, steady.running)} {remedy}")


def _from_earlier(task: Task, settled: float) -> Answer | None:
    problem, earlier = task.problem, task.hints.solution
    if earlier is None or earlier.tail is None or not task.settings.may_resume:
        return None
    for steady in saddles_near(task, settled, earlier):
        if answer := _resumed(problem, steady, earlier, settled, task.run):
            return _unless_divergent(problem, steady, answer)
    return None


def _attempt(task: Task) -> Answer | None:
    """The path into the saddle point that the guess heads for, or else the best of the paths into each."""
    problem, run, earlier = task.problem, task.run, task.hints.solution
    if (settled := settling_time(problem)) is None:
        return None
    resumed, searching = _from_earlier(task, settled), may_search(task)
    if resumed is not None and not searching:
        return resumed
    if resumed is not None and problem.rate > 0 and looks_convex(problem, resumed.solution):
        return replace(resumed, convex=True)
    ends = destinations(task, settled)
    if resumed is not None and len(ends) == 1:
        return resumed
    directed = len(ends) > 1 and not searching and bool(task.guess.informed or task.hints.paths or earlier)
    answers = []
    for steady in by_nearness(task, ends, settled) if directed else ends:
        if steady.empty and directed:
            start = guess_from(problem, earlier) if earlier else task.guess
            return running_out(problem, start, run) if problem.equations.nx == 1 and settled == problem.start else None
        if not steady.empty and (answer := _path_into(problem, steady, settled, task.guess, run)):
            answers.append(_unless_divergent(problem, steady, answer))
        if directed and (answers or task.guess.informed):
            break
    solved = sorted((answer for answer in answers if answer.status.has_plan), key=lambda one: one.solution.objective)
    if not solved:
        return next(iter(answers), None)
    saddles = sum(not steady.empty for steady in ends)
    remark = f" Of {saddles} saddle points, this path leads to the best within reach." * (saddles > 1 and not directed)
    return replace(solved[0], message=solved[0].message + remark, others=confirmed(task, solved[1:]))


STEADY_STATE = Strategy(
    "into a steady state", lambda task: task.problem.infinite and task.problem.equations.nx > 0, _attempt
)
