"""Rewrites abs, maximum and minimum of decisions without their kinks.

A cost maximum(a, b) is the least w with w ≥ a and w ≥ b, so w becomes one more control, named
as the formula reads, and the kink becomes an arc on which both constraints bind. That relaxes the
model. If its optimum has w on one of its bounds throughout, it is the optimum of the model as written.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes
from saddlepath.backends.problem.settings import BELLMAN, Settings
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import is_textbook
from saddlepath.frontend.modelling.expression import MARKS, Expression, Symbol, apply, evaluate, fold, symbols_in, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import Declaration, Specification
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.solving.rewrites.step import Step

_SIDES = {"absolute": 1, "maximum": 1, "minimum": -1}
_RISING = ("add", "maximum", "minimum", "exp", "log", "log1p", "sqrt", "tanh", *MARKS)
_DECISIONS = ("state", "control", "algebraic", "variable")
_EITHER = frozenset({1, -1})


def _sign(instance: Instance, factor: Expression) -> frozenset[int]:
    if any(symbol.kind != "parameter" for symbol in symbols_in([factor])):
        return _EITHER
    return frozenset({int(np.sign(instance.number(factor)))} - {0})


def _side(instance: Instance, node: Expression) -> int:
    """1 for a maximum, −1 for a minimum, else 0. A `where` is one if its branches differ by a multiple of its test."""
    if node.operation != "where" or not node.operands[0].operation.startswith(("less", "greater")):
        return _SIDES.get(node.operation, 0)
    if any(part.operation in MARKS for part in walk([node])):
        return 0
    test, chosen, other = node.operands
    random = np.random.default_rng(0)
    values = {symbol.name: random.lognormal(0, 2, 6) for symbol in symbols_in([node])} | instance.parameters
    with np.errstate(all="ignore"):
        ratios = np.ravel(evaluate((chosen - other) / apply("subtract", *test.operands), values, random.random(6)))
    constant = bool(np.ptp(ratios) < 1e-7 * abs(ratios[0]))
    return constant and int(np.sign(ratios[0])) * (1 if test.operation.startswith("greater") else -1)


def _slopes(instance: Instance, node: Expression) -> list[frozenset[int]]:
    """The signs that the node's derivative in each operand can have; none where a kink there is best left alone."""
    up, down, none = frozenset({1}), frozenset({-1}), frozenset[int]()
    if node.operation in _RISING:
        return [up] * len(node.operands)
    if node.operation == "multiply":
        return [_sign(instance, other) for other in reversed(node.operands)]
    if node.operation == "divide":
        return [_sign(instance, node.operands[1]), _EITHER]
    if node.operation == "power":
        # A power above one smooths a kink at zero, as in maximum(x, 0)**2.
        exponent = _sign(instance, node.operands[1] - 1)
        base = node.operands[0]
        at_zero = base.operation == "absolute" or any(o.operation == "number" and not o.value for o in base.operands)
        return [none if exponent == up and at_zero else _sign(instance, node.operands[1]), _EITHER]
    known = {"subtract": [up, down], "negative": [down], "where": [none, up, up]}
    return known.get(node.operation, [_EITHER] * len(node.operands))


def _kinks(instance: Instance, roots: list[tuple[Expression, frozenset[int]]]) -> dict[int, int]:
    """By id, the sides of the kinks that may be pushed against their bounds. Each root has the signs of its cost."""
    signs: dict[int, frozenset[int]] = {}
    for root, given in roots:
        signs[id(root)] = signs.get(id(root), frozenset()) | given
    nodes = list(walk(root for root, _ in roots))
    kinked: set[int] = set()
    for node in nodes:
        if node.operation in (*_SIDES, "where") or any(id(operand) in kinked for operand in node.operands):
            kinked.add(id(node))
    nodes = [node for node in nodes if id(node) in kinked]
    for node in reversed(nodes):
        for operand, slopes in zip(node.operands, _slopes(instance, node), strict=True):
            reached = {outer * inner for outer in signs[id(node)] for inner in slopes}
            signs[id(operand)] = signs.get(id(operand), frozenset()) | reached
    decided = [node for node in nodes if any(symbol.kind in _DECISIONS for symbol in symbols_in([node]))]
    return {id(node): side for node in decided if (side := _side(instance, node)) in signs[id(node)]}


