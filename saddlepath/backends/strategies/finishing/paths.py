"""Continuous time: read the arcs, sharpen, and refine the direct solution if that fails."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.numerics.piecewise import gauss, radau
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.conditions import timing_imbalance
from saddlepath.backends.principle.detection import Activity, detect, rough_arcs
from saddlepath.backends.principle.inspection import inspect, state_defects
from saddlepath.backends.principle.sharpening import Sharp, Sharpener
from saddlepath.backends.problem.guess import guess_from
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, is_no_worse
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.adapting import Adapted, finish_adaptively, is_affordable
from saddlepath.backends.strategies.finishing.free_horizon import has_collapsed, is_held
from saddlepath.backends.strategies.finishing.noise import exhausted_to_zero, with_auxiliary_sizes
from saddlepath.backends.strategies.finishing.refinement import direct_error, refined_nodes, thinned_nodes
from saddlepath.backends.strategies.finishing.shortfall import Count, Findings, multiplies, shortfall
from saddlepath.backends.strategies.finishing.windows import draft
from saddlepath.backends.strategies.run import Run

_ATTEMPTS = (5, 5, 4, 4, 3, 2, 2)
"""How many sequences of arcs are tried on each successive mesh."""
_MOST_TIDIED = 50
"""Among more stretches than this, the mesh's artefacts cannot be told from arcs."""
_READABLE = 0.03
"""A direct solution whose states break their equations by more than this share is refined before it is read."""
_MUCH = 0.1
"""No error of a mesh that resolves the model changes the objective by this share."""
_MESH_GAIN = 2e-3
"""By this share a direct solution can seem better than the optimum, since it meets the constraints only at points."""


def _activity(problem: Problem, solution: Solution, sizes: Sizes, settings: Settings) -> Activity:
    fractions = radau(settings.degree)[0] if settings.method == "collocation" else gauss(2)[0]
    return Activity.of(problem, solution, sizes, fractions)


def with_rough_arcs(problem: Problem, solution: Solution, sizes: Sizes, settings: Settings) -> Solution:
    activity = _activity(problem, solution, sizes, settings)
    actives = [active for *_, active in activity.stretches()]
    return replace(solution, arcs=rough_arcs(activity, tidy=is_affordable(problem, actives, 0, settings, _MOST_TIDIED)))


def sharpened(problem: Problem, answer: Answer, run: Run) -> Answer | None:
    """One try at the maximum principle from a draft by the settings of `run`."""
    solution, settings = answer.solution, run.settings
    with run.timed("maximum principle"):
        sizes = Sizes.of(problem, solution)
        structure = detect(
            _activity(problem, solution, sizes, settings), problem.free and not is_held(problem, solution)
        )
        nodes = solution.paths.breaks[:: 6 if settings.degree == 1 else 1]
        sharp = Sharpener(problem, settings).sharpen(structure, solution, sizes, nodes, 4)
    better = sharp is not None and is_no_worse(problem, sharp.solution, solution, sizes, 0.02)
    return sharp.answering(answer, settings.tol) if sharp is not None and better else None


def _from_euler(problem: Problem, rough: Solution, run: Run) -> Answer | None:
    """Sharpens a draft by the implicit Euler method, whose controls can neither ring nor hide between its points."""
    nodes = subdivide(rough.paths.breaks, np.full(len(rough.paths.breaks) - 1, 3))
    plain = replace(run.settings.as_default_route(), degree=1, tol=run.settings.tol, shooter=run.settings.shooter)
    answer = draft(problem, nodes, guess_from(problem, rough), run.using(plain))
    if not answer.status.converged or has_collapsed(problem, answer.solution):
        return None
    return sharpened(problem, answer, run.using(plain))


def _is_credible(problem: Problem, rough: Solution, sizes: Sizes, margin: float, sharp: Sharp | None) -> bool:
    return sharp is not None and is_no_worse(problem, sharp.solution, rough, sizes, margin)


