"""Lets small models with the same equations share the derivatives that have been built from them.

A calibration often builds its model anew for each value of the parameters. For a small model, building the
derivatives takes almost half of the solve.
"""

from __future__ import annotations

import threading
from collections.abc import Hashable
from dataclasses import fields, replace

import casadi as ca

from saddlepath.frontend.modelling.lowering import Lowered

_KEPT = 8
_MOST_DECISIONS = 30
"""The derivatives of a larger model take much memory, and a smaller share of its time."""
_SYMBOLS = ("t", "x", "u", "d", "x0", "end_data")


class _Recent(threading.local):
    """Each thread has its own, since two may not work on CasADi's symbols at once."""

    def __init__(self) -> None:
        self.by_form: dict[Hashable, Lowered] = {}


_RECENT = _Recent()


def _form(lowered: Lowered) -> Hashable:
    """All that it holds: every formula, with its exact numbers, and every name."""
    equations = lowered.equations
    parts = {field.name: getattr(equations, field.name) for field in fields(equations) if field.init}
    symbols = [parts.pop(name) for name in _SYMBOLS]
    formulas = [parts.pop(name) for name in list(parts) if isinstance(parts[name], ca.SX)]
    formulas += [*lowered.paths.values(), *lowered.totals.values()]
    text = ca.Function("form", symbols, formulas).serialize()
    return text, tuple(parts.values()), tuple(lowered.paths), tuple(lowered.totals)


def shared(lowered: Lowered) -> Lowered:
    """The same, with the equations of a recent model if those are alike."""
    if len(lowered.equations.decisions) > _MOST_DECISIONS:
        return lowered
    recent, form = _RECENT.by_form, _form(lowered)
    first = recent[form] = recent.pop(form, lowered)
    if len(recent) > _KEPT:
        del recent[next(iter(recent))]
    return replace(first, integrals=lowered.integrals)


def forget() -> None:
    """Makes the next model of each form the first again."""
    _RECENT.by_form.clear()
