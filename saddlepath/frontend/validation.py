"""Finds faults in a model before anything is solved, and says how to mend them."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.limits import end_limits, path_limits
from saddlepath.backends.problem import Problem
from saddlepath.frontend.expression import MARKS, Expression, symbols_in, walk
from saddlepath.frontend.specification import Specification

_INSTANT = ("control", "algebraic")


def check_symbols(specification: Specification, expression: Expression, place: str) -> None:
    """That all its symbols belong to this model, and that initial, final and integral are used soundly."""
    known = {*specification.parameters, *specification.series, *specification.declarations}
    for symbol in symbols_in([expression]):
        if symbol.owner != specification.time.owner or (symbol.kind != "time" and symbol.name not in known):
            raise ModelError(
                f"{symbol.name!r} in {place} belongs to another model. Declare it in {specification.name!r} and use "
                "that symbol; after making the model anew, run the declarations again."
            )
        if symbol.kind == "time" and specification.kind == "static":
            raise ModelError(f"Time appears in {place}, but the model is static. Give it a horizon= or periods=.")
    for node in walk([expression]):
        if node.operation in MARKS:
            if specification.kind == "static":
                raise ModelError(f"`{node}` in {place} needs time. Give the model a horizon= or periods=.")
            if node.operation != "integral":
                check_no_control(node.operands[0], f"`{node}`")
            elif any(inner.operation in MARKS for inner in walk(node.operands)):
                raise ModelError(
                    f"`{node}` in {place} nests initial, final or integral. Use an m.variable for the inner one."
                )


def check_no_control(expression: Expression, place: str) -> None:
    for symbol in symbols_in([expression], stop=("integral",)):
        if symbol.kind in _INSTANT:
            raise ModelError(
                f"The {symbol.kind} {symbol.name!r} appears in {place}, where only states have a value. Move that "
                "term to the running payoff, or make it a state whose rate of change is the control."
            )


def check_path(expression: Expression, place: str) -> None:
    """That an expression which is evaluated along the way does not look at the ends."""
    for node in walk([expression]):
        if node.operation in MARKS:
            raise ModelError(
                f"`{node}` is one number for the whole plan, and cannot stand in {place}, which is evaluated at each "
                f"time. Declare v = m.variable(…), add m.constrain(v == {node}) and use v; in a payoff, use terminal=."
            )


def check_kinds(expression: Expression, kinds: tuple[str, ...], place: str) -> None:
    check_path(expression, place)
    for symbol in symbols_in([expression]):
        if symbol.kind not in kinds:
            raise ModelError(f"{place.capitalize()} cannot depend on the {symbol.kind} {symbol.name!r}.")


def check_complete(specification: Specification) -> None:
    name = specification.name
    if specification.objective is None:
        raise ModelError(f"The model {name!r} has no objective. Call m.maximize(…) or m.minimize(…).")
    if not specification.declarations:
        raise ModelError(f"The model {name!r} has nothing to choose. Declare a state, a control or a variable.")
    for state in specification.names("state"):
        if state not in specification.dynamics:
            raise ModelError(f"The state {state!r} has no dynamics. Call m.dynamics({state}, …).")
    equalities = [relation for relation in specification.constraints.values() if relation.operation == "equal"]
    fixed = {symbol.name for symbol in symbols_in(equalities)}
    for algebraic in specification.names("algebraic"):
        if algebraic not in fixed:
            raise ModelError(f"No equation fixes the algebraic variable {algebraic!r}. Add m.constrain(… == …).")


def check_numbers(problem: Problem) -> None:
    """That bounds do not cross, and that given end values respect the constraints on states."""
    equations, nx = problem.equations, problem.equations.nx
    end = problem.horizon if not problem.infinite else problem.start + 100
    names = [variable.name for variable in (*equations.states, *equations.controls)]
    lower, upper = (side[0] for side in end_limits(equations).box(problem.end_data(end)))
    for name, low, high in zip([*names[:nx] * 2, "horizon"], lower, upper, strict=True):
        if not low <= high:
            raise ModelError(f"The bounds or end values of {name!r} cross or are no numbers: {low:g} and {high:g}.")

    last = end - (1 if equations.discrete else 1e-9 * (end - problem.start))
    times = np.linspace(problem.start, last, 1 if problem.free else 101)
    times = problem.start + np.round(times - problem.start) if equations.discrete else times
    below, above = path_limits(equations).box(times, problem.data(times))
    for point, index in np.argwhere(~(below <= above))[: 0 if equations.static else 1]:
        raise ModelError(
            f"The bounds on {names[index]!r} cross or are no numbers at t = {times[point]:g}: "
            f"the lower is {below[point, index]:g} and the upper {above[point, index]:g}."
        )

    given = np.where(lower == upper, lower, np.nan)[:-1].reshape(2, nx)
    ends = [("initial", problem.start, given[0])]
    ends += [] if problem.free or problem.infinite else [("final", end, given[1])]
    for label, time, states in ends:
        data = problem.end_data(end)[:, (label == "final") * equations.d.numel() :][:, : equations.d.numel()]
        rows = equations.at_points(np.array([time]), states[None], np.zeros((1, equations.nu)), data)[2][0]
        size = np.where(equations.path_uses[:, :nx], abs(states), 0).max(axis=1, initial=0)
        known = equations.pure_state & ~np.isnan(size)
        broken = known & (np.where(equations.path_equalities, abs(rows), rows) > 1e-9 * size)
        for row in np.flatnonzero(broken)[:1]:
            values = ", ".join(f"{names[k]} = {states[k]:g}" for k in np.flatnonzero(equations.path_uses[row, :nx]))
            raise ModelError(
                f"The {label} value {values} lies outside its bounds: it violates {equations.path_rows[row].name!r} "
                f"by {abs(rows[row]):g}. Change the value or the bound."
            )
