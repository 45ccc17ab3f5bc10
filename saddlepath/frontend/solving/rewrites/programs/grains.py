"""The step by which a formula in integers moves. Above zero by any amount then means above it by that step."""

from __future__ import annotations

import math
from collections.abc import Container
from fractions import Fraction

from saddlepath.frontend.modelling.expression import MARKS, Expression, Symbol, fold

_FINEST = 1000
"""A step below one in so many would be lost in the tolerances of a search."""


def common(first: Fraction, second: Fraction) -> Fraction:
    """The largest number of which both are whole multiples."""
    across = first.numerator * second.denominator, second.numerator * first.denominator
    return Fraction(math.gcd(*across), first.denominator * second.denominator)


def grain_of(root: Expression, integers: Container[str]) -> Fraction | None:
    """A number of which every value is a whole multiple, if one can be seen."""

    def combine(node: Expression, grains: list[Fraction | None]) -> Fraction | None:
        known, operation = [grain for grain in grains if grain is not None], node.operation
        if isinstance(node, Symbol):
            return Fraction(1) if node.name in integers else None
        if operation == "number":
            near = Fraction(abs(node.value)).limit_denominator(_FINEST)
            return near if float(near) == abs(node.value) else None
        if operation in ("floor", "ceil"):
            return Fraction(1)
        if len(known) < len(grains):
            return None
        if operation in ("add", "subtract"):
            return common(*known)
        if operation == "multiply":
            return known[0] * known[1]
        if operation == "divide" and node.operands[1].operation == "number" and known[1]:
            return known[0] / known[1]
        return known[0] if operation in ("negative", *MARKS) else None

    grain = fold(root, combine)
    return grain if grain is not None and grain.denominator <= _FINEST else None
