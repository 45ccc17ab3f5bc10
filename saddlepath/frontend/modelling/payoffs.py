"""Sorts an objective that is written as one formula into its running and its terminal payoff."""

from __future__ import annotations

from collections.abc import Iterator

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    Expression,
    apply,
    as_expression,
    is_constant,
    is_zero,
)
from saddlepath.frontend.modelling.lowering import varies


def _terms(root: Expression) -> Iterator[tuple[Expression | None, Expression]]:
    """The formula as Σ factor · term with constant factors, where None is 1. Parts without marks stay whole."""

    def times(factor: Expression | None, other: Expression) -> Expression:
        return other if factor is None else factor * other

    pending: list[tuple[Expression | None, Expression]] = [(None, root)]
    while pending:
        factor, node = pending.pop()
        operation, operands = node.operation if node.holds & traits.MARK else "", node.operands
        if operation == "add":
            pending += [(factor, operands[1]), (factor, operands[0])]
        elif operation in ("subtract", "negative"):
            pending.append((as_expression(-1) if factor is None else -factor, operands[-1]))
            pending += [(factor, first) for first in operands[:-1]]
        elif operation == "multiply" and (constant := [is_constant(side) for side in operands]).count(True):
            pending.append((times(factor, operands[constant[1]]), operands[not constant[1]]))
        elif operation == "divide" and is_constant(operands[1]):
            pending.append((times(factor, 1 / operands[1]), operands[0]))
        else:
            yield factor, node


def _total(terms: list[Expression]) -> Expression:
    terms = [term for term in terms if not is_zero(term)]
    return sum(terms[1:], terms[0]) if terms else as_expression(0)


def sorted_payoffs(running: Expression, terminal: Expression, discounted: bool) -> tuple[Expression, Expression]:
    """Moves the terms of `running` that are one number to `terminal`, and unwraps those that are an integral."""
    if not running.holds & traits.MARK:
        return running, terminal
    flows: list[Expression] = []
    once: list[Expression] = []
    constants: list[Expression] = []
    bare_paths = False
    for factor, term in _terms(running):
        if discounted and term.holds & traits.INTEGRAL:
            raise ModelError(
                f"`{term}` is not discounted, and the objective is. Write the integrand alone to have it discounted, "
                "or put the integral into terminal= to have it paid at the end."
            )
        if term.holds & traits.MARK and varies(term):
            return running, terminal
        part = term.operands[0] if term.operation == "integral" else term
        part = part if factor is None else apply("multiply", factor, part)
        bare_paths |= varies(term)
        (
            flows if varies(term) or term.operation == "integral" else once if term.holds & traits.MARK else constants
        ).append(part)
    constant = _total(constants)
    if bare_paths and not is_zero(constant):
        raise ModelError(
            f"It is not clear whether `{constant}` in the objective is paid at each time or once. Give what is paid "
            "at each time as the first argument, and the rest as terminal=."
        )
    return _total(flows), _total([*once, *constants, terminal])
