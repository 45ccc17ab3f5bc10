"""A mixed-integer program as its solvers take it, with all that can be made linear made so exactly.

A product with a binary becomes implications, each a row whose constant follows from the bounds. A function of an
integer with few values becomes a table, if that leaves nothing nonlinear.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import sparse

from saddlepath.backends.numerics.graph import in_casadi
from saddlepath.backends.numerics.nlp import Array, StopReason
from saddlepath.backends.solvers.programs.factorable import (
    Atom,
    Atoms,
    Factorable,
    Form,
    as_matrix,
    combined,
    number,
    single,
    unit_for,
)
from saddlepath.backends.solvers.programs.matrices import Matrices
from saddlepath.backends.solvers.programs.propagation import range_of
from saddlepath.backends.solvers.programs.shapes import BOTH, Pushes, is_convex, push, push_through

_LONGEST_TABLE = 50
_ONE = number(1.0)


@dataclass(frozen=True, eq=False)
class Mixed:
    """`matrices` in columns of which some are `integers` and some stand for `atoms`. Its cost is in this `unit`.

    `sides` has 1 for an atom that is only pushed down, −1 for one that is only pushed up, and else 0.
    """

    matrices: Matrices
    integers: Array
    atoms: Atoms
    convex: bool
    start: Array
    unit: float
    sides: dict[int, int]

    def expressions(
        self, variables: Mapping[int, Any], functions: Mapping[str, Any], total: Any = sum
    ) -> tuple[list[Any], Any, dict[int, Any]]:
        """The rows, the cost and the atoms in a solver's own terms, from its variables, its functions and its sum.

        An atom that has no variable is written out where it is used.
        """
        values, atoms = dict(variables), {}

        def value_of(form: Form) -> Any:
            terms = [factor * values[column] for column, factor in form.terms.items()]
            return total(terms) + form.constant if terms else form.constant

        for column, atom in self.atoms.items():
            atoms[column] = functions[atom.operation](*map(value_of, atom.operands))
            values.setdefault(column, atoms[column])
        matrix = sparse.vstack([self.matrices.rows, sparse.csr_array(self.matrices.cost[None])], "csr")
        columns, entries, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
        terms = (dict(zip(columns[a:b], entries[a:b], strict=True)) for a, b in pairwise(ends))
        *rows, cost = (value_of(Form(0.0, own)) for own in terms)
        return rows, cost + self.matrices.constant, atoms


@dataclass(frozen=True)
class Search:
    """Where a search ended: its best `point` and `objective`, if any, and the `bound` that it has proved."""

    status: StopReason
    message: str
    point: Array | None = None
    objective: float = math.nan
    bound: float = math.nan


@dataclass(frozen=True)
class Missing:
    """A bound that a product with the binary in column `binary` needs."""

    binary: int
    column: int
    side: Literal["lower", "upper"]


class Linearization:
    """`missing` lists the bounds for want of which a product with a binary stays nonlinear."""

    def __init__(self, program: Factorable) -> None:
        self.program, self.lower, self.upper = program, program.lower.tolist(), program.upper.tolist()
        self.rows: list[Form] = []
        self.equations: list[Form] = []
        self.missing: list[Missing] = []
        self.pushes: Pushes = defaultdict(set)
        self.atoms: Atoms = {}
        push(self.pushes, program.cost, {1})
        for row, equality in zip(program.rows, program.equalities.tolist(), strict=True):
            if not self._as_implication(row, equality):
                (self.equations if equality else self.rows).append(row)
                push(self.pushes, row, BOTH if equality else {1})
        for column, atom in reversed(program.atoms.items()):
            if self.pushes[column] and not self._as_implications(column, atom):
                self.atoms[column] = atom
                push_through(self.pushes, column, atom, self._range)
        self.atoms = dict(reversed(self.atoms.items()))

    def _range(self, form: Form) -> tuple[float, float]:
        return range_of(form, self.lower, self.upper)

    def _two_valued(self, atom: Atom) -> tuple[list[tuple[Form, float]], Form] | None:
        """For a product with a factor of two values: each as (a binary that is 1 there, the value), and the other."""
        for factor, other in (atom.operands, atom.operands[::-1]) if atom.operation == "mul" else ():
            (column, slope), *more = factor.terms.items()
            low = self.lower[column]
            if not more and self.program.whole[column] and self.upper[column] - low <= 1:
                high, value = Form(-low, {column: 1.0}), factor.constant + slope * low
                return [(_ONE.plus(high, -1.0), value), (high, value + slope)], other
        return None

    def _note_missing(self, binary: Form, form: Form) -> None:
        """The bounds without which the form has no largest value."""
        for column, value in form.terms.items():
            if math.isinf((self.upper if value > 0 else self.lower)[column]):
                self.missing.append(Missing(next(iter(binary.terms)), column, "upper" if value > 0 else "lower"))

    def _imply(self, implications: list[tuple[Form, Form, Form]]) -> bool:
        """For each (binary, form, cap): form ≤ 0 where the binary is 1, given that elsewhere it is at most the cap."""
        tops = [self._range(cap)[1] for _, _, cap in implications]
        for binary, _, cap in implications:
            self._note_missing(binary, cap)
        if not math.isfinite(sum(tops)):
            return False
        for (binary, form, _), top in zip(implications, tops, strict=True):
            self.rows.append(combined([(1.0, form), (-top, _ONE), (top, binary)]))
            push(self.pushes, form, {1})
            push(self.pushes, binary, BOTH)
        return True

    def _as_implication(self, row: Form, equality: bool) -> bool:
        """A row that is one product needs no variable for it, and the other factor's bound on one side only."""
        atom = self.program.atoms.get(next(iter(row.terms))) if len(row.terms) == 1 else None
        if atom is None or (split := self._two_valued(atom)) is None:
            return False
        (cases, other), slope = split, sum(row.terms.values())
        forms = [
            (binary, combined([(sign * slope * value, other), (sign * row.constant, _ONE)]))
            for binary, value in cases
            for sign in ((1, -1) if equality else (1,))
        ]
        return self._imply([(binary, form, form) for binary, form in forms if self._range(form)[1] > 0])

    def _as_implications(self, column: int, atom: Atom) -> bool:
        if (split := self._two_valued(atom)) is None:
            return False
        cases, other = split
        return self._imply([
            (binary, single(column).plus(other, -value).times(-sign), other.times(-sign * (elsewhere - value)))
            for (binary, value), (_, elsewhere) in (cases, cases[::-1])
            for sign in self.pushes[column]
        ])  # fmt: skip

    def _counted(self, atom: Atom) -> tuple[Form, float, range] | None:
        """The atom's argument as constant + step · a whole form with few values: that form, the step, the values."""
        argument = atom.operands[0]
        if any(operand.terms for operand in atom.operands[1:]) or not argument.terms:
            return None
        step = min(argument.terms.values(), key=abs)
        count = Form(0.0, {column: value / step for column, value in argument.terms.items()})
        low, high = self._range(count)
        whole = all(self.program.whole[column] and not value % 1 for column, value in count.terms.items())
        return (count, step, range(int(low), int(high) + 1)) if whole and high - low <= _LONGEST_TABLE else None

    def _tabulate(self) -> None:
        counted = {column: found for column, atom in self.atoms.items() if (found := self._counted(atom))}
        if len(counted) < len(self.atoms):
            return
        choices: dict[tuple[Any, ...], range] = {}
        for column, (count, step, values) in counted.items():
            if count.key not in choices:
                chosen = choices[count.key] = range(len(self.lower), len(self.lower) + len(values))
                self.lower += [0.0] * len(values)
                self.upper += [1.0] * len(values)
                self.equations.append(Form(-1.0, dict.fromkeys(chosen, 1.0)))
                self.equations.append(count.plus(Form(0.0, dict(zip(chosen, values, strict=True))), -1.0))
            operation, (argument, *others) = self.atoms.pop(column)
            table = {}
            for choice, value in zip(choices[count.key], values, strict=True):
                entry = float(in_casadi(operation, argument.constant + step * value, *(o.constant for o in others)))
                if math.isfinite(entry):
                    table[choice] = entry
                else:
                    self.upper[choice] = 0.0
            self.equations.append(single(column).plus(Form(0.0, table), -1.0))

    def mixed(self, tables: bool) -> Mixed:
        program, variables = self.program, len(self.program.start)
        if tables:
            self._tabulate()
        width, lower, upper = len(self.lower), np.array(self.lower), np.array(self.upper)
        integers = np.concatenate([program.whole, np.ones(width - len(program.whole), bool)])
        integers[variables : len(program.whole)] = False
        unused = [column for column in program.atoms if not self.pushes[column]]
        lower[unused] = upper[unused] = 0.0
        forms = [*self.rows, *self.equations, program.cost]
        # A distant bound makes one entry huge. Only a row that is large or small throughout is in odd units.
        sizes = [[abs(value) for value in form.terms.values()] or [1.0] for form in forms]
        units = unit_for(np.clip(1.0, list(map(min, sizes)), list(map(max, sizes))))
        rows, constants = as_matrix([form.times(1 / unit) for form, unit in zip(forms, units, strict=True)], width)
        limits = -constants[:-1]
        matrices = Matrices(
            constants[-1], rows[[-1]].toarray()[0], sparse.csc_array((width, width)), rows[:-1],
            np.where(np.arange(len(limits)) < len(self.rows), -np.inf, limits), limits, lower, upper,
        )  # fmt: skip
        convex = is_convex(program.cost, [*self.rows, *self.equations], self.atoms, self.pushes, self._range)
        start = np.clip(np.pad(program.start, (0, width - variables)), lower, upper)
        return Mixed(
            matrices,
            integers,
            self.atoms,
            convex,
            start,
            float(units[-1]),
            {k: sum(self.pushes[k]) for k in self.atoms},
        )
