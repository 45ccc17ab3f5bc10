"""A model in SymPy's terms, and its statement as mathematics."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from saddlepath.frontend.display.generic import Written, as_written
from saddlepath.frontend.display.indices import Indices, Over
from saddlepath.frontend.display.typesetting import (
    AT_LEAST,
    AT_MOST,
    COMMA,
    EQUALS,
    PLUS,
    Line,
    Sheet,
    Sign,
    customary,
    name_in_latex,
    product,
)
from saddlepath.frontend.modelling.expression import Expression, Symbol, apply, evaluate, fold, symbols_in, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import Free

READABLE = 2000
"""The most operations of a model that a notebook typesets unasked."""

_LOGIC = {"logical_and": sp.And, "logical_or": sp.Or, "logical_not": sp.Not}
_OPERATIONS = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "negative": operator.neg, "absolute": sp.Abs, "maximum": sp.Max, "minimum": sp.Min,
    "less": sp.Lt, "less_equal": sp.Le, "greater": sp.Gt, "greater_equal": sp.Ge, "equal": sp.Eq, "not_equal": sp.Ne,
    "ceil": sp.ceiling, "expm1": lambda a: sp.exp(a) - 1, "log1p": lambda a: sp.log(1 + a),
}  # fmt: skip
_RELATIONS = {"less": AT_MOST, "greater": AT_LEAST, "equal": EQUALS}


def _number(value: float) -> Any:
    """Short decimals are exact, so that 0.7 − 1 + 0.3 vanishes."""
    if value == math.pi or math.isinf(value):
        return sp.pi if value == math.pi else sp.sympify(value)
    exact = Fraction(value).limit_denominator(10_000)
    return sp.Rational(exact) if abs(value) < 1e9 and math.isclose(exact, value, rel_tol=1e-15) else sp.Float(value)


def _as_value(term: Any) -> Any:
    return term if isinstance(term, sp.Expr) else sp.Piecewise((1, term), (0, True))


def _as_condition(term: Any) -> Any:
    return sp.Ne(term, 0) if isinstance(term, sp.Expr) else term


@dataclass(frozen=True)
class Row:
    """A constraint, bound or end value under the name that `Result.multiplier` knows it by."""

    name: str
    left: Any
    relation: Sign
    right: Any
    on_path: bool

    @property
    def slack(self) -> Any:
        return self.right - self.left


class Notation:
    """The symbols of one model. Given paths, and definitions in time alone, are functions of t."""

    def __init__(self, written: Written) -> None:
        self.instance, self.specification = written.instance, written.instance.specification
        self.written, self.indices = written, Indices(written.indices)
        self.moments: dict[Any, tuple[Any, Any]] = {}
        """For a symbol such as x(t+1), the path and the time."""
        self.delays: dict[Any, tuple[Any, Any]] = {}
        """For a symbol such as u(t-2), the formula and the number of periods."""
        self.readings: dict[Any, None] = {}
        specification, horizon = self.specification, self.specification.horizon
        self.discrete, self.static = specification.kind == "discrete", specification.kind == "static"
        self.latex: dict[str, str] = {}
        self.taken = {*specification.parameters, *specification.declarations, *specification.definitions}
        self.taken |= set(specification.series)
        self.t = self.fresh("t", "t")
        self.exogenous = {
            id(definition): name
            for name, definition in specification.definitions.items()
            if definition.operands
            and varies(definition)
            and all(symbol.kind in ("time", "parameter", "series") for symbol in symbols_in([definition]))
        }
        self.integrals: dict[Any, Any] = {}
        self.states = {name: sp.Symbol(name, real=True) for name in specification.names("state")}
        self.start = self.of(specification.start)
        named = isinstance(horizon, Symbol) and (not self.discrete or self.start == 0)
        self.end = self.of(horizon) if named else self.fresh("T", "T")  # type: ignore[arg-type]
        self.first = {x: self.at(x, self.start) for x in self.states.values()} | {self.t: self.start}
        self.last = {x: self.at(x, self.end) for x in self.states.values()} | {self.t: self.end}

    @cached_property
    def successors(self) -> Any:
        return sp.S.Zero if self.specification.repeat == 1 else self.fresh("W", "W")

    def whole(self, name: str) -> Line:
        """That a decision takes whole numbers."""
        entry = self.specification.declarations[name]
        binary = [str(entry.lower), str(entry.upper)] == ["0", "1"]
        domain = Sign(" ∈ {0, 1}", r" \in \{0, 1\}") if binary else Sign(" ∈ ℤ", r" \in \mathbb{Z}")
        return [sp.Symbol(name), domain]

    def fresh(self, text: str, latex: str) -> Any:
        """A symbol that none of the user's can be mistaken for."""
        while text in self.taken:
            text, latex = text + "°", rf"{{{latex}^\circ}}"
        self.taken.add(text)
        self.latex[text] = latex
        return sp.Symbol(text, real=True)

    def in_latex(self, symbol: Any) -> str:
        return self.latex.get(symbol.name) or name_in_latex(symbol.name)

    def _typeset(self, time: Any) -> str:
        return str(sp.latex(time, symbol_names={symbol: self.in_latex(symbol) for symbol in time.free_symbols}))

    def at(self, symbol: Any, time: Any, side: str = "") -> Any:
        """x(T) as a symbol of its own; with a `side`, the limit from below or above."""
        when = f"{float(time):.12g}" if time.is_number else str(time).replace(" ", "")
        typeset = self.in_latex(time) if time.is_Symbol else when if time.is_number else self._typeset(time)
        if time.has(self.t) and time != self.t and not (offset := time - self.t).is_number:
            sign = "-" if offset.could_extract_minus_sign() and not offset.is_Add else "+"
            offset = -offset if sign == "-" else offset
            when = f"{self.t.name}{sign}{offset}".replace(" ", "").replace("+-", "-")
            typeset = f"{self.in_latex(self.t)}{sign}{self._typeset(offset)}"
        if side:
            when, typeset = (f"({when})", f"({typeset})") if time.is_Add else (when, typeset)
            when, typeset = when + side, f"{{{typeset}}}^{side}"
        timed = sp.Symbol(f"{symbol.name}({when})", real=True)
        self.latex[timed.name], self.moments[timed] = f"{{{self.in_latex(symbol)}({typeset})}}", (symbol, time)
        return timed

    def later(self, term: Any, periods: Any, paths: Collection[Any]) -> Any:
        """The term so many periods later. `paths` are the symbols that stand for values at t."""
        moved = {self.t: self.t + periods}
        for symbol in term.free_symbols:
            path, time = self.moments.get(symbol, (symbol, self.t))
            if time.has(self.t) and (symbol in self.moments or symbol in paths):
                moved[symbol] = path if time + periods == self.t else self.at(path, time + periods)
        return term.xreplace(moved)

    def motion(self, symbol: Any) -> Any:
        """x′, or in discrete time x(t+1)."""
        if self.discrete:
            return self.at(symbol, self.t + 1)
        return Sign(f"{symbol.name}′", rf"\frac{{d {self.in_latex(symbol)}}}{{d{self.in_latex(self.t)}}}")

    def of(self, root: Expression, spelled_out: bool = False) -> Any:
        def combine(node: Expression, operands: list[Any]) -> Any:
            if id(node) in self.exogenous and not (spelled_out and node is root):
                return sp.Function(self.exogenous[id(node)], real=True)(self.t)
            return self._translate(node, operands)

        return _as_value(fold(root, combine))

    def _translate(self, node: Expression, operands: list[Any]) -> Any:
        name = node.operation
        if isinstance(node, Symbol):
            if node.kind == "series":
                return sp.Function(node.name, real=True)(self.t)
            return self.t if node.kind == "time" else sp.Symbol(node.name, real=True)
        if name == "number":
            return _number(node.value)
        if name in ("equal", "not_equal") and all(
            symbol.name in self.instance.parameters for symbol in symbols_in([node])
        ):
            # A knife-edge case, such as log utility: only the case at hand is shown.
            return sp.true if evaluate(node, self.instance.parameters) else sp.false
        if name in _LOGIC:
            return _LOGIC[name](*map(_as_condition, operands))
        if name == "where":
            return sp.Piecewise((_as_value(operands[1]), _as_condition(operands[0])), (_as_value(operands[2]), True))
        values = [_as_value(operand) for operand in operands]
        if name == "integral":
            known = [symbol for symbol, integrand in self.integrals.items() if integrand == values[0]]
            symbol = (
                known[0] if known else sp.Dummy(f"integral{self.indices.suffix(self.indices.of(values[0]))}", real=True)
            )
            self.integrals[symbol] = values[0]
            return symbol
        if name == "total":
            return Over(values[0], sp.Symbol(values[1].name))
        if name == "delay":
            path = values[0] if values[0].is_Symbol else self.indices.named(values[0])
            symbol = self.at(path, self.t - values[1])
            self.delays[symbol] = values[0], values[1]
            return symbol
        if name == "at":
            self.readings[values[1]] = None
            paths = [
                symbol for symbol in symbols_in(node.operands[:1]) if symbol.kind in ("state", "control", "algebraic")
            ]
            then = {x: self.at(x, values[1]) for x in (sp.Symbol(symbol.name, real=True) for symbol in paths)}
            return values[0].xreplace(then | {self.t: values[1]})
        if name in ("initial", "final"):
            return values[0].xreplace(self.first if name == "initial" else self.last)
        return (_OPERATIONS.get(name) or getattr(sp, name.replace("arc", "a")))(*values)

    def just_before(self, formula: Expression, date: Expression) -> Any:
        time = self.of(date)
        return self.of(formula).xreplace({x: self.at(x, time, "-") for x in self.states.values()} | {self.t: time})

    def total(self, flow: Any) -> Any:
        end = sp.oo if self.specification.horizon is None else self.end
        if self.discrete:
            return sp.Sum(flow, (self.t, self.start, end - 1))
        return sp.Integral(flow, (self.t, self.start, end))

    def shown(self, sections: dict[str, list[Line]]) -> dict[str, list[Line]]:
        """The lines with integrals written out, and each product in its customary order."""
        written = {symbol: self.total(flow) for symbol, flow in self.integrals.items()}

        def show(part: Any) -> Any:
            if not isinstance(part, sp.Basic):
                return part
            return customary(part.xreplace(written), self.specification.parameters, self.latex)

        return {heading: [list(map(show, line)) for line in lines] for heading, lines in sections.items()}

    def discount(self, rate: Any, time: Any) -> Any:
        elapsed = time - self.start
        return (1 / (1 + rate)) ** elapsed if self.discrete else sp.exp(-rate * elapsed)

    def rows(self) -> list[Row]:
        relations: dict[str, Expression] = {}
        for name, entry in self.specification.declarations.items():
            for part, operation in (("lower", "greater_equal"), ("upper", "less_equal")):
                if (bound := getattr(entry, part)) is not None:
                    relations[f"{name}.{part}"] = apply(operation, entry.symbol, bound)
            for end in ("initial", "final"):
                if (value := getattr(entry, end)) is not None:
                    relations[f"{name}.{end}"] = apply("equal", apply(end, entry.symbol), apply(end, value))
        if isinstance(horizon := self.specification.horizon, Free):
            for part, operation in (("lower", "greater_equal"), ("upper", "less_equal")):
                if (bound := getattr(horizon, part)) is not None:
                    relations[f"horizon.{part}"] = apply(operation, apply("final", self.specification.time), bound)
        return [
            Row(name, self.of(r.operands[0]), _RELATIONS[r.operation.split("_")[0]], self.of(r.operands[1]), varies(r))
            for name, r in (relations | self.specification.constraints).items()
        ]

    def legend(self) -> list[Line]:
        """The paths that are shown by name, the final time, and the parameters' values."""
        specification, horizon = self.specification, self.specification.horizon
        lines: list[Line] = [
            [self.of(definition), EQUALS, self.of(definition, spelled_out=True)]
            for definition in specification.definitions.values()
            if id(definition) in self.exogenous
        ]
        lines += [[sp.Function(name)(self.t), " is given by data"] for name in specification.series]
        lines += [[sp.Symbol(name), " is given by label"] for name in self.written.data]
        for letter, axis in self.written.indices.items():
            labels = [*axis.places] if len(axis) <= 6 else [*list(axis.places)[:3], f"and {len(axis) - 3} more"]
            lines.append([sp.Symbol(letter), f" runs over {', '.join(labels)}"])
        lines += [["a lagged value from before the start is given"]] * bool(self.delays)
        if specification.repeat != 1:
            count = "for ever" if specification.repeat == math.inf else f"{specification.repeat:g} times"
            lines.append([self.successors, f" is the value of the later lives: the plan is lived {count}"])
        if isinstance(horizon, Free):
            lines.append([self.end, " is chosen"])
        elif horizon is not None and self.of(horizon) != self.end:
            lines.append([self.end, EQUALS, self.of(horizon) + (self.start if self.discrete else 0)])
        values = [[COMMA, sp.Symbol(name), EQUALS, sp.Float(value)] for name, value in self.instance.parameters.items()]
        return lines + [[part for entry in values[k : k + 6] for part in entry][1:] for k in range(0, len(values), 6)]


