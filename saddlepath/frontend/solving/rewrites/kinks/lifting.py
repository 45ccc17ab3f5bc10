"""Replaces each kink by a variable that both its branches bound.

A cost maximum(a, b) is the least w with w ≥ a and w ≥ b, so w becomes one more control, named
as the formula reads, and the kink becomes an arc on which both constraints bind. That relaxes the
model. If its optimum has w on one of its bounds throughout, it is the optimum of the model as written.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    MARKS,
    Expression,
    Symbol,
    apply,
    walk,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Declaration, Specification
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.solving.rewrites.kinks.signs import EITHER, branches_of, kink_signs, sides_of, takes_kinks
from saddlepath.frontend.solving.rewrites.kinks.ties import Lift, is_tight, with_ties_broken
from saddlepath.frontend.solving.rewrites.step import Step

Where = Literal["path", "initial", "final"]


class _Lifter:
    """`sides` has the kinks to lift, as `_sides` gives them. Those that only limit the plan are hidden."""

    def __init__(self, specification: Specification, sides: dict[int, tuple[int, bool]]) -> None:
        self.specification, self.sides = specification, sides
        self.declarations, self.constraints = dict(specification.declarations), dict(specification.constraints)
        self.lifts: dict[object, Lift] = {}
        self.hidden: list[str] = []
        self.hiding = False

    def _variable(self, kink: Expression, rebuilt: Expression, where: Where) -> Symbol:
        varying = bool(kink.holds & traits.VARYING)
        once = where != "path" or not varying
        stem = name = f"{where}({kink})" if once and varying else str(kink)
        # Long formulas are printed with a gap, so that their texts may agree where they do not.
        key = (stem, id(kink)) if "…" in stem else stem
        if key not in self.lifts:
            while name in self.declarations or self.specification.uses(name):
                name = f"{stem} ({len(self.declarations)})"
            symbol, side = (
                Symbol("variable" if once else "control", name, self.specification.time.owner),
                self.sides[id(kink)][0],
            )
            rows = [f"{name} is {label}" for label in branches_of(kink)]
            rows[1] += " (2)" * (rows[0] == rows[1])
            self.declarations[name], self.lifts[key] = (
                Declaration(symbol),
                Lift(name, side, (rows[0], rows[1]), self.hiding),
            )
            for row, branch in zip(rows, branches_of(rebuilt), strict=True):
                bound = apply(where, branch) if once and branch.holds & traits.VARYING else branch
                self.constraints[row] = symbol >= bound if side > 0 else symbol <= bound
            self.hidden += [name, *rows] * self.hiding
        if not self.sides[id(kink)][1]:
            self.lifts[key] = replace(self.lifts[key], harmless=False)
        return self.declarations[self.lifts[key].name].symbol

    def rewritten(self, root: Expression, where: Where = "path") -> Expression:
        done: dict[int, Expression] = {}
        for node in walk([root], stop=MARKS, holding=traits.DECISION):
            if node.operation in MARKS:
                within: Where = (
                    "initial" if node.operation == "initial" else "final" if node.operation == "final" else "path"
                )
                operands = tuple(self.rewritten(operand, within) for operand in node.operands)
            else:
                operands = tuple(done.get(id(operand), operand) for operand in node.operands)
            same = all(new is old for new, old in zip(operands, node.operands, strict=True))
            rebuilt = node if same else Expression(node.operation, operands)
            done[id(node)] = self._variable(node, rebuilt, where) if id(node) in self.sides else rebuilt
        return done.get(id(root), root)

    def relation(self, name: str, relation: Expression) -> Expression:
        lifted, specification = self.rewritten(relation), self.specification
        ends = specification.kind == "discrete" and specification.horizon is not None
        if ends and lifted.holds & ~relation.holds & traits.INSTANT:
            # A relation between states holds after the last period too, where the new control has no value.
            last = apply(relation.operation, *(apply("final", side) for side in relation.operands))
            hiding, self.hiding = self.hiding, True
            self.constraints[f"{name}, at the end"] = self.rewritten(last)
            self.hidden.append(f"{name}, at the end")
            self.hiding = hiding
        return lifted

    def lifted(self) -> tuple[Specification, list[Lift]]:
        specification, objective = self.specification, self.specification.objective
        assert objective is not None
        objective = replace(
            objective, running=self.rewritten(objective.running), terminal=self.rewritten(objective.terminal, "final")
        )
        dynamics = {name: self.rewritten(rate) for name, rate in specification.dynamics.items()}
        for name, relation in sorted(specification.constraints.items(), key=lambda item: not _defines(item[1])):
            self.hiding = not _defines(relation)
            self.constraints[name] = self.relation(name, relation)
        self.hiding = True
        for name, entry in specification.declarations.items():
            for side, bound in _bounds(entry):
                lifted = self.relation(f"{name}.{side}", bound).operands[1]
                self.declarations[name] = replace(self.declarations[name], **{side: lifted})  # type: ignore[arg-type]
        changes = {"declarations": self.declarations, "constraints": self.constraints, "dynamics": dynamics}
        return specification.rewritten(self.hidden, objective=objective, **changes), list(self.lifts.values())


def _defines(relation: Expression) -> bool:
    """Whether it fixes a path, as the dynamics do."""
    return relation.operation == "equal" and bool(relation.holds & traits.VARYING)


def _bounds(entry: Declaration) -> Iterator[tuple[str, Expression]]:
    """Those that depend on decisions."""
    for side, bound, operation in (("lower", entry.lower, "greater_equal"), ("upper", entry.upper, "less_equal")):
        if bound is not None and bound.holds & traits.DECISION:
            yield side, apply(operation, entry.symbol, bound)


def _sides(instance: Instance) -> dict[int, tuple[int, bool]]:
    """By id, the sides of the kinks that may be pushed against their bounds, and whether they are pushed only so."""
    specification, objective = instance.specification, instance.specification.objective
    assert objective is not None
    cost = frozenset({1 if objective.sense == "minimize" else -1})
    roots = [
        (objective.running, cost),
        (objective.terminal, cost),
        *((rate, EITHER) for rate in specification.dynamics.values()),
    ]
    relations = list(specification.constraints.values())
    relations += [bound for entry in specification.declarations.values() for _, bound in _bounds(entry)]
    roots += [side for relation in relations for side in sides_of(relation)]
    return {id(kink): (side, len(signs) == 1) for kink, side, signs in kink_signs(instance, roots) if side in signs}


def without_kinks(instance: Instance, settings: Settings) -> Step | None:
    if takes_kinks(settings) or instance.specification.objective is None or not (sides := _sides(instance)):
        return None
    instance.problem  # noqa: B018 - faults are reported in the model as written
    relaxed, lifts = instance.specification.cached(tuple(sides.items()), _Lifter(instance.specification, sides).lifted)

    def invert(solved: Solved) -> Solved | None:
        status = solved.answer.status
        if (
            status is Status.INFEASIBLE
            or settings.out_of_time()
            or (status is Status.LIMIT and any(v.integer for v in solved.instance.lowered.equations.decisions))
        ):
            return solved
        if not status.has_plan:
            return None
        tight = is_tight(solved, lifts)
        if tight and status is Status.OPTIMAL:
            return solved
        return with_ties_broken(solved, lifts) or (solved if tight else None)

    return Step(Instance(relaxed, instance.parameters), invert)
