"""Writes an inequality with a kink as one inequality for each branch: |a| ≤ c is a ≤ c and −a ≤ c.

The first keeps the user's name, and the result reads the others under it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from saddlepath.backends.problem.settings import Settings
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    Expression,
    Substitution,
    walk,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Additions, Specification
from saddlepath.frontend.solving.rewrites.kinks.signs import branches_of, kink_signs, sides_of, takes_kinks
from saddlepath.frontend.solving.rewrites.step import Step

_MOST_BRANCHES = 16
"""A sum of n kinks has 2ⁿ branches. Beyond this number, a variable for each kink is cheaper."""
_MONOTONE = ("add", "subtract", "negative", "multiply", "divide", "maximum", "minimum", "initial", "final")
"""Unlike a root or a square, these keep their direction also on the branch that is not taken."""


def _next_kink(instance: Instance, relation: Expression) -> Expression | None:
    """One that only ever makes the relation harder to meet as it moves beyond its branches."""
    found = kink_signs(instance, sides_of(relation))
    if not found:
        return None
    others = [node for node in walk(relation.operands, holding=traits.DECISION) if node.operation not in _MONOTONE]
    beneath = {id(node) for node in walk(operand for other in others for operand in other.operands)}
    return next((kink for kink, side, signs in found if signs == {side} and id(kink) not in beneath), None)


def _with(relation: Expression, kink: Expression, branch: Expression) -> Expression:
    return Substitution(lambda old, new: branch if old is kink else new, traits.DECISION)(relation)


def _expanded(instance: Instance, relation: Expression) -> list[Expression]:
    """Inequalities that together say the same; the relation alone where there are none such."""
    done, pending = list[Expression](), [relation]
    while pending and len(done) + len(pending) <= _MOST_BRANCHES:
        piece = pending.pop()
        if (kink := _next_kink(instance, piece)) is None:
            done.append(piece)
        else:
            pending += [_with(piece, kink, branch) for branch in reversed(branches_of(kink))]
    pieces = [piece for piece in done if piece.holds & ~traits.PARAMETER or not instance.number(piece)]
    # A piece must hold at the same times as the whole. After the last period, only those without a control do.
    timing = traits.VARYING | (traits.CONTROL if instance.specification.kind == "discrete" else 0)
    alike = all(piece.holds & traits.DECISION and not (piece.holds ^ relation.holds) & timing for piece in pieces)
    return pieces if pieces and alike and not pending else [relation]


def _relations(specification: Specification) -> Iterator[tuple[str, Expression]]:
    for name, entry in specification.declarations.items():
        if entry.lower is not None and entry.lower.holds & traits.DECISION:
            yield f"{name}.lower", entry.symbol >= entry.lower
        if entry.upper is not None and entry.upper.holds & traits.DECISION:
            yield f"{name}.upper", entry.symbol <= entry.upper
    yield from (
        (name, relation) for name, relation in specification.constraints.items() if relation.operation != "equal"
    )


def _split(specification: Specification, pieces: dict[str, list[Expression]]) -> Specification:
    added, declarations, constraints = (
        Additions(specification),
        dict(specification.declarations),
        dict(specification.constraints),
    )
    branches = dict(specification.branches)
    for name, (first, *others) in pieces.items():
        if name in constraints:
            constraints[name] = first
        else:
            owner, _, side = name.rpartition(".")
            declarations[owner] = replace(declarations[owner], **{side: first.operands[1]})  # type: ignore[arg-type]
        for piece in others:

            def noted(free: str, piece: Expression = piece, whole: str = name) -> Expression:
                branches[free] = whole
                return piece

            added.add("constraints", f"{name}, as {piece}", noted)
    return added.to({"declarations": declarations, "constraints": constraints, "branches": branches})


def in_branches(instance: Instance, settings: Settings) -> Step | None:
    if takes_kinks(settings):
        return None
    specification = instance.specification
    found = ((name, relation, _expanded(instance, relation)) for name, relation in _relations(specification))
    pieces = {name: parts for name, relation, parts in found if parts[0] is not relation}
    if not pieces:
        return None
    instance.problem  # noqa: B018 - faults are reported in the model as written
    key = "branches", *((name, *map(str, parts)) for name, parts in pieces.items())
    return Step(
        Instance(specification.cached(key, lambda: _split(specification, pieces)), instance.parameters),
        lambda solved: solved,
    )
