"""The maximum principle in the user's names, with the signs that `shadow_price` and `multiplier` report.

H = payoff + λ·dynamics whether the model maximizes or minimizes, and each constraint adds its multiplier times
(right side − left side), so that every multiplier is a derivative of the optimal objective.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.display.dates import Dates
from saddlepath.frontend.display.generic import Written, as_written, has_plain_lags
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
    at the optimal final time. `shadow_prices` and `multipliers` are the symbols, by name. An array has one entry, such
    as "stock[i]".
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
    def __init__(self, written: Written) -> None:
        self.notation = n = Notation(written)
        self.specification = specification = n.specification
        summed = n.indices.summed
        objective = specification.objective
        assert objective is not None
        self.maximizing, self.infinite = objective.sense == "maximize", specification.horizon is None and not n.static
        self.rate, self.running = n.of(objective.discount), n.of(objective.running)
        self.terminal = n.of(objective.terminal).xreplace(n.last) + n.successors
        self.laws = {name: n.of(specification.dynamics[name]) for name in n.states}
        self.controls = {name: sp.Symbol(name, real=True) for name in specification.names("control", "algebraic")}
        self.variables = {name: sp.Symbol(name, real=True) for name in specification.names("variable")}
        lone = len(n.states) == 1 and not written.indices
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
        self.ends = self.at_end * self.terminal + self._charged(self.boundary)
        self.weights = {
            name: n.discount(self.rate, n.start + 1) * n.at(price, n.t + 1) if n.discrete else price
            for name, price in self.prices.items()
        }
        self.hamiltonian = self.running + sum(summed(self.weights[name] * law) for name, law in self.laws.items())
        self.charges = [(mu, row.slack) for mu, row in self.path.items()]
        self.charges += [
            (self.slope(self.ends, total) / n.discount(self.rate, n.t), h) for total, h in n.integrals.items()
        ]
        self.lagrangian = self.ends if n.static else self.hamiltonian + sum(summed(a * b) for a, b in self.charges)
        self.h = n.fresh("H", "H")
        self.whole = [name for name, entry in specification.declarations.items() if entry.integer]
        self.dates = Dates(n, self.prices, self.rate, self.ends, self.slope)
        self.l = n.fresh("L", r"\mathcal{L}") if self.charges or n.static else self.h

    def _numbered(self, rows: list[Row], text: str, latex: str) -> dict[Any, Row]:
        numbered, indices = {}, self.notation.indices
        for k, row in enumerate(rows, 1):
            number, letters = str(k) * (len(rows) > 1), indices.suffix(indices.in_name(row.name))
            below = ",".join(filter(None, [number, letters and rf"\text{{{letters[1:-1]}}}"]))
            numbered[self.notation.fresh(text + number + letters, latex + f"_{{{below}}}" * bool(below))] = row
        return numbered

    def slope(self, term: Any, symbol: Any) -> Any:
        """With what the symbol changes in later periods, through lags."""
        n = self.notation
        slope = n.indices.slope(sp.sympify(term), symbol, _slope)
        for delay, (formula, periods) in n.delays.items():
            if formula.has(symbol) and term.has(delay):
                paths = {*n.states.values(), *self.controls.values(), *self.path}
                weight = n.later(n.indices.slope(term, delay, _slope), periods, paths)
                fixed = sp.Dummy(f"weight{n.indices.suffix(n.indices.of(delay))}", real=True)
                passed_on = n.indices.slope(fixed * formula, symbol, _slope)
                slope += passed_on.xreplace({fixed: n.discount(self.rate, n.start + periods) * weight})
        return slope

    def _charged(self, rows: dict[Any, Row]) -> Any:
        """Σ multiplier · slack."""
        return sum((self.notation.indices.summed(multiplier * row.slack) for multiplier, row in rows.items()), ZERO)

    def _added(self, first: Any, terms: list[tuple[Any, Any]]) -> list[Any]:
        indices = self.notation.indices
        return added(first, [(sp.S.One, indices.summed(a * b)) if indices.of(a * b) else (a, b) for a, b in terms])

    def partial(self, symbol: Any) -> Sign:
        top, bottom = self.notation.in_latex(self.l), self.notation.in_latex(symbol)
        return Sign(f"∂{self.l.name}/∂{symbol.name}", rf"\frac{{\partial {top}}}{{\partial {bottom}}}")

    def definitions(self) -> list[Line]:
        if self.notation.static:
            return [
                [self.l, EQUALS, *self._added(self.terminal, [(nu, row.slack) for nu, row in self.boundary.items()])]
            ]
        lines = [[self.h, EQUALS, *self._added(self.running, [(self.weights[x], law) for x, law in self.laws.items()])]]
        return [*lines, *([[self.l, EQUALS, *self._added(self.h, self.charges)]] if self.charges else [])]

    def first_order(self) -> tuple[dict[str, Any], list[Line]]:
        n, zero = (
            self.notation,
            {name: self.slope(self.lagrangian, u) for name, u in self.controls.items() if name not in self.whole},
        )
        lines: list[Line] = [
            [self.partial(self.controls[name]), EQUALS, slope, EQUALS, ZERO] for name, slope in zero.items()
        ]
        lines += [[*n.whole(name), ", held fixed in the conditions"] for name in self.whole]
        for name in (name for name in self.specification.names("control") if name in zero and not n.discrete):
            switching = self.slope(self.hamiltonian, self.controls[name])
            if switching != 0 and not switching.free_symbols & set(self.controls.values()):
                lines.append(
                    [self.controls[name], " enters linearly: it is at a limit unless ", switching, EQUALS, ZERO]
                )
        for name, variable in self.variables.items():
            if name in self.whole:
                continue
            flow = ZERO if n.static else n.discount(self.rate, n.t) * self.slope(self.lagrangian, variable)
            zero[name] = self.slope(self.ends, variable) + (n.total(flow) if flow != 0 else 0)
            zero[name] += self.dates.direct(variable)
            if name in self.specification.events:
                present = zero[name] + self.dates.moved(variable, self.h, self.lagrangian)
                zero[name] = sp.Add(
                    *(sp.powsimp(term / n.discount(self.rate, variable)) for term in sp.Add.make_args(present))
                )
                lines.append([variable, ": ", zero[name], EQUALS, ZERO, ", unless it meets an end or another date"])
                continue
            lines.append(
                [*([self.partial(variable), EQUALS] if n.static else [variable, ": "]), zero[name], EQUALS, ZERO]
            )
        return zero, lines

    def costates(self) -> tuple[dict[str, Any], list[Line]]:
        n, laws = self.notation, {}
        lines: list[Line] = []
        for name, x in n.states.items():
            if name in self.whole:
                continue
            price, slope = self.prices[name], self.slope(self.lagrangian, x)
            if n.discrete:
                laws[name], rule = slope, [n.at(price, n.t), EQUALS, self.partial(x)]
            else:
                laws[name] = sp.collect(self.rate * price - slope, price)
                interest = [self.rate * price, MINUS] if self.rate != 0 else [Sign("-", "-")]
                rule = [n.motion(price), EQUALS, *interest, self.partial(x)]
            lines.append([*rule, EQUALS, laws[name]])
            jump = self.slope(self._charged(self.atoms), x)
            if jump != 0 and not n.discrete:
                sides = [Sign(f"{price.name}(t{s})", f"{n.in_latex(price)}(t^{s})") for s in "-+"]
                lines.append([sides[0], MINUS, sides[1], EQUALS, jump, " where the shadow price jumps"])
        return laws, lines

    def transversality(self) -> tuple[dict[str, Any], list[Line]]:
        n, values = self.notation, {}
        lines: list[Line] = [[row.left, EQUALS, row.right] for row in self.given.values()]
        closing = {n.at(mu, n.end): row for mu, row in self.path.items() if row in self.atoms.values()}
        closing = closing if n.discrete else {n.at(eta, n.end): row for eta, row in self.atoms.items()}
        touching = self._charged(closing).xreplace(n.last)
        for name, x in n.states.items():
            if f"{name}.initial" not in self.given:
                opening = self.slope(self._charged({n.at(eta, n.start): row for eta, row in self.atoms.items()}), x)
                opening = ZERO if n.discrete else opening.xreplace(n.first)
                lines.append([n.at(self.prices[name], n.start), EQUALS, -self.slope(self.ends, n.first[x]) - opening])
            if not self.infinite and f"{name}.final" not in self.given:
                values[name] = self._current(self.ends, n.last[x]) + self.slope(touching, n.last[x])
                lines.append([n.at(self.prices[name], n.end), EQUALS, values[name]])
        if self.infinite and n.states:
            worth = sum(n.indices.summed(self.prices[name] * x) for name, x in n.states.items())
            limit = Sign(f"lim[{n.t.name}→∞] ", rf"\lim_{{{n.in_latex(n.t)}\to\infty}}")
            lines.append([limit, *product(n.discount(self.rate, n.t), worth), EQUALS, ZERO])
        if isinstance(self.specification.horizon, Free):
            rest = self._current(self.ends, n.end) + self.slope(touching, n.end)
            flow = self.hamiltonian + sum(n.indices.summed(a * b) for a, b in self.charges[len(self.path) :])
            paths = [*self.prices.values(), *self.controls.values()]
            values["horizon"] = flow.xreplace(n.last | {path: n.at(path, n.end) for path in paths}) + rest
            named = n.at(self.l if n.integrals else self.h, n.end)
            lines.append([named, EQUALS, -rest, ", which determines ", n.end])
        return values, lines

    def _current(self, present: Any, symbol: Any) -> Any:
        """A derivative of the boundary terms, in the money of the final time."""
        return sp.Add(*(sp.powsimp(term / self.at_end) for term in sp.Add.make_args(self.slope(present, symbol))))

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
        if n.discrete or n.indices.letters or len(n.states) != 1 or len(self.controls) != 1 or n.integrals:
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
        if self.notation.delays and not self.infinite:
            lines.append(["a term that a lag takes from a period after the last is left out"])
        return lines + self.notation.legend()


def conditions(instance: Instance) -> Conditions:
    check_complete(instance.specification)
    own = instance.specification.as_stated
    # Otherwise the hidden states and the conditions on the period, which stand for them, are written out.
    is_direct = own.kind != "discrete" or (has_plain_lags(own) and not own.is_dated)
    written = as_written(own if is_direct else instance.specification, instance.parameters)
    if size_of(written.instance) > _LARGEST:
        raise ModelError("The model is too large to write its conditions out. Call conditions() on a smaller version.")
    d = _Derivation(written)
    n = d.notation
    (first_order, choices), (costates, motions), (final, ends) = d.first_order(), d.costates(), d.transversality()
    sections: dict[str, list[Line]] = {
        "Lagrangian" if n.static else "Current-value Hamiltonian": d.definitions(),
        "First-order conditions": choices,
        "State equations": [[n.motion(x), EQUALS, d.laws[name]] for name, x in n.states.items()],
        "Costate equations": motions,
        "Jump conditions": d.dates.jumps(),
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
