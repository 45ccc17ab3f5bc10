"""Solves a model with jumps, kinks on their wrong side or either-or as an integer program, where that is exact."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import SEARCHERS
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import Expression, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import expressions_of
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.solving.rewrites.kinks.signs import EITHER, kink_signs
from saddlepath.frontend.solving.rewrites.programs.choices import (
    JUMPS,
    KINKS,
    Choices,
    Edge,
    UndefinedBranch,
    is_either_or,
)
from saddlepath.frontend.solving.rewrites.programs.scope import is_one_program
from saddlepath.frontend.solving.rewrites.step import Step

Wanted = tuple[str, str, str]
"""What a binary stands for, a variable, and the side on which that needs a bound."""

_PATIENCE = 30.0
"""Seconds that a search may take if the user has asked for none, and has set no limit."""
_FEW = 100
"""With more binaries than this, a search that nobody asked for has no prospect unless its relaxation is convex."""
_ON_THE_EDGE, _MET = 1e-9, 1e-7


def _as_written(solved: Solved, edges: list[Edge]) -> Solved:
    """The plan with each strict inequality read as the user wrote it, if that leaves it feasible and as good."""
    from saddlepath.backends.checks.program import Program

    problem, answer = solved.instance.problem, solved.answer
    equations, paths, program = problem.equations, answer.solution.paths, Program(problem, answer.solution)
    slacks = dict(zip((row.name for row in equations.path_rows), program.slacks[program.path_rows].T, strict=True))
    slacks |= zip((row.name for row in equations.boundary_rows), program.slacks[program.boundary_rows], strict=True)
    places, values, met = {v.name: k for k, v in enumerate(equations.decisions)}, paths.coefficients.copy(), []
    for edge in edges:
        path = values[:, 0, places[edge.variable]]
        # The row of a binary that is 0 says nothing.
        wrong = (slacks[edge.row] < _ON_THE_EDGE) & ((path == 1) | (not edge.binary))
        path += edge.change * wrong
        met += [edge.condition] * bool(wrong.any())
    if not met:
        return solved
    moved = Program(problem, replace(answer.solution, paths=Piecewise(paths.breaks, values)))
    exact, costs = moved.completed(), np.concatenate(program.costs)
    feasible = np.where(moved.equalities & moved.imposed, abs(moved.slacks), -moved.slacks).max() < _MET
    if feasible and exact.objective <= answer.solution.objective + _MET * abs(costs).sum():
        bound = min(answer.bound, exact.objective)
        return replace(solved, answer=replace(answer, solution=exact, bound=bound, direct=None))
    message = (
        f"The plan shown lies exactly where `{met[0]}` changes, and counts on the side that does not include that "
        "point. So its objective may be approached, but is not reached. Include the threshold, as with >= for >, or "
        "move it a little."
    )
    status = Status.INACCURATE if answer.status.has_plan else answer.status
    return replace(solved, answer=replace(answer, status=status, message=message, accuracy=math.nan))


def _asking_for(missing: list[Wanted]) -> str:
    wanted = dict.fromkeys(
        f"{name!r} {'an upper' if side == 'upper' else 'a lower'} bound"
        if name
        else "its variables bounds that keep it finite"
        for _, name, side in missing
    )
    listed = ", ".join(list(wanted)[:3]) + f" (and {len(wanted) - 3} more)" * (len(wanted) > 3)
    return f"To have both sides of `{missing[0][0]}` searched for the best plan, give {listed}."


def _with_remark(remark: str, solved: Solved) -> Solved:
    answer = solved.answer
    if answer.optimum == "global" and answer.status is Status.OPTIMAL:
        return solved
    return replace(solved, answer=replace(answer, message=f"{answer.message} {remark}"))


class _Survey:
    """Whether a model has `jumps` or either-or, whether it has `declared` integers, and its `kinks` by id."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        specification = instance.specification
        self.instance, self.formulas = instance, expressions_of(specification)
        self.relations = set(map(id, specification.constraints.values()))
        self.nodes = [node for node in walk(self.formulas, holding=traits.DECISION) if id(node) not in self.relations]
        self.jumps = any(map(_jumps, self.nodes)) or any(map(is_either_or, specification.constraints.values()))
        self.kinks = {id(node) for node in self.nodes if node.operation in KINKS}
        self.declared = any(entry.integer for entry in specification.declarations.values())
        self.asked = self.declared or settings.solver in ("scip", "bonmin")

    def has_sharp_kinks(self) -> bool:
        """Any that no power smooths."""
        sides = (formula.operands if id(formula) in self.relations else [formula] for formula in self.formulas)
        roots = [(root, EITHER) for both in sides for root in both] if self.kinks else []
        return any(signs for _, _, signs in kink_signs(self.instance, roots))

    def enclosed_kinks(self) -> set[int]:
        """Those under a jump or in a product of decisions, which need bounds that a lifted kink would not have."""
        products = (node for node in self.nodes if node.operation == "multiply")
        around = [
            *filter(_jumps, self.nodes),
            *(p for p in products if all(o.holds & traits.DECISION for o in p.operands)),
        ]
        return self.kinks & set(map(id, walk(around, holding=traits.DECISION)))


