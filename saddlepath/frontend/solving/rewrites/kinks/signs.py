"""Finds the kinks of a formula, and whether it rises or falls with each."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.problem.settings import BELLMAN, Settings
from saddlepath.backends.solvers import is_textbook
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    MARKS,
    Expression,
    Symbol,
    apply,
    evaluate,
    symbols_in,
    walk,
)
from saddlepath.frontend.modelling.instance import Instance

Signs = frozenset[int]
EITHER = frozenset({1, -1})
_SIDES = {"absolute": 1, "maximum": 1, "minimum": -1}
_RISING = ("add", "maximum", "minimum", "exp", "log", "log1p", "sqrt", "tanh", *MARKS)


def _sign(instance: Instance, factor: Expression) -> Signs:
    if isinstance(factor, Symbol) and factor.kind == "series":
        return frozenset(np.sign(instance.specification.series[factor.name].values).astype(int).tolist()) - {0}
    if factor.holds & ~traits.PARAMETER:
        return EITHER
    return frozenset({int(np.sign(instance.number(factor)))} - {0})


def side_of(instance: Instance, node: Expression) -> int:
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


def slopes(instance: Instance, node: Expression) -> list[Signs]:
    """The signs that the node's derivative in each operand can have; none where a kink there is best left alone."""
    up, down, none = frozenset({1}), frozenset({-1}), frozenset[int]()
    if node.operation in _RISING:
        return [up] * len(node.operands)
    if node.operation == "multiply":
        return [_sign(instance, other) for other in reversed(node.operands)]
    if node.operation == "divide":
        return [_sign(instance, node.operands[1]), EITHER]
    if node.operation == "power":
        # A power above one smooths a kink at zero, as in maximum(x, 0)**2.
        exponent = _sign(instance, node.operands[1] - 1)
        base = node.operands[0]
        at_zero = base.operation == "absolute" or any(o.operation == "number" and not o.value for o in base.operands)
        return [none if exponent == up and at_zero else _sign(instance, node.operands[1]), EITHER]
    known = {"subtract": [up, down], "negative": [down], "where": [none, up, up]}
    return known.get(node.operation, [EITHER] * len(node.operands))


def kink_signs(instance: Instance, roots: list[tuple[Expression, Signs]]) -> list[tuple[Expression, int, Signs]]:
    """Each kink in the decisions, outer ones first: its side, and the signs with which it enters the roots' costs."""
    nodes = list(walk((root for root, _ in roots), holding=traits.DECISION))
    kinked: set[int] = set()
    for node in nodes:
        if node.operation in (*_SIDES, "where") or any(id(operand) in kinked for operand in node.operands):
            kinked.add(id(node))
    signs: dict[int, Signs] = {}
    for root, given in roots:
        signs[id(root)] = signs.get(id(root), frozenset()) | given
    nodes = [node for node in reversed(nodes) if id(node) in kinked]
    for node in nodes:
        for operand, ways in zip(node.operands, slopes(instance, node), strict=True):
            reached = {outer * inner for outer in signs[id(node)] for inner in ways}
            signs[id(operand)] = signs.get(id(operand), frozenset()) | reached
    return [(node, side, signs[id(node)]) for node in nodes if (side := side_of(instance, node))]


def branches_of(kink: Expression) -> tuple[Expression, Expression]:
    operands = kink.operands
    return (operands[-2], operands[-1]) if len(operands) > 1 else (operands[0], -operands[0])


def sides_of(relation: Expression) -> list[tuple[Expression, Signs]]:
    """The two sides, each with the sign that makes the relation harder to meet."""
    if relation.operation == "equal":
        return [(side, EITHER) for side in relation.operands]
    left = 1 if relation.operation.startswith("less") else -1
    return [(side, frozenset({sign})) for side, sign in zip(relation.operands, (left, -left), strict=True)]


def takes_kinks(settings: Settings) -> bool:
    """The methods of the texts get the problem as written, and the subgradient method and a grid are made for kinks."""
    return is_textbook(settings.solver) or settings.solver == "subgradient" or settings.method == BELLMAN
