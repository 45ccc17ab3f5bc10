"""Sums over an index in SymPy, and derivatives through them."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef


class Over(sp.Expr):  # type: ignore[misc]
    """Over(term, i) is the sum of the term over the index i, which stands in names such as stock[i]."""

    is_commutative = is_real = True

    def _sympystr(self, printer: Any) -> str:
        return f"Σ_{self.args[1]}({printer.doprint(self.args[0])})"

    def _latex(self, printer: Any) -> str:
        return rf"\sum_{{\text{{{self.args[1]}}}}} \left({printer.doprint(self.args[0])}\right)"


class Indices:
    def __init__(self, letters: Collection[str]) -> None:
        self.letters = list(letters)
        self._formulas: dict[str, set[str]] = {}

    def named(self, formula: Any) -> Any:
        """A symbol that reads as the formula, and has its free indices."""
        self._formulas[f"({formula})"] = self.of(formula)
        return sp.Symbol(f"({formula})", real=True)

    def in_name(self, name: str) -> set[str]:
        for formula, letters in self._formulas.items():
            if name.startswith(formula):
                return letters
        return {part for group in re.findall(r"\[([^][]*)\]", name) for part in group.split(",")} & set(self.letters)

    def of(self, term: Any) -> set[str]:
        """Those that are not summed over."""
        if isinstance(term, Over):
            return self.of(term.args[0]) - {term.args[1].name}
        named = self.in_name(term.name) if isinstance(term, sp.Symbol | AppliedUndef) else set()
        return named.union(*map(self.of, term.args))

    def suffix(self, letters: set[str]) -> str:
        return f"[{','.join(letter for letter in self.letters if letter in letters)}]" if letters else ""

    def summed(self, term: Any, letters: set[str] | None = None) -> Any:
        """Over these indices, or over all that it has."""
        letters = self.of(term) if letters is None else letters
        for letter in (letter for letter in reversed(self.letters) if letter in letters and term != 0):
            term = Over(term, sp.Symbol(letter))
        return term

    def slope(self, term: Any, symbol: Any, plain: Callable[[Any, Any], Any], within: set[str] | None = None) -> Any:
        """The derivative in one element of `symbol`, of the sum of the term over the indices `within`.

        Of that sum only the terms with the element's own labels remain. An inner sum passes on its weight by the
        chain rule. `plain` differentiates where there are no sums.
        """
        within = self.of(term) if within is None else within
        sums = {inner: sp.Dummy(f"sum{self.suffix(self.of(inner))}", real=True) for inner in _outermost(term)}
        outer, restored = term.xreplace(sums), {dummy: inner for inner, dummy in sums.items()}
        total = self.summed(plain(outer, symbol).xreplace(restored), within - self.of(symbol))
        for inner, dummy in sums.items():
            if inner.has(symbol):
                weight = self.summed(plain(outer, dummy).xreplace(restored), within - self.of(inner))
                fixed = sp.Dummy(f"weight{self.suffix(self.of(weight))}", real=True)
                part = self.slope(fixed * inner.args[0], symbol, plain, self.of(inner) | {inner.args[1].name})
                total += part.xreplace({fixed: weight})
        return total


def _outermost(term: Any) -> list[Any]:
    return [term] if isinstance(term, Over) else [inner for part in term.args for inner in _outermost(part)]
