"""An infinite horizon as the limit of finite ones, for problems without a saddle point to aim at.

The horizon grows until the objective has converged, and the paths of two successive horizons agree
over a good stretch of time. That stretch is the solution. Later times come from a closed-form tail
where growth is balanced, and otherwise from solving on from the end of the stretch.
"""

from __future__ import annotations

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.conditions import in_current_value
from saddlepath.backends.principle.lengthening import lengthened, trend
from saddlepath.backends.principle.sharpening import Sharp
from saddlepath.backends.principle.steady import settling_time
from saddlepath.backends.principle.tails import fitted_tail
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.scales.sizes import Sizes, stock_worth
from saddlepath.backends.problem.solution import Answer, Solution, split
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.route import first_draft, resume, solve_route
from saddlepath.backends.strategies.run import Run, Strategy, Task

_LONGEST = 300
"""The longest horizon tried, in time scales."""
_DWINDLED, _FOR_A_TAIL = 0.05, 4
"""Where stocks fall below this share of their peaks, so many more horizons are tried to find their tail."""
_NO_GAIN = 1e-6
"""The relative error of an objective at the usual tolerance."""
CUT_FROM: WeakKeyDictionary[Solution, tuple[Problem, Solution]] = WeakKeyDictionary()
"""The finite problem, and its solution, whose first stretch an endless solution is."""


def diverges(problem: Problem, direction: float) -> str:
    sign = "+" if direction * problem.equations.sense > 0 else "−"
    return (
        f"The objective diverges to {sign}∞ as the horizon grows: the payoff does not die out faster than it is "
        "discounted. Raise the discount rate, lower the rate of growth, or use a finite horizon."
    )


def cut_at(problem: Problem, length: float) -> Problem:
    return replace(
        problem, horizon=problem.start + (max(math.ceil(length), 4) if problem.equations.discrete else length)
    )


def _priced(part: Problem, solution: Solution) -> Problem:
    """With a salvage price, a little below its shadow price's trend, on each stock that must stay positive.

    Any such price leaves the limit as it is, and spares the end the infinite marginal products of an empty stock.
    """
    equations = part.equations
    prices = 0.9 * split(equations, trend(part, solution, part.horizon)).costate
    return replace(part, salvage=np.append(0.0, np.where(equations.positive[: equations.nx], prices.clip(max=0), 0)))


def _first(problem: Problem, guess: Guess, run: Run) -> Answer:
    """A shorter horizon helps where growth is fast, and a longer one where a final target is far off."""
    answers = []
    for length in time_scale(problem) * np.array([2, 0.4, 10, 0.08]):
        part = cut_at(problem, length)
        start = replace(guess, horizon=part.horizon)
        if problem.equations.positive[: problem.equations.nx].any():
            rough = first_draft(part, start, run)
            if rough.status.has_plan:
                part, start = _priced(part, rough.solution), guess_from(part, rough.solution)
        answers.append(solve_route(part, start, run))
        hopeless = answers[-1].status is Status.INFEASIBLE and not in_current_value(problem.equations).any()
        if answers[-1].status.has_plan:
            return answers[-1]
        if hopeless or run.settings.out_of_time():
            break
    return answers[0]


def _agreement(problem: Problem, shorter: Solution, longer: Solution, sizes: Sizes) -> tuple[Array, Array]:
    """Times, and the largest relative difference of (x, u, λ) up to each."""
    breaks = shorter.paths.breaks
    if problem.equations.discrete:
        times = breaks[:-2]
    else:
        times = np.union1d(
            breaks[0] + (breaks[-1] - breaks[0]) * (np.arange(400) + 1 / math.pi) / 400, (breaks[:-1] + breaks[1:]) / 2
        )
    width = 2 * problem.equations.nx + problem.equations.nu
    differences = (abs(shorter.paths(times) - longer.paths(times)) / sizes(times).z)[:, :width].max(axis=1)
    return times, np.maximum.accumulate(differences)