def _lifted(specification: Specification, kinks: dict[int, int]) -> Specification:
    declarations, constraints = dict(specification.declarations), dict(specification.constraints)

    def rewritten(root: Expression, at_end: bool = False) -> Expression:
        def combine(node: Expression, operands: list[Expression]) -> Expression:
            if id(node) not in kinks:
                same = all(new is old for new, old in zip(operands, node.operands, strict=True))
                return node if same else Expression(node.operation, tuple(operands))
            once = not varies(node) or (at_end and not any(part is node for part in integrands))
            name = f"final({node})" if once and varies(node) else str(node)
            if name not in declarations:
                symbol = Symbol("variable" if once else "control", name, specification.time.owner)
                declarations[name] = Declaration(symbol)
                branches = operands[-2:] if len(operands) > 1 else [operands[0], -operands[0]]
                labels = node.operands[-2:] if len(operands) > 1 else (node.operands[0], -node.operands[0])
                for branch, label in zip(branches, labels, strict=True):
                    bound = apply("final", branch) if once and varies(branch) else branch
                    constraints[f"{name} is {label}"] = symbol >= bound if kinks[id(node)] > 0 else symbol <= bound
            return declarations[name].symbol

        integrands = list(walk(node for node in walk([root]) if node.operation == "integral"))
        return fold(root, combine)

    objective = specification.objective
    assert objective is not None
    objective = replace(objective, running=rewritten(objective.running), terminal=rewritten(objective.terminal, True))
    dynamics = {name: rewritten(rate) for name, rate in specification.dynamics.items()}
    constraints |= {
        name: rewritten(r) for name, r in specification.constraints.items() if r.operation == "equal" and varies(r)
    }
    return replace(
        specification, declarations=declarations, constraints=constraints, dynamics=dynamics, objective=objective
    )


def _relaxed(instance: Instance) -> Instance | None:
    """The relaxed model, or None if there is no kink that it would help with."""
    specification, objective = instance.specification, instance.specification.objective
    assert objective is not None
    cost = frozenset({1 if objective.sense == "minimize" else -1})
    equalities = [r for r in specification.constraints.values() if r.operation == "equal" and varies(r)]
    roots = [(objective.running, cost), (objective.terminal, cost)]
    kinks = _kinks(instance, roots + [(root, _EITHER) for root in (*specification.dynamics.values(), *equalities)])
    if not kinks:
        return None
    key = tuple(kinks.items())
    if key not in specification.lowered:
        specification.lowered[key] = _lifted(specification, kinks)
    return Instance(specification.lowered[key], instance.parameters)


def _is_tight(solved: Solved, relaxed: Instance, original: Instance) -> bool:
    """Whether every added variable lies on one of its two bounds at all times."""
    added = [name for name in relaxed.specification.constraints if name not in original.specification.constraints]
    problem, solution = solved.instance.problem, solved.answer.solution
    breaks = solution.paths.breaks
    equations = problem.equations
    # Between its collocation points a direct solution says little about a kink.
    times = breaks[:-2] if equations.discrete else breaks[1:] - 1e-9 * np.diff(breaks)
    with np.errstate(all="ignore"):
        sizes = Sizes.of(problem, solution)
        along = canonical(equations).residuals(times, solution(times), problem.data(times))[2] / sizes(times).slack
        values, size, _ = boundary_sizes(problem, solution, sizes)
    rows = (*equations.path_rows, *equations.boundary_rows)
    excess = {row.name: value for row, value in zip(rows, (*along.T, *(values / size)), strict=True)}
    pairs = zip(added[::2], added[1::2], strict=True)
    return all((np.maximum(excess[one], excess[other]) > -1e-5).all() for one, other in pairs)


def without_kinks(instance: Instance, settings: Settings) -> Step | None:
    """The rewrite. The added variables stay in the result, as columns named like their formulas."""
    # The methods of the texts get the problem as written, and the subgradient method and a grid take kinks.
    if is_textbook(settings.solver) or settings.solver == "subgradient" or settings.method == BELLMAN:
        return None
    instance.problem  # noqa: B018 - faults are reported in the model as written
    if (relaxed := _relaxed(instance)) is None:
        return None

    def invert(solved: Solved) -> Solved | None:
        answer = solved.answer
        exact = answer.status.has_plan and _is_tight(solved, relaxed, instance)
        return solved if exact or answer.status is Status.INFEASIBLE or settings.out_of_time() else None

    return Step(relaxed, invert)
