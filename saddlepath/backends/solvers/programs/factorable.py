"""A program in algebraic form: linear rows in the variables and in atoms, each of which is one nonlinear operation.

Bounds can be propagated through this form, products with a binary can be read from it, and any solver's own
expressions can be built from it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import casadi as ca
import numpy as np
from scipy import sparse

from saddlepath.backends.numerics.blocks import Assembly
from saddlepath.backends.numerics.graph import Graph, in_casadi
from saddlepath.backends.numerics.nlp import NLP, Array

_PLAIN_SIZES = 1e-2, 1e5
"""Integer solvers have absolute tolerances. Quantities of a size outside this range are rescaled for them."""


class Form(NamedTuple):
    """constant + Σ terms[k] · column k."""

    constant: float
    terms: dict[int, float]

    def times(self, factor: float) -> Form:
        return Form(factor * self.constant, {k: factor * value for k, value in self.terms.items()} if factor else {})

    def plus(self, other: Form, factor: float = 1.0) -> Form:
        return combined([(1.0, self), (factor, other)])

    @property
    def key(self) -> tuple[Any, ...]:
        return self.constant, *sorted(self.terms.items())


def number(value: float) -> Form:
    return Form(value, {})


def single(column: int) -> Form:
    return Form(0.0, {column: 1.0})


def combined(parts: Iterable[tuple[float, Form]]) -> Form:
    constant, terms = 0.0, dict[int, float]()
    for factor, form in parts:
        constant += factor * form.constant
        for column, value in form.terms.items():
            if total := terms.pop(column, 0.0) + factor * value:
                terms[column] = total
    return Form(constant, terms)


def as_matrix(forms: Sequence[Form], width: int) -> tuple[Any, Array]:
    """The forms' coefficients as sparse rows, and their constants."""
    ends = np.cumsum([0, *(len(form.terms) for form in forms)])
    columns = np.array([column for form in forms for column in form.terms], int)
    entries = np.array([value for form in forms for value in form.terms.values()], float)
    return sparse.csr_array((entries, columns, ends), (len(forms), width)), np.array([f.constant for f in forms], float)


def unit_for(sizes: Any) -> Array:
    """One for plain sizes, and otherwise the nearest power of two, by which one can divide exactly."""
    plain = ((sizes > _PLAIN_SIZES[0]) & (sizes < _PLAIN_SIZES[1])) | (sizes == 0)
    return np.asarray(np.exp2(np.round(np.log2(np.where(plain, 1.0, sizes)))))


class Atom(NamedTuple):
    """An operation by CasADi's name. Squares, roots and reciprocals are all "pow"."""

    operation: str
    operands: tuple[Form, ...]


Atoms: TypeAlias = dict[int, Atom]
"""By column, in the order of evaluation."""


@dataclass(frozen=True, eq=False)
class Factorable:
    """minimize `cost` subject to `rows` ≤ 0, or = 0 where they are `equalities`, and to the bounds.

    Variable k of the program that it comes from is units[k] · column `columns[k]`. `whole` marks the
    columns that take whole numbers only, atoms included.
    """

    cost: Form
    rows: list[Form]
    equalities: Array
    lower: Array
    upper: Array
    whole: Array
    atoms: Atoms
    start: Array
    columns: Array
    units: Array


_POWERS = {"sq": 2.0, "sqrt": 0.5, "inv": -1.0}
_ARITHMETIC: dict[str, Callable[..., float]] = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}


