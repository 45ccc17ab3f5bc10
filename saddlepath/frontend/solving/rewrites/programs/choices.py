"""Writes jumps, kinks and either-or with hidden binaries.

A binary y stands for e > 0 by the rows (1 − y)·e ≤ 0 and y·(−e) ≤ 0, and `where(e > 0, a, b)` is y·a + (1 − y)·b.
No constant is chosen here: the search takes those from the bounds. With y held, what is left is the user's own
branch, so its multipliers are theirs. At e = 0 the rows allow both values, and an `Edge` says which is meant.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any, Literal

from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import COMPARISONS, MARKS, Expression, Symbol, apply, as_expression, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Additions, Specification
from saddlepath.frontend.solving.rewrites.kinks.signs import branches_of
from saddlepath.frontend.solving.rewrites.programs.grains import grain_of

When = Literal["path", "initial", "final"]

LOGIC = (*COMPARISONS, "logical_and", "logical_or", "logical_not")
JUMPS = (*LOGIC, "where", "sign", "floor", "ceil")
KINKS = ("absolute", "maximum", "minimum")
_PARTIAL = ("log1p", "arcsin", "arccos", "arccosh", "arctanh", "tan")


class UndefinedBranch(Exception):
    """A branch may have no value where it is not taken, and a factor of zero would not mend that."""


@dataclass(frozen=True)
class Edge:
    """Where `row` binds, `variable` is on the wrong side of a strict inequality, and should move by `change`."""

    variable: str
    row: str
    change: int
    condition: str
    binary: bool = True


def is_either_or(relation: Expression) -> bool:
    """A product of two different decisions that is compared with zero."""
    product, zero = sorted(relation.operands, key=lambda side: side.operation == "number")
    if product.operation != "multiply" or zero.operation != "number" or zero.value:
        return False
    return (
        all(factor.holds & traits.DECISION for factor in product.operands) and len(set(map(id, product.operands))) > 1
    )


class Choices:
    """`kinks` are the ids of those to rewrite. `binaries` says by name what each added integer stands for."""

    def __init__(self, instance: Instance, kinks: Container[int]) -> None:
        self.instance, self.specification, self.kinks = instance, instance.specification, kinks
        self.binaries: dict[str, str] = {}
        self.edges: list[Edge] = []
        self._added = Additions(self.specification)
        self._known: dict[tuple[Any, ...], Expression] = {}
        self._whole = {name for name, entry in self.specification.declarations.items() if entry.integer}

    def _is_whole(self, root: Expression) -> bool:
        grain = grain_of(root, self._whole)
        return grain is not None and grain.denominator == 1

    def _is_binary(self, node: Expression) -> bool:
        entry = self.specification.declarations.get(node.name) if isinstance(node, Symbol) else None
        if entry is None or not entry.integer:
            return False
        return (
            self._is_at_least(node, 0)
            and entry.upper is not None
            and entry.upper.operation == "number"
            and entry.upper.value == 1
        )

    def _integer(
        self, text: str, when: When, *parts: Expression, binary: bool = True
    ) -> tuple[Symbol, list[Expression]]:
        """A new integer, and the parts that decide it, as of the time at which it is chosen."""
        varying = [bool(part.holds & traits.VARYING) for part in parts]
        once, bounds = when != "path" or not any(varying), {"lower": as_expression(0), "upper": as_expression(1)}
        text = f"{when}({text})" if once and any(varying) else text
        symbol = self._added.symbol(
            "variable" if once else "control", f"[{text}]", integer=True, **bounds if binary else {}
        )
        self.binaries[symbol.name] = text
        self._whole.add(symbol.name)
        return symbol, [
            apply(when, part) if once and varies else part for part, varies in zip(parts, varying, strict=True)
        ]

    def _row(self, name: str, relation: Expression) -> str:
        """Adds a hidden constraint, and gives the name that was free for it."""
        names = []

        def named(free: str) -> Expression:
            names.append(free)
            return relation

        self._added.add("constraints", name, named)
        return names[0]

    def _exceeds(self, high: Expression, low: Expression, text: str, when: When) -> Expression:
        """The binary for high > low. Where the difference moves in steps it is at least one, which leaves no doubt."""
        if self._is_whole(high) and not low.holds & traits.DECISION:
            low = apply("floor", low)
        elif self._is_whole(low) and not high.holds & traits.DECISION:
            high = apply("ceil", high)
        holds, (excess,) = self._integer(text, when, high - low)
        step = float(grain_of(excess, self._whole) or 0)
        self._row(f"unless {text}", (1 - holds) * excess <= 0)
        row = self._row(f"if {text}", holds * (step - excess) <= 0)
        self.edges += [] if step else [Edge(holds.name, row, -1, text)]
        return holds

    def _compared(self, operation: str, old: tuple[Expression, ...], new: list[Expression], when: When) -> Expression:
        def exceeds(way: int) -> Expression:
            text = " > ".join(map(str, old[::way]))
            # Long formulas are printed with a gap, so that their texts may agree where they do not.
            key = when, text, *(map(id, old[::way]) if "…" in text else ())
            if key not in self._known:
                self._known[key] = self._exceeds(new[::way][0], new[::way][1], text, when)
            return self._known[key]

        for k in (0, 1):
            if self._is_binary(new[k]) and not new[1 - k].holds & traits.DECISION and operation != "sign":
                off, on = (apply(operation, *(value, new[1 - k])[:: 1 - 2 * k]) for value in (0, 1))
                return off + (on - off) * new[k]
        if operation == "sign":
            return exceeds(1) - exceeds(-1)
        if operation in ("equal", "not_equal"):
            differs = exceeds(1) + exceeds(-1)
            self._row(f"{old[0]} is not both above and below {old[1]}", differs <= 1)
            return differs if operation == "not_equal" else 1 - differs
        strict = exceeds(1 if operation in ("greater", "less_equal") else -1)
        return 1 - strict if operation.endswith("equal") else strict

    def _truth(self, old: Expression, new: Expression, when: When) -> Expression:
        """0 or 1, from a condition or from any number."""
        if old.operation in LOGIC:
            return new
        zero = as_expression(0)
        return self._compared("not_equal", (old, zero), [new, zero], when) if old.holds & traits.DECISION else new != 0

    def _is_at_least(self, base: Expression, least: float) -> bool:
        entry = self.specification.declarations.get(base.name) if isinstance(base, Symbol) else None
        lower = None if entry is None else entry.lower
        return lower is not None and not lower.holds & ~traits.PARAMETER and self.instance.number(lower) >= least

    def _is_defined(self, node: Expression) -> bool:
        operation, operands = node.operation, node.operands
        if operation == "power" and not operands[1].holds & ~traits.PARAMETER:
            exponent = self.instance.number(operands[1])
            return (exponent >= 0 and not exponent % 1) or self._is_at_least(operands[0], 1e-300 * (exponent < 0))
        if operation in ("log", "sqrt", "power", "divide"):
            base = operands[operation == "divide"]
            return not base.holds & traits.DECISION or self._is_at_least(base, 1e-300 * (operation != "sqrt"))
        return operation not in _PARTIAL

    def _once(self, old: Expression, new: list[Expression], when: When) -> Expression:
        """A kink, a floor or a ceiling."""
        text = str(old)
        key = when, text, id(old) * ("…" in text)
        if key in self._known:
            return self._known[key]
        if old.operation in KINKS:
            first, second = branches_of(Expression(old.operation, tuple(new)))
            takes, (lead,) = self._integer(text, when, second - first if old.operation == "minimum" else first - second)
            self._row(f"{text} takes its first value", takes * -lead <= 0)
            self._row(f"{text} takes its second value", (1 - takes) * lead <= 0)
            self._known[key] = takes * first + (1 - takes) * second
        else:
            count, (value,) = self._integer(text, when, new[0], binary=False)
            way = 1 if old.operation == "floor" else -1
            self._row(f"{text} rounds", way * (count - value) <= 0)
            step = float(grain_of(value - count, self._whole) or 0)
            row = self._row(f"{text} is near", way * (value - count) <= 1 - step)
            self.edges += [] if step else [Edge(count.name, row, way, text, binary=False)]
            self._known[key] = count
        return self._known[key]

    def _replacement(self, old: Expression, new: list[Expression], when: When) -> Expression | None:
        operation = old.operation
        if operation in COMPARISONS:
            return self._compared(operation, old.operands, new, when)
        if operation == "sign":
            return self._compared(operation, (old.operands[0], as_expression(0)), [new[0], as_expression(0)], when)
        if operation in LOGIC:
            first, *others = (self._truth(*pair, when) for pair in zip(old.operands, new, strict=True))
            if not others:
                return 1 - first
            return first * others[0] if operation == "logical_and" else first + (1 - first) * others[0]
        if operation == "where" and old.operands[0].holds & traits.DECISION:
            if not all(map(self._is_defined, walk(old.operands[1:], holding=traits.DECISION))):
                raise UndefinedBranch
            chosen = self._truth(old.operands[0], new[0], when)
            return chosen * new[1] + (1 - chosen) * new[2]
        return self._once(old, new, when) if operation in ("floor", "ceil") or id(old) in self.kinks else None

    def _formula(self, root: Expression, when: When = "path") -> Expression:
        done: dict[int, Expression] = {}
        for node in walk([root], stop=MARKS, holding=traits.DECISION):
            if node.operation in MARKS:
                within: Any = "path" if node.operation == "integral" else node.operation
                key = "mark", id(node)
                if key not in self._known:
                    self._known[key] = _rebuilt(node, [self._formula(operand, within) for operand in node.operands])
                done[id(node)] = self._known[key]
            else:
                operands = [done.get(id(operand), operand) for operand in node.operands]
                replacement = self._replacement(node, operands, when)
                done[id(node)] = _rebuilt(node, operands) if replacement is None else replacement
        return done.get(id(root), root)

    def _either_or(self, name: str, relation: Expression, when: When) -> Expression:
        product = next(side for side in relation.operands if side.operation == "multiply")
        factors = [self._formula(factor, when) for factor in product.operands]
        side, (first, second) = self._integer(str(relation), when, *factors)
        if relation.operation == "equal":
            self._row(f"{name}, second case", (1 - side) * second == 0)
            return side * first == 0
        if relation.operation.startswith("less") != (product is relation.operands[0]):
            second = -second
        self._row(f"{name}, first case", side * -second <= 0)
        self._row(f"{name}, second case", (1 - side) * second <= 0)
        self._row(f"{name}, second case", (1 - side) * -first <= 0)
        return side * first <= 0

    def _relation(self, name: str, relation: Expression) -> Expression:
        def written(when: When) -> Expression:
            if is_either_or(relation) and not any(
                map(self._is_whole, (f for side in relation.operands for f in side.operands))
            ):
                return self._either_or(name, relation, when)
            sides = [self._formula(side, when) for side in relation.operands]
            return _rebuilt(relation, sides if when == "path" else [apply(when, side) for side in sides])

        along = written("path")
        if along.holds & ~relation.holds & traits.INSTANT:
            # A relation between states holds after the last period too, where the binary has no value.
            self._row(f"{name}, at the end", written("final"))
        return along

    def rewritten(self) -> Specification:
        specification, objective = self.specification, self.specification.objective
        assert objective is not None
        running, terminal = self._formula(objective.running), self._formula(objective.terminal, "final")
        declarations = {}
        for name, entry in specification.declarations.items():
            parts: dict[str, Any] = {}
            for part, operation in (
                ("lower", "greater_equal"),
                ("upper", "less_equal"),
                ("initial", ""),
                ("final", ""),
            ):
                if (given := getattr(entry, part)) is not None and given.holds & traits.DECISION:
                    bound = operation and self._relation(f"{name}.{part}", apply(operation, entry.symbol, given))
                    parts[part] = self._formula(given, part) if isinstance(bound, str) else bound.operands[1]  # type: ignore[arg-type]
            declarations[name] = replace(entry, **parts) if parts else entry
        return self._added.to({
            "objective": replace(objective, running=running, terminal=terminal),
            "dynamics": {name: self._formula(law) for name, law in specification.dynamics.items()},
            "constraints": {name: self._relation(name, row) for name, row in specification.constraints.items()},
            "declarations": declarations,
        })  # fmt: skip


def _rebuilt(node: Expression, operands: list[Expression]) -> Expression:
    same = all(new is old for new, old in zip(operands, node.operands, strict=True))
    return node if same else Expression(node.operation, tuple(operands))