def _jumps(node: Expression) -> bool:
    return node.operation in JUMPS and (node.operation != "where" or bool(node.operands[0].holds & traits.DECISION))


def _may_search(settings: Settings, asked: bool) -> bool:
    """Options and a count of iterations that were not meant for an integer solver show that none is wanted."""
    tuned = bool(settings.options) or settings.max_iterations is not None
    return settings.solver in ("auto", *SEARCHERS) and settings.method == "collocation" and (asked or not tuned)


def _attempt(instance: Instance, settings: Settings, asked: bool, kinks: set[int]) -> Step | list[Wanted] | None:
    """The step, or the bounds that it needs; None where it does not suit."""
    from saddlepath.backends.strategies.programs.formulation import formulation_of

    choices = Choices(instance, kinks)
    try:
        simpler = Instance(choices.rewritten(), instance.parameters)
    except UndefinedBranch:
        return None
    with np.errstate(all="ignore"):
        formulation = formulation_of(simpler.problem, Settings())
        missing, program = formulation.missing_bounds(), formulation.mixed
    if wanted := [(choices.binaries[y], name, side) for y, name, side in missing if y in choices.binaries]:
        return wanted
    if not asked and program is not None and not program.convex and formulation.integers.sum() > _FEW:
        return None
    unlimited = not asked and math.isinf(settings.deadline)
    patient = replace(settings, deadline=time.monotonic() + _PATIENCE) if unlimited else settings
    return Step(simpler, partial(_inverse, choices.edges, asked, settings), patient)


def with_enclosed_kinks(instance: Instance, settings: Settings) -> Step | None:
    """The same rewrite, ahead of that of kinks, for those that it must have for itself."""
    if not is_one_program(instance.specification, settings):
        return None
    survey = _Survey(instance, settings)
    if not (survey.kinks and (survey.jumps or survey.declared) and _may_search(settings, survey.asked)):
        return None
    instance.problem  # noqa: B018 - faults are reported in the model as written
    kinks = survey.enclosed_kinks()
    found = _attempt(instance, settings, survey.asked, kinks) if kinks else None
    return found if isinstance(found, Step) else None


def with_binaries(instance: Instance, settings: Settings) -> Step | None:
    """The rewrite, for static and finite discrete-time models. What it adds is hidden."""
    if not is_one_program(instance.specification, settings):
        return None
    survey = _Survey(instance, settings)
    jumps, kinks, asked = survey.jumps, survey.kinks, survey.asked
    if not (jumps or (kinks and asked) or survey.has_sharp_kinks()):
        return None
    instance.problem  # noqa: B018 - faults are reported in the model as written
    if not _may_search(settings, asked):
        remark = "Without method=, solver= and their options, both sides of each jump may be searched."
        return Step(instance, partial(_with_remark, remark)) if jumps and not asked else None
    found = _attempt(instance, settings, asked, kinks)
    if isinstance(found, list) and kinks and (jumps or asked):
        # SCIP and Bonmin can take a kink as it is.
        found = _attempt(instance, settings, asked, set())
    if not isinstance(found, list):
        return found
    if survey.declared:
        raise ModelError(f"Beside integers, every jump must be written with a binary. {_asking_for(found)}")
    return Step(instance, partial(_with_remark, _asking_for(found)))


def _inverse(edges: list[Edge], asked: bool, settings: Settings, solved: Solved) -> Solved | None:
    answer = solved.answer
    if answer.status is Status.LIMIT and solved.settings.deadline < settings.deadline:
        answer = replace(
            answer, message=f"{answer.message} A search gets {_PATIENCE:g} s unless time_limit= says otherwise."
        )
    solved = replace(solved, settings=settings, answer=answer)
    if math.isfinite(answer.solution.objective) and answer.status is not Status.FAILED:
        with np.errstate(all="ignore"):
            return _as_written(solved, edges) if edges else solved
    proved = answer.status is Status.INFEASIBLE and answer.solver != "bonmin"
    return solved if asked or proved or settings.out_of_time() else None
