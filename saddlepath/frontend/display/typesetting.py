"""Lines of words and SymPy expressions, as plain text and as LaTeX. Users' names stay text in both."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from saddlepath.frontend.display.line_breaks import INDENT, PAGE, PAGE_HEIGHT, height, lines_of, width
from saddlepath.frontend.files.latex_letters import as_mathematics, characters, script_of

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|omega"
    "|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
# Set in mathematics mode, where MathJax, KaTeX and TeX agree on them.
_SPECIAL = {"\\": r"\backslash", "^": r"\hat{\,}", "~": r"\sim", "<": "<", ">": ">", "|": "|"}
_SPECIAL |= {sign: "\\" + sign for sign in "#$%&_{}"}
_WIDEST_PART = PAGE - 4 * INDENT
"""What cannot be broken must fit on a continued line, after a sign."""


def escaped(text: str, style: str = "text") -> str:
    def sign(character: str) -> str | None:
        return _SPECIAL.get(character) or as_mathematics(character)

    parts = []
    for is_sign, run in itertools.groupby(characters(" ".join(text.split("\n"))), lambda one: sign(one) is not None):
        letters = list(run)
        parts += [f"{{{sign(one)}}}" for one in letters] if is_sign else [rf"\{style}{{{''.join(letters)}}}"]
    return "".join(parts)


def _is_letter(word: str) -> bool:
    return bool(_GREEK.fullmatch(word)) or (
        len(characters(word)) == 1 and (word.isascii() or bool(as_mathematics(word)))
    )


def _word(word: str, style: str) -> str:
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    if word.isascii():
        return "\\" + word if _GREEK.fullmatch(word) else rf"\{style}{{{word}}}"
    return escaped(word, "textit" if style == "mathit" else "text")


def name_in_latex(name: str) -> str:
    """alpha and α as α; k0, k₀, c_inv and stock[bolts] with subscripts; anything else as it is written."""
    if element := re.fullmatch(r"([^][()]+)\[([^][]+)\]", name):
        return f"{{{name_in_latex(element[1])}_{{{escaped(element[2])}}}}}"
    lowered = "".join(itertools.takewhile(lambda letter: script_of(letter) == "_", name[::-1]))[::-1]
    spelt = f"{name.removesuffix(lowered)}_{unicodedata.normalize('NFKC', lowered)}" if lowered else name
    if found := re.fullmatch(r"((?:[^\W\d_][\u0300-\u036f]*)+)(?:_([^\W_]+)|([0-9]+))?", spelt):
        stem, index = found[1], found[2] or found[3]
        if not index:
            return _word(stem, "mathit") if stem.isascii() else f"{{{_word(stem, 'mathit')}}}"
        if lowered or _is_letter(stem):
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

    def _print_Piecewise(self, cases: Any) -> str:
        """As cases under one another; or, where those would be too wide, in words, which may be broken."""
        stacked = str(super()._print_Piecewise(cases))
        if width(stacked) < _WIDEST_PART and stacked.count(r"\begin") == 1:
            return stacked
        *chosen, (last, _) = cases.args
        tests = "".join(
            rf"{self._print(value)} \text{{ if }} {self._print(test)} \text{{ else }} " for value, test in chosen
        )
        return rf"\left({tests}{self._print(last)}\right)"

    def _print_ExpBase(self, power: Any, exp: str | None = None) -> str:
        exponent = self._print(power.args[0])
        if width(exponent) < _WIDEST_PART:
            return str(super()._print_ExpBase(power, exp))
        return rf"\exp\left({exponent}\right)" + (f"^{{{exp}}}" if exp else "")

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


def _environment(name: str, rows: list[str]) -> str:
    return f"\\begin{{{name}}}\n" + " \\\\\n".join(rows) + f"\n\\end{{{name}}}"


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

    @cached_property
    def _formulas(self) -> dict[str, list[str]]:
        printer = _Latex(self._names)

        def typeset(part: Any) -> str:
            return (
                escaped(part)
                if isinstance(part, str)
                else part.latex
                if isinstance(part, Sign)
                else printer.doprint(part)
            )

        return {
            heading: [" ".join(map(typeset, line)) for line in lines]
            for heading, lines in self._sections.items()
            if lines
        }

    def _rows(self, run_in: int = 0) -> list[str]:
        """The last `run_in` sections are each set as one paragraph."""
        rows = [f"& {part}" for part in lines_of(escaped(self._title, "textbf"), PAGE, PAGE)]
        for k, (heading, formulas) in enumerate(self._formulas.items(), -len(self._formulas)):
            if k >= -run_in:
                lead = escaped(heading + (" " if heading.islower() else ": "))
                first, *rest = lines_of(lead + r";\quad ".join(formulas), PAGE, PAGE - INDENT)
                rows += [f"& {first}", *(rf"& \qquad {part}" for part in rest)]
                continue
            rows.append(f"& {escaped(heading)}")
            for formula in formulas:
                first, *rest = lines_of(formula, PAGE - INDENT, PAGE - 2 * INDENT)
                rows += [rf"& \qquad {first}", *(rf"& \qquad\qquad {part}" for part in rest)]
        return rows

    @property
    def latex(self) -> str:
        """An `aligned` environment of amsmath, for mathematics mode. Its lines fit the article class.

        TeX never breaks it across pages, so the last sections are run in where that makes it fit on one.
        """
        plain = self._rows()
        tighter = map(self._rows, range(1, len(self._formulas) + 1)) if height(plain) < 2 * PAGE_HEIGHT else ()
        rows = next((rows for rows in itertools.chain([plain], tighter) if height(rows) <= PAGE_HEIGHT), plain)
        return _environment("aligned", rows)

    @property
    def latex_pages(self) -> str:
        """The same as a display of its own, for text mode, which may run over several pages."""
        return "{\\allowdisplaybreaks\n" + _environment("align*", self._rows()) + "}"

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return f"$${_environment('aligned', self._rows())}$$"
