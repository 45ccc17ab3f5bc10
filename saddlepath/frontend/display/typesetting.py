"""Lines of words and SymPy expressions, as plain text and as LaTeX. Users' names stay text in both."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|omega"
    "|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
# Set in mathematics mode, where MathJax, KaTeX and TeX agree on them.
_SPECIAL = {"\\": r"\backslash", "^": r"\hat{\,}", "~": r"\sim", "<": "<", ">": ">", "|": "|"}
_SPECIAL |= {sign: "\\" + sign for sign in "#$%&_{}"}


def escaped(text: str, style: str = "text") -> str:
    parts = re.split(r"([\\^~<>|#$%&_{}])", " ".join(text.split("\n")))
    return "".join(f"{{{_SPECIAL[part]}}}" if part in _SPECIAL else rf"\{style}{{{part}}}" for part in parts if part)


def _word(word: str, style: str) -> str:
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    return "\\" + word if _GREEK.fullmatch(word) else rf"\{style}{{{word}}}"


def name_in_latex(name: str) -> str:
    """alpha as α, k0 as k₀, c_inv with a subscript, and anything else as it is written."""
    if found := re.fullmatch("([A-Za-z]+)(?:_([A-Za-z0-9]+)|([0-9]+))?", name):
        stem, index = found[1], found[2] or found[3]
        if not index:
            return _word(stem, "mathit")
        if len(stem) == 1 or _GREEK.fullmatch(stem):
            return f"{{{_word(stem, 'mathit')}_{{{_word(index, 'mathrm')}}}}}"
    return f"{{{escaped(name, 'textit')}}}"


# SymPy orders the factors of a product by the names of their classes, and these three come before "Symbol".
class Amount(sp.Symbol):  # type: ignore[misc]
    """A number that is printed as a decimal."""


class Constant(sp.Symbol):  # type: ignore[misc]
    """A parameter."""


class Price(sp.Symbol):  # type: ignore[misc]
    """A shadow price or multiplier."""


def _decimal(number: Any) -> Any:
    """0.3 for 3/10 and 1/0.7 for 10/7; halves and sixths stay fractions."""
    if number.q < 10 and abs(number.p) < number.q and number.q != 5:
        return number
    for power in (1, -1):
        if (abs(number) ** power * 10**8).is_Integer:
            return sp.sign(number) * Amount(f"{float(abs(number) ** power):.12g}", positive=True) ** power
    return number


def customary(expression: Any, parameters: Container[str], own: Container[str]) -> Any:
    """For printing only: decimals come first in a product, then parameters, then prices."""
    changes = {number: _decimal(number) for number in expression.atoms(sp.Rational) if number.q > 1}
    for symbol in expression.atoms(sp.Symbol):
        if symbol.name in parameters:
            changes[symbol] = Constant(symbol.name, real=True)
        elif symbol.name in own and symbol.name[0] in "λμνη":
            changes[symbol] = Price(symbol.name, real=True)
    return expression.xreplace(changes)


def _leading_plus(expression: Any) -> list[Any]:
    return sorted(expression.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())


class _Text(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expression: Any, order: Any = None) -> list[Any]:
        return _leading_plus(expression)

    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.12g}"

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if power.exp in (sp.S.Half, -sp.S.Half, -1):
            return str(super()._print_Pow(power, rational))
        return "^".join(self.parenthesize(part, PRECEDENCE["Pow"], strict=False) for part in power.args)

    def _print_Derivative(self, slope: Any) -> str:
        return f"{slope.expr.func.__name__}′({self._print(slope.expr.args[0])})"

    def _print_Piecewise(self, cases: Any) -> str:
        *chosen, (last, _) = cases.args
        tests = "".join(f"{self._print(value)} if {self._print(condition)} else " for value, condition in chosen)
        return f"({tests}{self._print(last)})"

    def _print_Integral(self, integral: Any) -> str:
        time, start, end = map(self._print, integral.limits[0])
        return f"∫[{start}, {end}] {self.parenthesize(integral.function, PRECEDENCE['Add'])} d{time}"

    def _print_Sum(self, total: Any) -> str:
        time, start, end = map(self._print, total.limits[0])
        return f"Σ[{time} = {start} … {end}] {self.parenthesize(total.function, PRECEDENCE['Add'])}"

    def _print_Infinity(self, _: Any) -> str:
        return "∞"


class _Latex(LatexPrinter):  # type: ignore[misc]
    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__({"mul_symbol": r"\,", "ln_notation": True})
        self._settings["mul_symbol_latex_numbers"] = r" \cdot "
        self.names = names

    def _as_ordered_terms(self, expression: Any, order: Any = None) -> list[Any]:
        return _leading_plus(expression)

    def _print_Float(self, number: Any) -> str:
        digits, _, exponent = f"{float(number):.12g}".partition("e")
        return rf"{{{digits} \cdot 10^{{{int(exponent)}}}}}" if exponent else digits

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        if isinstance(symbol, Amount):
            return self._print_Float(symbol.name)
        return self.names.get(symbol.name) or name_in_latex(symbol.name)

    def _print_Function(self, call: Any, exp: str | None = None) -> str:
        if not isinstance(call, AppliedUndef):
            return str(super()._print_Function(call, exp))
        return f"{name_in_latex(call.func.__name__)}({self._print(call.args[0])})" + (f"^{{{exp}}}" if exp else "")

    def _print_Derivative(self, slope: Any) -> str:
        return f"{name_in_latex(slope.expr.func.__name__)}'({self._print(slope.expr.args[0])})"

    def _print_Integral(self, integral: Any) -> str:
        time, start, end = map(self._print, integral.limits[0])
        return rf"\int_{{{start}}}^{{{end}}} {self.parenthesize(integral.function, PRECEDENCE['Add'])} \, d{time}"


@dataclass(frozen=True)
class Sign:
    """Something that is written one way in text and another in LaTeX."""

    text: str
    latex: str


EQUALS, PLUS, COMMA = Sign(" = ", " = "), Sign(" + ", " + "), Sign(",  ", r",\quad ")
MINUS, AT_MOST, AT_LEAST = Sign(" - ", " - "), Sign(" ≤ ", r" \le "), Sign(" ≥ ", r" \ge ")
Line = Sequence[Any]
"""Words as strings, signs, and SymPy expressions."""


def product(factor: Any, other: Any) -> list[Any]:
    """factor·other in this order, which SymPy would not keep."""
    if factor == 1:
        return [other]
    bracketed = other.is_Add or other.could_extract_minus_sign()
    return [
        factor,
        *([Sign("*(", r"\left("), other, Sign(")", r"\right)")] if bracketed else [Sign("*", r"\,"), other]),
    ]


def added(first: Any, terms: Sequence[tuple[Any, Any]]) -> list[Any]:
    """first + Σ factor·other, term by term as given."""
    parts = [first] if first != 0 or not terms else []
    for pair in terms:
        negative = [not part.is_Add and part.could_extract_minus_sign() for part in pair]
        parts += [MINUS if sum(negative) == 1 else PLUS]
        parts += product(*(-part if flip else part for part, flip in zip(pair, negative, strict=True)))
    return parts[parts[0] is PLUS :]


@dataclass(frozen=True, eq=False, repr=False)
class Sheet:
    """Lines under headings. `names` has the LaTeX of the symbols that are not the user's own."""

    _title: str
    _sections: Mapping[str, Sequence[Line]]
    _names: Mapping[str, str]

    @property
    def text(self) -> str:
        printer, lines = _Text(), [self._title]
        for heading, section in self._sections.items():
            lines += ["", heading] if section else []
            for line in section:
                parts = (
                    p if isinstance(p, str) else p.text if isinstance(p, Sign) else printer.doprint(p) for p in line
                )
                lines.append("  " + "".join(parts))
        return "\n".join(lines)

    @property
    def latex(self) -> str:
        """An `aligned` environment of amsmath."""
        printer, rows = _Latex(self._names), [f"& {escaped(self._title, 'textbf')}"]
        for heading, section in self._sections.items():
            rows += [f"& {escaped(heading)}"] if section else []
            for line in section:
                parts = (
                    escaped(p) if isinstance(p, str) else p.latex if isinstance(p, Sign) else printer.doprint(p)
                    for p in line
                )
                rows.append(r"& \qquad " + " ".join(parts))
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"