def _gains_without_end(objectives: list[float]) -> bool:
    """Whether three refinements running have each gained much, and more than the one before, as an impulse does."""
    gains = -np.diff(objectives[-4:])
    return len(gains) == 3 and bool((gains > _MUCH * np.abs(objectives[-3:])).all() and (np.diff(gains) > 0).all())


def finish_paths(problem: Problem, answer: Answer, run: Run) -> Answer:
    settings, sized = run.settings, with_auxiliary_sizes(problem, answer.solution)
    sharpener = Sharpener(sized, settings)
    earlier, tried, adapted, has_adapted = math.nan, [], Adapted(None), False
    counts, objectives = list[Count](), list[float]()
    for stage, attempts in enumerate(_ATTEMPTS):
        rough, sharp = exhausted_to_zero(problem, answer.solution), None
        nodes, breaks = rough.paths.breaks, problem.breaks(problem.start, rough.end)
        with run.timed("maximum principle"):
            sizes = Sizes.of(sized, rough)
            activity, defects = _activity(problem, rough, sizes, settings), state_defects(problem, rough, sizes)
            stretches = activity.stretches()
            counts.append(Count(len(nodes) - 1, len(stretches) - 1))
            readable = (defects.max() < _READABLE or stage > 1) and not multiplies(counts)
            manageable = is_affordable(problem, [active for *_, active in stretches], len(breaks), settings)
            free_end = problem.free and not is_held(problem, rough)
            if readable and manageable and adapted.chatter is None:
                structure = detect(activity, free_end)
                coarse = thinned_nodes(problem, rough, not stage, settings.tol)
                tried.append(structure.signature)
                repeated = tried.count(structure.signature) > 2
                sharp = sharpener.sharpen(structure, rough, sizes, coarse, 1 if repeated else attempts)
            is_credible = partial(_is_credible, problem, rough, sizes, _MESH_GAIN + defects.max())
            if readable and not has_adapted and free_end == problem.free and not is_credible(sharp):
                adapted, has_adapted = finish_adaptively(sized, rough, settings), True
                sharp = adapted.sharp
        if sharp is None and manageable and stage == 1 and (other := _from_euler(problem, rough, run)):
            sharp = Sharp(other.solution, other.accuracy)
        if sharp is not None and is_credible(sharp):
            return sharp.answering(
                replace(answer, direct=replace(answer.solution, arcs=sharp.solution.arcs)), settings.tol
            )
        seen = inspect(problem, rough, sizes)
        defects = seen.by_interval(seen.defects[:, : problem.equations.nx])
        error, finer = direct_error(problem, rough, sizes, seen), refined_nodes(activity, defects, settings)
        error = max(error, timing_imbalance(problem, rough)) if problem.free else error
        # Small residuals are no proof where the objective is itself small.
        change = nan_to_num(abs(rough.objective - earlier) / (abs(rough.objective) or 1), nan=1.0)
        error = max(error, min(float(change), 1.0))
        chatters = multiplies(counts) or (adapted.chatter is not None and stage > 2)
        objectives.append(rough.objective)
        hopeless = chatters or _gains_without_end(objectives) or stage + 1 == len(_ATTEMPTS)
        if error <= settings.tol or finer is None or hopeless or settings.out_of_time():
            break
        refined = draft(problem, finer, guess_from(problem, rough), run)
        if refined.status in (Status.INFEASIBLE, Status.UNBOUNDED) or (
            refined.status is Status.LIMIT and settings.out_of_time()
        ):
            return refined
        if not refined.status.has_plan:
            break
        earlier, answer = rough.objective, refined
    solution = with_rough_arcs(problem, answer.solution, sizes, settings)
    if error <= settings.tol:
        return Sharp(solution, max(error, 1e-15)).answering(answer, settings.tol)
    status, message = Status.LIMIT, "The time limit was reached."
    if not settings.out_of_time():
        findings = Findings(error, earlier, counts, adapted.chatter)
        status, message = Status.INACCURATE, shortfall(problem, solution, sizes, seen, findings, settings.tol)
    return replace(answer, solution=solution, status=status, message=message, accuracy=error)
