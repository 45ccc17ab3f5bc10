"""Which way a program pushes each of its atoms, and from that, whether it is convex once integers are relaxed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import TypeAlias

from scipy import sparse

from saddlepath.backends.numerics.definite import is_semidefinite
from saddlepath.backends.solvers.programs.factorable import Atom, Atoms, Form, as_matrix
from saddlepath.backends.solvers.programs.propagation import Interval

Pushes: TypeAlias = dict[int, set[int]]
"""By column: 1 if the cost or some row gains from its being lower, and −1 if from its being higher."""
Ranges: TypeAlias = Callable[[Form], Interval]

BOTH = frozenset({1, -1})


def push(pushes: Pushes, form: Form, signs: Collection[int]) -> None:
    for column, value in form.terms.items():
        pushes[column].update(signs if value > 0 else (-sign for sign in signs))


def _shape(atom: Atom, ranges: Ranges) -> tuple[int, int]:
    """The signs of the slope and of the curvature over the argument's range; 0 where they may change."""
    low, high = ranges(atom.operands[0])
    side = 1 if low >= 0 else -1 if high <= 0 else 0
    if atom.operation != "pow":
        return {"exp": (1, 1), "log": (1, -1), "fabs": (side, 1), "cosh": (side, 1)}.get(atom.operation, (0, 0))
    exponent = atom.operands[1].constant
    if side > 0 or exponent % 1:
        return 1 if exponent > 0 else -1, -1 if 0 < exponent < 1 else 1
    return (side, 1) if exponent > 0 and not exponent % 2 else (0, 0)


def push_through(pushes: Pushes, column: int, atom: Atom, ranges: Ranges) -> None:
    slope = _shape(atom, ranges)[0]
    for operand in atom.operands:
        push(pushes, operand, {slope * sign for sign in pushes[column]} if slope else BOTH)


def _is_convex_quadratic(cost: Form, atoms: Atoms, width: int) -> bool:
    """Whether these products and squares, with their factors in the cost, add up to a convex function."""
    left, right = (
        as_matrix([atom.operands[k * (atom.operation == "mul")] for atom in atoms.values()], width)[0] for k in (0, 1)
    )
    half = left.T @ sparse.diags([cost.terms[column] for column in atoms]) @ right
    return is_semidefinite(sparse.csr_array(half + half.T))


def is_convex(cost: Form, rows: Iterable[Form], atoms: Atoms, pushes: Pushes, ranges: Ranges) -> bool:
    """True only if that is proved: by the rules of composition, and for the cost's quadratic part by its matrix."""
    unproved = {column for column, atom in atoms.items() if pushes[column] != {_shape(atom, ranges)[1]}}
    if not unproved:
        return True
    inner = (operand for atom in atoms.values() for operand in atom.operands)
    elsewhere = {column for form in (*rows, *inner) for column in form.terms}
    quadratic = {
        column: atom
        for column, atom in atoms.items()
        if (atom.operation == "mul" or (atom.operation == "pow" and atom.operands[1].constant == 2))
        and column not in elsewhere
        and all(operand.terms.keys().isdisjoint(atoms) for operand in atom.operands)
    }
    return unproved <= quadratic.keys() and _is_convex_quadratic(cost, quadratic, max(atoms) + 1)