def up_to(problem: Problem, solution: Solution, end: float) -> Solution:
    """The stretch of a long finite solution that stands for the infinite one."""
    arcs = [arc for arc in solution.arcs if arc.start < end]
    arcs[-1:] = [replace(arc, end=math.inf) for arc in arcs[-1:]]
    paths = solution.paths.between(problem.start, end + problem.equations.discrete)
    jumps = tuple(jump for jump in solution.jumps if jump.time < end)
    return replace(solution, paths=paths, horizon=math.inf, arcs=tuple(arcs), jumps=jumps)


def _is_a_gain(objectives: list[float]) -> bool:
    """Whether the last lengthening changed the objective by more than the errors of the solves could."""
    return abs(objectives[-1] - objectives[-2]) > _NO_GAIN * abs(objectives[-1])


def _speeds_up(lengths: list[float], objectives: list[float]) -> bool:
    """Whether the last lengthening gained more per unit of time than the one before."""
    speeds = np.diff(objectives[-3:]) / np.diff(lengths[-3:])
    return len(speeds) == 2 and _is_a_gain(objectives) and bool(speeds[1] / speeds[0] > 1)


def _next(part: Problem, start: Guess, lengths: list[float], objectives: list[float], run: Run) -> Answer:
    """While the gains speed up, no plan is near the limit, and a draft is enough to see whether they go on."""
    if _speeds_up(lengths, objectives):
        rough = first_draft(part, start, run)
        later = [*lengths, part.horizon - part.start], [*objectives, rough.solution.objective]
        if rough.status.has_plan and _speeds_up(*later):
            return replace(rough, accuracy=1.0)
    return solve_route(part, start, run)


def _is_divergent(lengths: list[float], objectives: list[float], scale: float, final: bool) -> bool:
    """Whether the objective keeps gaining as fast per unit of time; in the end, as much per doubling."""
    gains = np.diff(objectives)[-3:]
    if len(gains) < 3 or abs(np.sign(gains).sum()) < 3 or not _is_a_gain(objectives):
        return False
    speeds = abs(gains) / np.diff(lengths)[-3:]
    growth = speeds[1:] / speeds[:-1]
    if final:
        return bool((abs(gains[1:]) > 0.98 * abs(gains[:-1])).all())
    steady = (abs(growth - 1) < 1e-6).all()
    return bool(steady or (growth.min() > 1 and (growth[-1] > 1e3 or lengths[-1] > 30 * scale)))


def _runs_down(problem: Problem, solution: Solution, sizes: Sizes, tol: float) -> bool:
    """Whether all the stocks dwindle, but have yet to settle on their final rates."""
    states = abs(solution.paths(solution.paths.breaks)[:, : problem.equations.nx])
    dwindle = states.size and (states[-1] < _DWINDLED * states.max(axis=0)).all()
    return bool(dwindle) and fitted_tail(problem, solution, sizes, tol) is None


def _last_change_that_counts(problem: Problem) -> float:
    """A late change can be too large for discounting to hide. Plans that end before it agree, and are wrong."""
    if not problem.equations.pieces.numel() or (settled := settling_time(problem)) is None:
        return -math.inf
    changes = problem.breaks(problem.start, settled + time_scale(problem))
    times = np.append(problem.start, (changes + np.append(changes[1:], changes[-1:])) / 2)
    counts = np.zeros(len(times), bool)
    # Natural sizes are fitted to make all terms alike, and so can hide the very term that is looked for.
    for sizes in (natural_sizes(problem), np.ones(len(problem.equations.decisions))):
        x, u = np.hsplit(0.6 * sizes[None], [problem.equations.nx])
        worths = abs(problem.equations.at_points(times, x, u, problem.data(times))[1][:, 0]) * problem.discount(times)
        counts |= (worths > worths[0]) & (worths[0] > 0)
    return float(times[counts].max(initial=-math.inf))


