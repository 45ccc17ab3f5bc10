"""Gives a name to each long sum that enters a formula nonlinearly.

The Hessian of (Σ outputs)² is full. With total = Σ outputs as one more equation, it has a single entry.
"""

from __future__ import annotations

from dataclasses import replace

from saddlepath.backends.numerics.symbolic import LONG_ROW
from saddlepath.backends.problem.settings import Settings
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import MARKS, Expression, Substitution, Symbol, apply, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Additions, Specification, expressions_of
from saddlepath.frontend.solving.rewrites.programs.scope import is_one_program
from saddlepath.frontend.solving.rewrites.step import Step

_PIECEWISE_LINEAR = (
    "add", "subtract", "negative", "absolute", "maximum", "minimum", "where", "sign", "floor", "ceil", "less",
    "less_equal", "greater", "greater_equal", "equal", "not_equal", "logical_and", "logical_or", "logical_not", *MARKS,
)  # fmt: skip


def _curves(node: Expression) -> bool:
    """Whether the operation has second derivatives in the decisions."""
    decided = [bool(operand.holds & traits.DECISION) for operand in node.operands]
    if node.operation in ("multiply", "divide"):
        return decided[1] and (decided[0] or node.operation == "divide")
    return bool(decided) and node.operation not in _PIECEWISE_LINEAR


def _long_sums(specification: Specification) -> set[int]:
    """By id, the operands of nonlinear operations that hold many decisions."""
    held: dict[int, frozenset[str] | None] = {}  # None stands for many
    found = set()
    for node in walk(expressions_of(specification), holding=traits.DECISION):
        if isinstance(node, Symbol) or node.operation == "integral":
            held[id(node)] = frozenset({getattr(node, "name", "") or f"integral {id(node)}"})
            continue
        names: frozenset[str] | None = frozenset()
        for operand in node.operands:
            own = held.get(id(operand), frozenset())
            if own is None and _curves(node):
                found.add(id(operand))
                own = frozenset({f"sum {id(operand)}"})
            names = None if names is None or own is None else names | own
        held[id(node)] = None if names is None or len(names) > LONG_ROW else names
    return found


def _named(specification: Specification) -> Specification | None:
    sums, objective = _long_sums(specification), specification.objective
    if not sums:
        return None
    assert objective is not None
    added = Additions(specification)

    def naming(at_end: bool) -> Substitution:
        def change(old: Expression, new: Expression) -> Expression:
            # A control would have no value at the end, and what stands under an integral is no final value.
            if id(old) not in sums or (id(old) in integrands if at_end else id(old) in finals):
                return new
            once = at_end or not new.holds & traits.VARYING
            total = added.symbol("variable" if once else "control", f"({old})")
            value = apply("final", new) if once and new.holds & traits.VARYING else new
            added.add("constraints", f"{total.name} defined", lambda _: total == value)
            return total

        return Substitution(change, traits.DECISION)

    marked = list(walk(expressions_of(specification), holding=traits.MARK))
    integrands, finals = (
        {id(part) for part in walk((node for node in marked if node.operation in marks), holding=traits.DECISION)}
        for marks in (("integral",), ("initial", "final"))
    )
    along, at_end = naming(False), naming(True)
    # A constraint on states alone also holds in the last period, which has no controls.
    constraints = {
        name: along(relation) if relation.holds & traits.INSTANT or not relation.holds & traits.VARYING else relation
        for name, relation in specification.constraints.items()
    }
    objective = replace(objective, running=along(objective.running), terminal=at_end(objective.terminal))
    dynamics = {name: along(law) for name, law in specification.dynamics.items()}
    return added.to({"constraints": constraints, "dynamics": dynamics, "objective": objective})


def with_named_sums(instance: Instance, settings: Settings) -> Step | None:
    """The rewrite, for static and finite discrete-time models. It is exact, and what it adds is hidden."""
    specification = instance.specification
    if len(specification.declarations) <= LONG_ROW or not is_one_program(specification, settings):
        return None
    named = specification.cached("named sums", lambda: _named(specification))
    return None if named is None else Step(Instance(named, instance.parameters), lambda solved: solved)
