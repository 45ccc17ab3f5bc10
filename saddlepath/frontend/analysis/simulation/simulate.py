"""Values a policy, and reports it as a result."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.settings import MAX_INTERVALS, Settings
from saddlepath.backends.problem.solution import Answer, Solution, Tail, by_period
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.diagnosis.undefined import end_fault, path_fault, path_values
from saddlepath.frontend.analysis.fitting import nodes_of, tail_through
from saddlepath.frontend.analysis.simulation.dated import DatedMotion
from saddlepath.frontend.analysis.simulation.rules import Policy
from saddlepath.frontend.modelling.arguments import Parameters
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.breaches import breaches
from saddlepath.frontend.results.lives import chained, length_of
from saddlepath.frontend.results.plan import SIMULATION, Plan, Solved, solved_of

_FEWEST, _MOST = 12, 200
"""Stretches of an infinite horizon that are followed, each as long as it takes the discount factor to fall to 1/e."""
_DOUBLINGS = 12


def _cost(part: Piecewise) -> float:
    return float(part.coefficients[:, 0, -1] @ np.diff(part.breaks))


def _for_ever(motion: DatedMotion) -> tuple[list[Piecewise], float, str]:
    """The stretches followed, the cost, and a remark. What remains after them is summed as a geometric series.

    Without discounting the stretches double in length, which makes a power of time geometric too.
    """
    parts: list[Piecewise] = []
    problem, costs, totals = motion.problem, [], [math.nan]
    length, discounted = time_scale(problem), problem.rate > 0
    length = math.ceil(length) if problem.equations.discrete else length
    while len(parts) < (_MOST if discounted else _DOUBLINGS):
        if problem.equations.discrete and motion.time + length - problem.start > MAX_INTERVALS:
            break
        part = motion.advance(motion.time + length)
        parts += [] if part is None else [part]
        if part is None or motion.fault:
            return parts, math.nan, ""
        costs.append(_cost(part))
        length = length if discounted else motion.time - problem.start
        if not math.isfinite(costs[-1]):
            return parts, costs[-1], ""
        ratio = costs[-1] / costs[-2] if len(costs) > 1 and costs[-2] else 0.0
        totals.append(sum(costs) + costs[-1] * ratio / (1 - ratio) if abs(ratio) < 1 else sum(costs))
        if len(parts) >= (_FEWEST if discounted else 4):
            if np.ptp(totals[-3:]) <= 1e-9 * np.abs(costs).sum():
                return parts, totals[-1], ""
            ratios = np.divide(costs[-3:], costs[-4:-1])
            if (ratios > 1 - 1e-9).all() and np.ptp(ratios) < 1e-6 * ratio:
                return parts, math.inf * costs[-1], " The payoff does not die out, so the objective diverges."
    return parts, totals[-1], f" The objective had not settled by t = {motion.time:.6g}, and may diverge."


def _tail(problem: Problem, paths: Piecewise) -> Tail | None:
    """Exponentials that carry the paths on, if they fit."""
    end = paths.breaks[-1] - problem.equations.discrete
    step = (end - problem.start) / 24
    step = step // 1 if problem.equations.discrete else step
    if not step > 0:
        return None
    times = end - step * np.array([4, 3, 2, 1, 0])
    values = paths(times)
    tail = tail_through(times[0], step, values[:3])
    return tail if (abs(tail(times) - values) <= 1e-7 * abs(values).max(axis=0)).all() else None


def _undefined_payoff(problem: Problem, paths: Piecewise) -> str:
    equations, nx = problem.equations, problem.equations.nx
    times = paths.breaks[:-2] if equations.discrete else nodes_of(paths.breaks).ravel()
    points = paths(times)[:, : nx + equations.nu]
    for k in np.flatnonzero(~np.isfinite(path_values(problem, times, points)[:, nx]))[:1]:
        return " " + path_fault(problem, times[k], points[k], nx)
    ends = paths(paths.breaks[[0, -1]])[:, :nx]
    return "" if problem.infinite else f" {end_fault(problem, problem.horizon, *ends) or ''}".rstrip()


def _follow(motion: DatedMotion) -> tuple[Solution, str]:
    """The plan as a solution whose costates and multipliers are left at zero, and a remark on its objective."""
    problem, equations = motion.problem, motion.problem.equations
    if problem.infinite:
        parts, cost, remark = _for_ever(motion)
        cost += motion.paid
    else:
        part = motion.advance(problem.horizon)
        parts, remark = [] if part is None else [part], ""
        ends = np.array([problem.horizon]), motion.policy.initial[None], motion.state[None]
        terminal = equations.at_ends(*ends, motion.instance.problem.end_data(problem.horizon))[0][0, 0]
        cost = sum(map(_cost, parts)) + motion.paid + problem.discount(problem.horizon) * terminal
    if motion.fault and not parts:
        raise ModelError(f"The policy cannot be followed from the start. {motion.fault}")
    if equations.discrete and (motion.fault or not problem.infinite):
        parts.append(by_period(motion.time, np.r_[motion.state, np.zeros(equations.nu + 1)][None]))
    joined = reduce(Piecewise.then, parts)
    columns = np.pad(joined.coefficients[:, :, :-1], ((0, 0), (0, 0), (0, equations.nx + equations.ng)))
    paths, unpriced = Piecewise(joined.breaks, columns), np.zeros(len(equations.boundary_rows))
    if motion.fault:
        remark = f" It cannot be followed beyond t = {motion.time:.6g}. {motion.fault}"
        return Solution(paths, unpriced, math.nan, motion.time), remark
    if not remark and not math.isfinite(cost):
        remark = _undefined_payoff(problem, paths)
    tail = _tail(problem, paths) if problem.infinite else None
    return Solution(paths, unpriced, float(cost), problem.horizon, tail=tail), remark


def _life(model: Declarations, instance: Instance, controls: Any) -> Solved:
    with np.errstate(all="ignore"):
        policy = Policy(model, instance, controls)
        motion = DatedMotion(policy)
        solution, remark = _follow(motion)
        instance = replace(instance, parameters=motion.instance.parameters)
        if policy.problem.equations.nx > instance.problem.equations.nx:
            # A rule with a lag of its own has added hidden states.
            working = policy.instance.specification
            formulas = [name for name in working.definitions if name not in instance.specification.definitions]
            instance = replace(
                instance, specification=replace(working.rewritten(formulas), stated=instance.specification.as_stated)
            )
        broken = breaches(instance, solution)
    listed = "; ".join(f"{name!r} {violation}" for name, violation in list(broken.items())[:8])
    if broken:
        message = f"The policy violates {listed}{'; and more' * (len(broken) > 8)}."
    elif math.isnan(solution.objective):
        message = "The policy has no value."
    else:
        message = "The policy meets all constraints. It was simulated, not optimized."
    feasible = not broken and not math.isnan(solution.objective)
    answer = Answer(solution, Status.FEASIBLE if feasible else Status.INFEASIBLE, message + remark, "none")
    settings = Settings(backend="none", method=SIMULATION, solver="none")
    return Solved(instance, settings, answer)


def _chain(model: Declarations, instance: Instance, controls: Any) -> Solved:
    """The same policy in every life; or those of an earlier chain in turn, and its last in any further lives."""
    count, given = instance.specification.repeat, solved_of(controls).lives if isinstance(controls, Plan) else ()
    policies = [Plan(life) for life in given[: int(min(count, len(given)))]] or [controls]
    if count == math.inf and len(policies) > 1:
        raise ModelError("An infinite chain lives one policy over and over, and this result has several lives.")
    lives = [_life(model, instance, policy) for policy in policies]
    if unfinished := [life for life in lives if math.isnan(life.answer.solution.objective)]:
        return unfinished[0]
    if count == math.inf and not length_of(lives[0]) > 0:
        raise ModelError("The lives of an infinite chain must have some length.")
    return chained(lives + lives[-1:] * (0 if count == math.inf else int(count) - len(lives)), count)


def simulate(model: Declarations, controls: Any, parameters: Parameters | None) -> Solved:
    began, instance = time.perf_counter(), instance_of(model, parameters)
    solved = (_life if instance.specification.repeat == 1 else _chain)(model, instance, controls)
    return replace(solved, answer=replace(solved.answer, timings={"total": time.perf_counter() - began}))