def size_of(instance: Instance) -> int:
    """The number of operations that the model has when it is written out, shared parts repeated."""
    specification, objective = instance.specification, instance.specification.objective
    roots = [*specification.dynamics.values(), *specification.constraints.values()]
    roots += [objective.running, objective.terminal] if objective else []
    sizes: dict[int, int] = {}
    for node in walk(roots):
        sizes[id(node)] = 1 + sum(sizes[id(operand)] for operand in node.operands)
    return sum(sizes[id(root)] for root in roots) + len(specification.declarations)


def stated(instance: Instance) -> Written:
    return as_written(instance.specification.as_stated, instance.parameters)


def statement(instance: Instance) -> Sheet:
    """The model as it would stand in a paper; it need not be complete yet."""
    notation = Notation(stated(instance))
    specification = notation.specification
    sections: dict[str, list[Line]] = {}
    if (objective := specification.objective) is not None:
        rate, running = notation.of(objective.discount), notation.of(objective.running)
        terminal = notation.of(objective.terminal).xreplace(notation.last) + notation.successors
        line = [notation.total(notation.discount(rate, notation.t) * running)] if running != 0 else []
        for date, payoff in objective.lump_sums:
            line += [PLUS] * bool(line) + product(
                notation.discount(rate, notation.of(date)), notation.just_before(payoff, date)
            )
        if terminal != 0 or not line:
            line += [PLUS] * bool(line) + product(
                1 if notation.static else notation.discount(rate, notation.end), terminal
            )
        sections[objective.sense] = [line]
    chosen = [sp.Symbol(name) for name in specification.names("control", "algebraic", "variable")]
    sections["by choice of"] = [[part for symbol in chosen for part in (COMMA, symbol)][1:]] if chosen else []
    laws = [
        [notation.motion(notation.states[x]), EQUALS, notation.of(law)] for x, law in specification.dynamics.items()
    ]
    for jump in specification.jumps:
        after = notation.at(notation.states[jump.state.name], notation.of(jump.date), "+")
        laws.append([after, EQUALS, notation.just_before(jump.value, jump.date)])
    if specification.events:
        dates = [
            notation.start,
            *map(sp.Symbol, specification.events),
            *[notation.end] * (specification.horizon is not None),
        ]
        laws.append([part for date in dates for part in (AT_MOST, date)][1:])
    rows = {row.name: row for row in notation.rows()}
    limits: list[Line] = []
    for name, row in rows.items():
        owner, _, part = name.rpartition(".")
        pair = [rows.get(f"{owner}.{side}") for side in ("lower", "upper") if owner in specification.declarations]
        if part not in ("lower", "upper") or not pair or None in pair:
            limits.append([row.left, row.relation, row.right])
        elif part == "lower":
            limits.append([row.right, AT_MOST, row.left, AT_MOST, rows[f"{owner}.upper"].right])
    limits += [list(notation.whole(name)) for name, entry in specification.declarations.items() if entry.integer]
    sections |= {"subject to": [*laws, *limits], "where": notation.legend()}
    return Sheet(specification.name, notation.shown(sections), notation.latex)
