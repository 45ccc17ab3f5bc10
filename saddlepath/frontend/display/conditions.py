"""The maximum principle in the user's names, with the signs that `shadow_price` and `multiplier` report.

H = payoff + λ·dynamics whether the model maximizes or minimizes, and each constraint adds its multiplier times
(right side − left side), so that every multiplier is a derivative of the optimal objective.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.display.mathematics import Notation, Row, size_of
from saddlepath.frontend.display.typesetting import (
    AT_LEAST,
    AT_MOST,
    COMMA,
    EQUALS,
    MINUS,
    Line,
    Sheet,
    Sign,
    added,
    product,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Free
from saddlepath.frontend.modelling.validation import check_complete

_LARGEST = 20_000
_SIMPLE = 60
ZERO = sp.S.Zero


@dataclass(frozen=True, eq=False, repr=False)
class Conditions(Sheet):
    """Prints as text, or as mathematics in a notebook; `.text` and `.latex` are the strings.

    The fields are SymPy expressions. `first_order` is zero for each control and variable. `costates` is λ′, or in
    discrete time λ(t). `transversality` is λ(T) for each state with a free end, and under "horizon" what is zero
    at the optimal final time. `shadow_prices` and `multipliers` are the symbols, by name.
    """

    hamiltonian: Any
    lagrangian: Any
    first_order: dict[str, Any]
    costates: dict[str, Any]
    transversality: dict[str, Any]
    shadow_prices: dict[str, Any]
    multipliers: dict[str, Any]


def _slope(expression: Any, symbol: Any) -> Any:
    slope = sp.diff(expression, symbol).replace(sp.DiracDelta, lambda *_: ZERO)
    slope = slope.replace(sp.Heaviside, lambda step, *_: sp.Piecewise((1, step > 0), (0, True)))
    slope = slope.replace(
        lambda e: isinstance(e, sp.Subs | sp.Derivative) and e.expr.has(sp.floor, sp.ceiling), lambda _: ZERO
    )
    return sp.powsimp(slope, deep=True, combine="exp")


class _Derivation:
    def __init__(self, instance: Instance) -> None:
        self.notation = n = Notation(instance)
        self.specification = specification = instance.specification
        objective = specification.objective
        assert objective is not None
        self.maximizing, self.infinite = objective.sense == "maximize", specification.horizon is None and not n.static
        self.rate, self.running = n.of(objective.discount), n.of(objective.running)
        self.terminal = n.of(objective.terminal).xreplace(n.last)
        self.laws = {name: n.of(specification.dynamics[name]) for name in n.states}
        self.controls = {name: sp.Symbol(name, real=True) for name in specification.names("control", "algebraic")}
        self.variables = {name: sp.Symbol(name, real=True) for name in specification.names("variable")}
        lone = len(n.states) == 1
        self.prices = {
            name: n.fresh("λ", r"\lambda") if lone else n.fresh(f"λ_{name}", rf"\lambda_{{{n.in_latex(x)}}}")
            for name, x in n.states.items()
        }
        rows = n.rows()
        moving = {*n.first, *n.integrals, *self.variables.values()} | {v for v in n.last.values() if v != n.end}
        moving |= {n.first[x] for x in n.states.values()} | (
            {n.end} if isinstance(specification.horizon, Free) else set()
        )
        ends = {f"{name}.{end}" for name in n.states for end in ("initial", "final")}
        self.given = {row.name: row for row in rows if row.name in ends and not row.right.free_symbols & moving}
        self.path = self._numbered([row for row in rows if row.on_path], "μ", r"\mu")
        others = [row for row in rows if not row.on_path and row.name not in self.given]
        self.boundary = self._numbered(others, *(("μ", r"\mu") if n.static else ("ν", r"\nu")))
        pure = [row for row in self.path.values() if not row.slack.free_symbols & set(self.controls.values())]
        self.atoms = self._numbered(pure, "η", r"\eta")

        self.at_end = sp.S.One if n.static else n.discount(self.rate, n.end)
        self.ends = self.at_end * self.terminal + sum(nu * row.slack for nu, row in self.boundary.items())
        self.weights = {
            name: n.discount(self.rate, n.start + 1) * n.at(price, n.t + 1) if n.discrete else price
            for name, price in self.prices.items()
        }
        self.hamiltonian = self.running + sum(self.weights[name] * law for name, law in self.laws.items())
        self.charges = [(mu, row.slack) for mu, row in self.path.items()]
        self.charges += [(_slope(self.ends, total) / n.discount(self.rate, n.t), h) for total, h in n.integrals.items()]
        self.lagrangian = self.ends if n.static else self.hamiltonian + sum(a * b for a, b in self.charges)
        self.h = n.fresh("H", "H")
        self.l = n.fresh("L", r"\mathcal{L}") if self.charges or n.static else self.h

    def _numbered(self, rows: list[Row], text: str, latex: str) -> dict[Any, Row]:
        if len(rows) == 1:
            return {self.notation.fresh(text, latex): rows[0]}
        return {self.notation.fresh(f"{text}{k}", f"{latex}_{{{k}}}"): row for k, row in enumerate(rows, 1)}

    def partial(self, symbol: Any) -> Sign:
        top, bottom = self.notation.in_latex(self.l), self.notation.in_latex(symbol)
        return Sign(f"∂{self.l.name}/∂{symbol.name}", rf"\frac{{\partial {top}}}{{\partial {bottom}}}")

    def definitions(self) -> list[Line]:
        if self.notation.static:
            return [[self.l, EQUALS, *added(self.terminal, [(nu, row.slack) for nu, row in self.boundary.items()])]]
        lines = [[self.h, EQUALS, *added(self.running, [(self.weights[x], law) for x, law in self.laws.items()])]]
        return [*lines, *([[self.l, EQUALS, *added(self.h, self.charges)]] if self.charges else [])]

    def first_order(self) -> tuple[dict[str, Any], list[Line]]:
        n, zero = self.notation, {name: _slope(self.lagrangian, u) for name, u in self.controls.items()}
        lines: list[Line] = [
            [self.partial(self.controls[name]), EQUALS, slope, EQUALS, ZERO] for name, slope in zero.items()
        ]
        for name in self.specification.names("control") if not n.discrete else []:
            switching = _slope(self.hamiltonian, self.controls[name])
            if switching != 0 and not switching.free_symbols & set(self.controls.values()):
                lines.append(
                    [self.controls[name], " enters linearly: it is at a limit unless ", switching, EQUALS, ZERO]
                )
        for name, variable in self.variables.items():
            flow = ZERO if n.static else n.discount(self.rate, n.t) * _slope(self.lagrangian, variable)
            zero[name] = _slope(self.ends, variable) + (n.total(flow) if flow != 0 else 0)
            lines.append(
                [*([self.partial(variable), EQUALS] if n.static else [variable, ": "]), zero[name], EQUALS, ZERO]
            )
        return zero, lines

    def costates(self) -> tuple[dict[str, Any], list[Line]]:
        n, laws = self.notation, {}
        lines: list[Line] = []
        for name, x in n.states.items():
            price, slope = self.prices[name], _slope(self.lagrangian, x)
            if n.discrete:
                laws[name], rule = slope, [n.at(price, n.t), EQUALS, self.partial(x)]
            else:
                laws[name] = sp.collect(self.rate * price - slope, price)
                interest = [self.rate * price, MINUS] if self.rate != 0 else [Sign("-", "-")]
                rule = [n.motion(price), EQUALS, *interest, self.partial(x)]
            lines.append([*rule, EQUALS, laws[name]])
            jump = sum((eta * _slope(row.slack, x) for eta, row in self.atoms.items()), ZERO)
            if jump != 0 and not n.discrete:
                sides = [Sign(f"{price.name}(t{s})", f"{n.in_latex(price)}(t^{s})") for s in "-+"]
                lines.append([sides[0], MINUS, sides[1], EQUALS, jump, " where the shadow price jumps"])
        return laws, lines

    def transversality(self) -> tuple[dict[str, Any], list[Line]]:
        n, values = self.notation, {}
        lines: list[Line] = [[row.left, EQUALS, row.right] for row in self.given.values()]
        closing = {n.at(mu, n.end): row for mu, row in self.path.items() if row in self.atoms.values()}
        closing = closing if n.discrete else {n.at(eta, n.end): row for eta, row in self.atoms.items()}
        touching = sum((eta * row.slack.xreplace(n.last) for eta, row in closing.items()), ZERO)
        for name, x in n.states.items():
            if f"{name}.initial" not in self.given:
                opening = sum((n.at(eta, n.start) * _slope(row.slack, x) for eta, row in self.atoms.items()), ZERO)
                opening = ZERO if n.discrete else opening.xreplace(n.first)
                lines.append([n.at(self.prices[name], n.start), EQUALS, -_slope(self.ends, n.first[x]) - opening])
            if not self.infinite and f"{name}.final" not in self.given:
                values[name] = self._current(self.ends, n.last[x]) + _slope(touching, n.last[x])
                lines.append([n.at(self.prices[name], n.end), EQUALS, values[name]])
        if self.infinite and n.states:
            worth = sum(self.prices[name] * x for name, x in n.states.items())
            limit = Sign(f"lim[{n.t.name}→∞] ", rf"\lim_{{{n.in_latex(n.t)}\to\infty}}")
            lines.append([limit, *product(n.discount(self.rate, n.t), worth), EQUALS, ZERO])
        if isinstance(self.specification.horizon, Free):
            rest = self._current(self.ends, n.end) + _slope(touching, n.end)
            flow = self.hamiltonian + sum(a * b for a, b in self.charges[len(self.path) :])
            paths = [*self.prices.values(), *self.controls.values()]
            values["horizon"] = flow.xreplace(n.last | {path: n.at(path, n.end) for path in paths}) + rest
            named = n.at(self.l if n.integrals else self.h, n.end)
            lines.append([named, EQUALS, -rest, ", which determines ", n.end])
        return values, lines

    def _current(self, present: Any, symbol: Any) -> Any:
        """A derivative of the boundary terms, in the money of the final time."""
        return sp.Add(*(sp.powsimp(term / self.at_end) for term in sp.Add.make_args(_slope(present, symbol))))

    def slackness(self) -> list[Line]:
        lines: list[Line] = []
        atoms = {} if self.notation.discrete else self.atoms
        for multiplier, row in (self.path | atoms | self.boundary).items():
            stated = [row.left, row.relation, row.right]
            if row.relation != EQUALS:
                sign = AT_LEAST if (row.relation == AT_MOST) == self.maximizing else AT_MOST
                stated = [*stated, COMMA] * (multiplier not in self.atoms)
                stated += [
                    multiplier,
                    sign,
                    ZERO,
                    COMMA,
                    *product(multiplier, row.slack if row.relation == AT_MOST else -row.slack),
                    EQUALS,
                    ZERO,
                ]
            lines.append(stated)
        return lines

    def euler(self) -> list[Line]:
        """With one state and one control, ∂H/∂u = 0 eliminates the shadow price."""
        n = self.notation
        if n.discrete or len(n.states) != 1 or len(self.controls) != 1 or n.integrals:
            return []
        (x,), (u,), (price,), (law,) = (group.values() for group in (n.states, self.controls, self.prices, self.laws))
        if (
            _slope(law, u) == 0
            or sp.count_ops(self.hamiltonian) > _SIMPLE
            or self.hamiltonian.has(sp.Piecewise, sp.Max, sp.Min, sp.Abs)
        ):
            return []
        implied = -_slope(self.running, u) / _slope(law, u)
        if (bend := _slope(implied, u)) == 0 or any(row.relation == EQUALS for row in self.path.values()):
            return []
        drift = (self.rate * price - _slope(self.hamiltonian, x)).xreplace({price: implied})
        motion = sp.factor_terms(sp.expand_mul(drift - _slope(implied, x) * law - _slope(implied, n.t)) / bend)
        return [[n.motion(u), EQUALS, sp.powsimp(motion, deep=True, combine="exp")]]

    def legend(self) -> list[Line]:
        lines: list[Line] = [[price, f" is the shadow price of {name}"] for name, price in self.prices.items()]
        lines += [[mu, f" is the multiplier of {row.name}"] for mu, row in (self.path | self.boundary).items()]
        return lines + self.notation.legend()


def conditions(instance: Instance) -> Conditions:
    check_complete(instance.specification)
    if size_of(instance) > _LARGEST:
        raise ModelError("The model is too large to write its conditions out. Call conditions() on a smaller version.")
    d = _Derivation(instance)
    n = d.notation
    (first_order, choices), (costates, motions), (final, ends) = d.first_order(), d.costates(), d.transversality()
    sections: dict[str, list[Line]] = {
        "Lagrangian" if n.static else "Current-value Hamiltonian": d.definitions(),
        "First-order conditions": choices,
        "State equations": [[n.motion(x), EQUALS, d.laws[name]] for name, x in n.states.items()],
        "Costate equations": motions,
        "Euler equation" + " (where no constraint binds)" * bool(d.path): d.euler(),
        "Constraints and complementary slackness": d.slackness(),
        "End values and transversality": ends,
        "where": d.legend(),
    }
    title = f"{instance.specification.name}: necessary conditions for a {'maximum' if d.maximizing else 'minimum'}"
    multipliers = {row.name: symbol for symbol, row in (d.path | d.boundary).items()}
    hamiltonian = d.lagrangian if n.static else d.hamiltonian
    return Conditions(
        title,
        n.shown(sections),
        n.latex,
        hamiltonian,
        d.lagrangian,
        first_order,
        costates,
        final,
        d.prices,
        multipliers,
    )