class _Algebra:
    """The arithmetic in which a program's graphs are replayed."""

    def __init__(self, whole: list[bool], binary: set[int]) -> None:
        self.whole, self.binary = whole, binary
        self.atoms: Atoms = {}
        self._known: dict[tuple[Any, ...], int] = {}

    def _is_whole(self, form: Form) -> bool:
        return not form.constant % 1 and all(self.whole[k] and not value % 1 for k, value in form.terms.items())

    def _is_binary(self, form: Form) -> bool:
        values = {form.constant, form.constant + sum(form.terms.values())}
        return len(form.terms) == 1 and form.terms.keys() <= self.binary and values == {0, 1}

    def _atom(self, operation: str, *operands: Form) -> Form:
        key = operation, *(operand.key for operand in operands)
        if key not in self._known:
            column = self._known[key] = len(self.whole)
            self.atoms[column] = Atom(operation, operands)
            self.whole.append(operation == "mul" and all(map(self._is_whole, operands)))
            if operation == "mul" and all(map(self._is_binary, operands)):
                self.binary.add(column)
        return single(self._known[key])

    def _product(self, first: Form, second: Form) -> Form:
        for factor, other in ((first, second), (second, first)):
            if not factor.terms:
                return other.times(factor.constant)
        for factor, other in ((first, second), (second, first)):
            if self._is_binary(factor):
                return factor if factor.key == other.key else self._atom("mul", factor, other)
        for factor, other in ((first, second), (second, first)):
            if factor.terms.keys() <= self.binary:
                parts = [(value, self._product(single(column), other)) for column, value in factor.terms.items()]
                return combined([(factor.constant, other), *parts])
        return self._power(first, 2.0) if first.key == second.key else self._atom("mul", first, second)

    def _power(self, base: Form, exponent: float) -> Form:
        if exponent in (0, 1) or (exponent > 0 and self._is_binary(base)):
            return base if exponent else number(1.0)
        return self._atom("pow", base, number(exponent))

    def apply(self, name: str, *given: Form | float) -> Form | float:
        if not any(isinstance(operand, Form) for operand in given):
            return _ARITHMETIC[name](*given) if name in _ARITHMETIC else float(in_casadi(name, *given))
        form = self._apply(name, *map(_as_form, given))
        return form if form.terms else form.constant

    def _apply(self, name: str, *operands: Form) -> Form:
        first, last = operands[0], operands[-1]
        if name in ("add", "sub"):
            return first.plus(last, 1.0 if name == "add" else -1.0)
        if name in ("neg", "twice"):
            return first.times(-1.0 if name == "neg" else 2.0)
        if name == "mul":
            return self._product(first, last)
        if name == "div":
            inverse = self._power(last, -1.0) if last.terms else number(float(np.divide(1, last.constant)))
            return self._product(first, inverse)
        if name == "if_else_zero" and not first.terms:
            return last if first.constant else number(0.0)
        if name in _POWERS or (name in ("pow", "constpow") and not last.terms):
            return self._power(first, _POWERS.get(name, last.constant))
        if name in ("pow", "constpow"):
            return self._atom(
                "exp", self._product(last, _as_form(self.apply("log", first if first.terms else first.constant)))
            )
        if name in ("expm1", "log1p"):
            one = number(1.0)
            return self._atom("exp", first).plus(one, -1.0) if name == "expm1" else self._atom("log", first.plus(one))
        if name in ("fmax", "fmin"):
            distance = self._atom("fabs", first.plus(last, -1.0))
            return combined([(0.5, first), (0.5, last), (0.5 if name == "fmax" else -0.5, distance)])
        return self._atom(name, *operands)


def _as_form(value: Form | float) -> Form:
    return value if isinstance(value, Form) else number(value)


def factorable(nlp: NLP, assembly: Assembly, integers: Array, same: Array) -> Factorable:
    """The program that `assembly` computes, with each variable k equal to variable `same[k]`."""
    kept, columns = np.unique(same, return_inverse=True)
    whole = integers[kept]
    units = np.where(integers, 1.0, unit_for(np.ones(len(same)) if nlp.magnitude is None else nlp.magnitude))[same]
    lower, upper = np.full(len(kept), -math.inf), np.full(len(kept), math.inf)
    np.maximum.at(lower, columns, nlp.lower / units)
    np.minimum.at(upper, columns, nlp.upper / units)
    lower, upper = rounded_inwards(lower, upper, whole)
    algebra = _Algebra(whole.tolist(), set(np.flatnonzero(whole & (lower == 0) & (upper == 1)).tolist()))
    variables: list[Form | float] = [
        float(unit * lower[k]) if lower[k] == upper[k] else Form(0.0, {k: unit})
        for k, unit in zip(columns.tolist(), units.tolist(), strict=True)
    ]
    costs: list[tuple[float, Form]] = []
    parts: list[list[tuple[float, Form]]] = [[] for _ in range(assembly.shape[0] + 1)]  # the last takes row −1
    for row, column, value in zip(*(entries.tolist() for entries in assembly.linear), strict=True):
        parts[row].append((value, _as_form(variables[column])))
    for block in assembly.blocks:
        kernel = block.kernel
        graph = Graph([kernel.variables, kernel.data], [ca.SX(kernel.cost), kernel.rows])
        for places, data, rows in zip(block.variables.tolist(), block.data.tolist(), block.rows.tolist(), strict=True):
            (cost,), values = graph.replay([[variables[place] for place in places], data], algebra.apply)
            costs.append((1.0, _as_form(cost)))
            for row, value in zip(rows, values, strict=True):
                parts[row].append((1.0, _as_form(value)))
    free = np.full(len(algebra.atoms), math.inf)
    return Factorable(
        combined(costs), list(map(combined, parts[:-1])), nlp.constraint_lower == nlp.constraint_upper,
        np.append(lower, -free), np.append(upper, free), np.array(algebra.whole, bool), algebra.atoms,
        (nlp.start / units)[kept], columns, units,
    )  # fmt: skip


def rounded_inwards(lower: Array, upper: Array, whole: Array) -> tuple[Array, Array]:
    """Whole bounds for whole columns. One that misses a whole number by rounding alone is that number."""
    return np.where(whole, np.ceil(lower - 1e-7) + 0.0, lower), np.where(whole, np.floor(upper + 1e-7), upper)
