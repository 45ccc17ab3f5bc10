"""What the point at which a search broke off shows about the cause."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.checks.violations import violations
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.symbolic import depends
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.form import poles
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.diagnosis.undefined import path_values

_FEASIBLE = 1e-6
"""The scaled violation at which a solver's iterate counts as a plan."""
_SPIKES = 10.0 ** np.array([2, 4, 6, 8])
"""Multiples of a control's size."""
_SAMPLES = 9
_MOST_CONTROLS = 50
_FAR = 100.0
"""The multiple of its natural size beyond which a quantity is worth naming."""


def _points(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    """A time inside each mesh interval or period, and (x, u) there."""
    breaks = solution.paths.breaks
    times = breaks[: max(len(breaks) - 2, 1)] if problem.equations.discrete else (breaks[:-1] + breaks[1:]) / 2
    return times, solution.paths(times)[:, problem.equations.layout.primal]


def is_feasible(answer: Answer) -> bool:
    return answer.status is Status.STATIONARY or (
        bool(answer.iterations) and answer.iterations[-1].violation < _FEASIBLE
    )


def past_a_pole(problem: Problem, solution: Solution, guess: Guess) -> str:
    """A remark on a denominator that the search took through zero, or nothing."""
    equations, primal = problem.equations, problem.equations.primal
    factors = poles(equations.path_terms)
    times, points = _points(problem, solution)
    function, data = Pointwise([equations.t, primal, equations.d], [factors]), problem.data(times)
    crossed = function(times, points, data)[0] * function(times, guess.paths(times), data)[0] < 0
    for sample, factor in np.argwhere(crossed)[:1].tolist():
        used = np.flatnonzero(depends(factors[factor], primal)[0])
        names = ", ".join(repr(equations.decisions[k].name) for k in used[:6])
        when = "" if equations.static else f" near t = {times[sample]:.4g}"
        if len(used) == 1 and ca.is_equal(factors[factor], primal[int(used[0])]):
            way, bound = ("below", "lower") if points[sample, used[0]] < 0 else ("above", "upper")
            return f" The search took {names} {way} zero{when}, and the model divides by it. Give it {bound}=0."
        return f" The search took a denominator in {names} through zero{when}. Add a bound that keeps its sign."
    return ""


def spiking_control(problem: Problem, answer: Answer) -> str | None:
    """Why there is no optimum, if ever briefer spikes of a control can gain ever more and move the states ever less.

    That holds only if the model is feasible.
    """
    equations, nx = problem.equations, problem.equations.nx
    if equations.discrete or equations.nu > _MOST_CONTROLS:
        return None
    times, points = (part[:: max(len(part) // _SAMPLES, 1)] for part in _points(problem, answer.solution))
    sizes, box = (
        np.maximum(abs(points).max(axis=0), natural_sizes(problem)),
        path_limits(equations).box(times, problem.data(times)),
    )
    here = path_values(problem, times, points)
    for k in range(nx, len(sizes)):
        for way, bound in zip((-1, 1), box, strict=True):
            spiked = [
                path_values(problem, times, points + way * spike * sizes * (np.arange(len(sizes)) == k))
                for spike in _SPIKES
            ]
            change = np.array(spiked) - here
            rows = np.where(equations.path_equalities, abs(change[..., nx + 1 :]), change[..., nx + 1 :])
            worth = -change[..., nx] / (1 + abs(change[..., :nx] / sizes[:nx]).sum(axis=2))
            pays = (worth[0] > 0) & (worth[1:] > 10 * worth[:-1]).all(axis=0) & (rows <= 0).all(axis=(0, 2))
            if (pays & np.isinf(bound[:, k])).any():
                return (
                    f"There is no optimum: the objective keeps improving as {equations.decisions[k].name!r} runs "
                    f"away to {'+' if way > 0 else '−'}∞ for ever briefer moments. Add a bound or a cost, and check "
                    "the sign of the objective."
                )
    return None


def described(problem: Problem, answer: Answer, settings: Settings) -> str:
    """What was still wrong when the iterations ran out, and what to try."""
    log, solution, seen = answer.iterations, answer.solution, []
    if not np.isfinite(solution.paths.coefficients[..., problem.equations.layout.primal]).all():
        seen.append("the paths were no longer finite numbers")
    elif broken := {} if is_feasible(answer) else violations(problem, solution):
        seen.append("the plan still broke " + "; ".join(f"{name!r} {how}" for name, how in list(broken.items())[:3]))
    elif log and not is_feasible(answer):
        seen.append("the paths did not yet follow the dynamics")
    elif len(log) > 1:
        change = abs(log[-1].objective - log[-2].objective) / (abs(log[-1].objective) or 1)
        seen.append(f"the constraints held, and the objective still changed by a share of {change:.0e} an iteration")
    multiples = nan_to_num(abs(_points(problem, solution)[1]).max(axis=0) / natural_sizes(problem))
    if multiples.max() > _FAR:
        name = problem.equations.decisions[int(multiples.argmax())].name
        seen.append(f"{name!r} had reached {multiples.max():.0e} times the size that the equations suggest")
    remedy = (
        "Raise max_iterations, or leave it out."
        if settings.max_iterations is not None
        else "Try a guess=, bounds that rule out what makes no sense, or another solver."
    )
    return f" At that point {', and '.join(seen)}." * bool(seen) + f" {remedy}"