def _attempt(task: Task) -> Answer:
    problem, guess, run = replace(task.problem, depth=0.0), task.guess, task.run
    given, scale = run.settings, time_scale(problem)
    tol = given.tol
    run = run.using(replace(given, intervals=None, tol=max(0.1 * tol, 1e-11)))
    first = answer = _first(problem, guess, run)
    lengths, objectives = [answer.solution.horizon - problem.start], [answer.solution.objective]
    last_change = _last_change_that_counts(problem)
    best, error, kept, extra = None, math.inf, None, _FOR_A_TAIL
    while answer.status.has_plan and lengths[-1] < _LONGEST * scale and not given.out_of_time():
        shorter = answer.solution
        part = _priced(cut_at(problem, lengths[-1] * (2 if error > 1e-3 else 1.5)), shorter)
        start = lengthened(problem, shorter, part.horizon - shorter.horizon)
        resumed = resume(part, start, run) if answer.status.converged else None
        unsettled = answer.status is Status.INACCURATE
        answer = resumed or _next(part, guess_from(part, start), lengths, objectives, run)
        if not answer.status.has_plan:
            break
        longer = answer.solution
        lengths.append(part.horizon - problem.start)
        objectives.append(longer.objective)
        sizes = Sizes.of(part, longer)
        times, differences = _agreement(problem, shorter, longer, sizes)
        # The stretch must reach past every switch that stays put as the horizon grows.
        lasting = [a.start for a in longer.arcs for b in shorter.arcs if abs(a.start - b.start) < 1e-3 * scale]
        wanted = max(problem.start + min(2 * scale, 0.3 * lengths[-2]), max(lasting, default=-math.inf) + 0.1 * scale)
        worth = abs(longer.objective) or 1.0
        change = abs(objectives[-1] - objectives[-2]) / max(worth, 0.01 * stock_worth(problem, sizes))
        # Where the gains shrink slowly, as under hyperbolic discounting, the last one understates those to come.
        if len(objectives) > 2 and abs(objectives[-1] - objectives[-2]) > 0.1 * abs(objectives[-2] - objectives[-3]):
            change *= 10
        error = max(float(np.interp(wanted, times, differences)), change, answer.accuracy)
        error = error if shorter.horizon > last_change else 1.0
        end = max(float(times[differences <= max(error, 0.5 * tol)].max(initial=times[0])), float(times[1]))
        best = replace(answer, solution=up_to(problem, longer, end), accuracy=error, direct=None)
        if error <= 0.5 * tol and extra and _runs_down(problem, best.solution, sizes, tol):
            kept, extra = (best, sizes, part, longer), extra - 1
            continue
        if error <= 0.5 * tol or (unsettled and answer.status is Status.INACCURATE and change < 1e-3):
            break
        if _is_divergent(lengths, objectives, scale, final=False):
            break
    if kept and not (error <= 0.5 * tol and answer.status.has_plan):
        best, sizes, part, longer = kept
        answer, error = best, best.accuracy
    if error > tol and _is_divergent(lengths, objectives, scale, final=True):
        message = diverges(problem, objectives[-1] - objectives[-2])
        return replace(best or first, status=Status.UNBOUNDED, message=message, accuracy=math.nan)
    if best is None or answer.status in (Status.INFEASIBLE, Status.LIMIT):
        return answer
    best = replace(best, solver=first.solver, iterations=first.iterations)
    if error > tol:
        message = (
            f"The plans for longer horizons, up to {problem.start + lengths[-1]:.6g}, agree only to {error:.0e}. "
            "The infinite horizon may have no optimum, or the discounting may be too weak to reach it."
        )
        return replace(best, status=Status.INACCURATE, message=message)
    solution = replace(best.solution, tail=fitted_tail(problem, best.solution, sizes, tol))
    CUT_FROM[solution] = part, longer
    listed = [f"The arcs are listed up to t = {solution.end:.6g}."] * (solution.tail is None and len(longer.arcs) > 1)
    best = Sharp(solution, error, tuple(listed)).answering(best, tol)
    return _with_own_route(part, longer, best, run.using(given))


def _with_own_route(part: Problem, longest: Solution, answer: Answer, run: Run) -> Answer:
    """Adds what a route that the user chose computes itself on the longest horizon."""
    settings = run.settings
    if settings.is_default_route and not settings.intervals:
        return answer
    start = guess_from(part, longest)
    own = (solve_route if settings.intervals else first_draft)(part, start, run)
    if not own.status.converged:
        return own if settings.intervals else answer
    direct = up_to(part, own.solution, answer.solution.end - part.equations.discrete)
    return replace(own, solution=direct) if settings.intervals else replace(answer, direct=direct)


LONGER_HORIZONS = Strategy(
    "ever longer horizons", lambda task: task.problem.infinite and task.status is not Status.UNBOUNDED, _attempt
)
