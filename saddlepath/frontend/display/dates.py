"""The conditions at the dates of a model: the jumps of the shadow prices, and the Hamiltonian at each event.

With G = lump sum + Σ λ(τ+)·(state after) in the states before, λ(τ−) = ∂G/∂x, and a date that is chosen has
H(τ−) − H(τ+) + ∂G/∂t − r·(lump sum) = 0 (Blaquière 1977; Tomiyama 1985). A value at(…) in a constraint or payoff adds
its multiplier to λ(τ+), and a date that also stands in formulas adds their derivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from saddlepath.frontend.display.mathematics import Notation
from saddlepath.frontend.display.typesetting import EQUALS, Line


class Dates:
    """`ends` is the Lagrangian of the ends in present value, and `slope` differentiates."""

    def __init__(
        self, notation: Notation, prices: dict[str, Any], rate: Any, ends: Any, slope: Callable[[Any, Any], Any]
    ) -> None:
        self.n, self.prices, self.rate, self.slope = notation, prices, rate, slope
        n, specification = notation, notation.specification
        self.paid: dict[Any, Any] = {}
        for date, payoff in specification.lump_sums:
            self.paid[n.of(date)] = self.paid.get(n.of(date), 0) + n.of(payoff)
        jumps = {(n.of(jump.date), jump.state.name): n.of(jump.value) for jump in specification.jumps}
        self.extras: dict[Any, Any] = {}
        """What readings add to the prices. Like those, it is not differentiated."""
        self.worth: dict[Any, Any] = {}
        """G for each date, in the states before and in t."""
        for date in dict.fromkeys([*(date for date, _ in jumps), *self.paid, *n.readings]):
            self.worth[date] = sp.sympify(self.paid.get(date, 0))
            for name, x in n.states.items():
                price = n.at(prices[name], date, "+")
                if date in n.readings:
                    extra = sp.Dummy(f"price{n.indices.suffix(n.indices.of(x))}", real=True)
                    self.extras[extra] = slope(ends, n.at(x, date)) / n.discount(rate, date)
                    price += extra
                self.worth[date] += n.indices.summed(price * jumps.get((date, name), x))

    def _then(self, term: Any, date: Any) -> Any:
        n = self.n
        return sp.sympify(term).xreplace({x: n.at(x, date, "-") for x in n.states.values()} | {n.t: date} | self.extras)

    def jumps(self) -> list[Line]:
        n = self.n
        return [
            [n.at(self.prices[name], date, "-"), EQUALS, self._then(self.slope(worth, x), date)]
            for date, worth in self.worth.items()
            for name, x in n.states.items()
        ]

    def direct(self, symbol: Any) -> Any:
        """The present value of what a constant decision changes in the jumps and lump sums."""
        parts = (
            self.n.discount(self.rate, date) * self._then(self.slope(worth, symbol), date)
            for date, worth in self.worth.items()
        )
        return sp.Add(*parts)

    def moved(self, event: Any, hamiltonian: Any, lagrangian: Any) -> Any:
        """The present value of moving the dates that follow from an event."""
        n, total = self.n, sp.S.Zero
        tests = sorted((test for test in lagrangian.atoms(sp.Rel) if test.has(event) and test.has(n.t)), key=str)
        crossings = [date for test in tests for date in sp.solve(test.lhs - test.rhs, n.t)]
        for date in dict.fromkeys([event, *self.worth, *crossings]):
            rest = sp.sympify(self.slope(self.worth.get(date, sp.S.Zero), n.t) - self.rate * self.paid.get(date, 0))
            change = n.at(hamiltonian, date, "-") - n.at(hamiltonian, date, "+") + self._then(rest, date)
            total += sp.diff(date, event) * n.discount(self.rate, date) * change
        return total
