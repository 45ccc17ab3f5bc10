"""Lags as states: lag(z) is a hidden state that starts at `before` and is z a period later."""

from __future__ import annotations

from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import Expression, Substitution, Symbol
from saddlepath.frontend.modelling.printing import lagged
from saddlepath.frontend.modelling.specification import Additions, Specification


def _identity(node: Expression) -> object:
    if isinstance(node, Symbol):
        return node.kind, node.name
    return ("number", node.value) if node.operation == "number" else id(node)


def without_lags(specification: Specification) -> Specification:
    """Lags of one path from the same past share their states, so lag(u, 1) and lag(u, 2) need two in all."""
    added, states = Additions(specification), dict[tuple[object, ...], Symbol]()

    def change(old: Expression, new: Expression) -> Expression:
        if old.operation != "lag":
            return new
        key = tuple(map(_identity, new.operands))
        if key not in states:
            path, periods = lagged(old)
            states[key] = added.state(f"lag({path}, {periods})", new.operands[0], initial=new.operands[1])
        return states[key]

    return added.to(specification.mapped(Substitution(change, traits.LAG)))
