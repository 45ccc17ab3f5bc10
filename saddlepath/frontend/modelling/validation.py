"""Finds faults in a model before anything is solved, and says how to mend them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import Limits, end_limits, in_constraints, path_limits
from saddlepath.backends.problem.equations import Constraint
from saddlepath.backends.problem.problem import Problem
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import COMPARISONS, MARKS, Expression, Symbol, symbols_in, walk
from saddlepath.frontend.modelling.specification import Specification


def _is_declared(specification: Specification, symbol: Symbol) -> bool:
    if symbol.kind in ("parameter", "series"):
        return symbol.name in (specification.parameters if symbol.kind == "parameter" else specification.series)
    entry = specification.declarations.get(symbol.name)
    return symbol.kind == "time" or (entry is not None and entry.symbol.kind == symbol.kind)


def _check_symbol(specification: Specification, symbol: Symbol, place: str) -> None:
    if symbol.kind == "date":
        return
    if symbol.owner != specification.time.owner or not _is_declared(specification, symbol):
        raise ModelError(
            f"{symbol.name!r} in {place} belongs to another model. Declare it in {specification.name!r} and use "
            "that symbol; after making the model anew, run the declarations again."
        )
    if symbol.kind == "time" and specification.kind == "static":
        raise ModelError(f"Time appears in {place}, but the model is static. Give it a horizon= or periods=.")


def _check_mark(specification: Specification, node: Expression, place: str) -> None:
    if specification.kind == "static":
        raise ModelError(f"`{node}` in {place} needs time. Give the model a horizon= or periods=.")
    path, has_controls = node.operands[0], node.operation == "integral"
    if node.operation == "at":
        check_date(specification, node.operands[1], f"`{node}`")
        has_controls = specification.kind == "discrete"
    if path.holds & traits.INSTANT and not has_controls:
        check_no_control(path, f"`{node}`")
    if path.holds & traits.MARK and node.operation in ("integral", "at"):
        raise ModelError(f"`{node}` in {place} nests initial, final or integral. Use an m.variable for the inner one.")


def check_date(specification: Specification, date: Expression, place: str) -> None:
    check_path(date, place)
    for symbol in symbols_in([date]):
        if symbol.kind not in ("parameter", "date") and symbol.name not in specification.events:
            raise ModelError(
                f"The date of {place} holds the {symbol.kind} {symbol.name!r}. A date is written in numbers, "
                "parameters and events; declare one that is chosen with m.event."
            )


def _check_lag(specification: Specification, node: Expression, place: str) -> None:
    if specification.kind != "discrete":
        raise ModelError(
            f"`{node}` in {place} needs discrete time: lags in continuous time, which make delay differential "
            "equations, are not supported. Use Model(name, periods=…), or spread the delay by a state y with "
            "y′ = (x − y)/delay."
        )
    if len(node.operands) == 1:
        raise ModelError(
            f"`{node}` in {place} looks back before the start. Say what it was then with before=, such as before=0."
        )
    if node.holds & traits.MARK:
        check_path(node, "a lag")
    if node.operands[1].holds & traits.VARYING:
        check_kinds(node.operands[1], ("parameter", "variable"), f"before= in `{node}`")


def check_symbols(
    specification: Specification, expression: Expression, place: str, checked: dict[int, Expression] | None = None
) -> None:
    """That all its symbols belong to this model, and that marks and lags are used soundly.

    `checked` remembers the nodes that have passed, by id, so that what many formulas share is looked at once.
    """
    checked = {} if checked is None else checked
    for node in walk([expression], known=checked, holding=~0):
        if isinstance(node, Symbol):
            _check_symbol(specification, node, place)
        elif node.operation in MARKS:
            _check_mark(specification, node, place)
        elif node.operation == "lag":
            _check_lag(specification, node, place)
        checked[id(node)] = node


def check_whole(specification: Specification, symbol: Symbol, integer: object, binary: object) -> None:
    for word, flag in (("integer", integer), ("binary", binary)):
        if not isinstance(flag, bool | np.bool_):
            raise ModelError(f"{word}= for {symbol.name!r} takes True or False, and got `{flag}`.")
        if flag and symbol.kind == "state" and specification.kind == "continuous":
            raise ModelError(
                f"The state {symbol.name!r} moves continuously, so it cannot be {word}. Make its control {word}, "
                "or use discrete time: Model(name, periods=…)."
            )


def check_relation(relation: object) -> None:
    if isinstance(relation, Expression) and relation.operation in COMPARISONS[:-1]:
        if not any(side.operation in COMPARISONS for side in relation.operands):
            return
    elif isinstance(relation, bool | np.bool_):
        raise ModelError(
            f"This constraint holds no symbol, so Python has already worked it out to {relation}. Write it in the "
            "symbols that m.state, m.control and m.variable return; a Python name may have been reused for a number."
        )
    raise ModelError(
        f"A constraint is one comparison of symbols by <=, >= or ==, and `{relation}` is not. "
        "Give each comparison its own m.constrain."
    )


def check_no_relation(expression: Expression, place: str) -> None:
    """A comparison of decisions where a quantity belongs would count as 0 or 1, which is hardly ever meant."""
    if expression.operation in COMPARISONS and expression.holds & traits.DECISION:
        raise ModelError(
            f"`{expression}` is a comparison, and {place} needs a quantity. A condition goes into m.constrain; "
            "for an indicator write where(condition, 1, 0)."
        )


def check_no_control(expression: Expression, place: str) -> None:
    for symbol in walk([expression], holding=traits.INSTANT):
        if isinstance(symbol, Symbol):
            raise ModelError(
                f"The {symbol.kind} {symbol.name!r} appears in {place}, where only states have a value. Move that "
                "term to the running payoff, or make it a state whose rate of change is the control."
            )


def check_path(expression: Expression, place: str) -> None:
    """That an expression which is evaluated along the way does not look at the ends."""
    for node in walk([expression], holding=traits.MARK):
        if node.operation in MARKS:
            raise ModelError(
                f"`{node}` is one number for the whole plan, and cannot stand in {place}, which is evaluated at each "
                f"time. Declare v = m.variable(…), add m.constrain(v == {node}) and use v; in a payoff, use terminal=."
            )


def check_kinds(expression: Expression, kinds: tuple[str, ...], place: str) -> None:
    check_path(expression, place)
    for symbol in symbols_in([expression]):
        if symbol.kind not in kinds and symbol.kind != "date":
            raise ModelError(
                f"{place[0].upper()}{place[1:]} cannot depend on the {symbol.kind} {symbol.name!r}. "
                "Write it in numbers and parameters."
            )


def _refuse_high_index(specification: Specification, algebraic: str, fixed: set[str]) -> None:
    """Raises if the variable only moves states that equalities fix: each state on the way adds one to the index."""
    laws = {state: {symbol.name for symbol in symbols_in([law])} for state, law in specification.dynamics.items()}
    reached = {algebraic}
    for index in range(2, len(laws) + 2):
        reached |= {state for state, names in laws.items() if names & reached}
        if held := sorted(reached & fixed):
            raise ModelError(
                f"No equation fixes the algebraic variable {algebraic!r} directly: it follows only from the change "
                f"over time of the equality in {held[0]!r}. This is a differential-algebraic system of index {index}, "
                f"and m.algebraic needs index 1. Differentiate that equality until {algebraic!r} appears in it, and "
                "state the result in its place, with initial values that meet the original."
            )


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
            _refuse_high_index(specification, algebraic, fixed)
            raise ModelError(f"No equation fixes the algebraic variable {algebraic!r}. Add m.constrain(… == …).")


def _check_declared(limits: Limits, rows: Sequence[Constraint], values: Array, times: Array | None = None) -> None:
    """That the bounds and end values from the declarations, `values[time, row of limits]`, are numbers in order.

    Named constraints that contradict them make the model infeasible, and are left to the solve.
    """
    declared = [k for k, row in enumerate(limits.rows) if rows[row].variable is not None]

    def said(k: int, point: int) -> str:
        return f"{rows[limits.rows[k]].name!r} is {values[point, k]:g}"

    def when(point: int) -> str:
        return "" if times is None else f" at t = {times[point]:g}"

    sharing = defaultdict(list)
    for k in declared:
        sharing[limits.variables[k]].append(k)
    undefined = ~np.isfinite(values[:, declared].T)
    for column, point in np.argwhere(undefined)[:1] if undefined.any() else ():
        raise ModelError(
            f"{said(declared[column], point)}{when(point)}, and must be a finite number. Check its formula."
        )
    for low, high in (pair for group in sharing.values() for pair in permutations(group, 2)):
        if (limits.slopes[low] < 0 or limits.equalities[low]) and (limits.slopes[high] > 0 or limits.equalities[high]):
            for point in np.flatnonzero(values[:, low] > values[:, high])[:1]:
                row = rows[limits.rows[low]]
                reason = " A quantity under a log, root or fractional power cannot be negative."
                raise ModelError(
                    f"The bounds on {row.variable!r} cross{when(point)}: {said(low, point)} and {said(high, point)}."
                    f"{reason * row.name.endswith('.domain')} Change one of them."
                )


def check_numbers(problem: Problem) -> None:
    """That bounds do not cross, and that given end values respect the constraints on states.

    The last numbers that passed are remembered, since most parameters are in no constraint.
    """
    passed: dict[str, Any] = problem.equations.cached("numbers that passed", dict)
    numbers, times = problem.data(np.array([problem.start]))[0], problem.time_frame
    if passed.get("times") != times or in_constraints(problem.equations)[numbers != passed["numbers"]].any():
        _check_numbers(problem)
        passed.update(times=times, numbers=numbers)


def _check_numbers(problem: Problem) -> None:
    equations, nx = problem.equations, problem.equations.nx
    end = problem.horizon if not problem.infinite else problem.start + 100
    names = [variable.name for variable in equations.decisions]
    at_ends, on_paths = end_limits(equations), path_limits(equations)
    end_data = problem.end_data(end)
    _check_declared(at_ends, equations.boundary_rows, at_ends.values(end_data))
    lower, upper = (side[0] for side in at_ends.box(end_data))

    last = end - (1 if equations.discrete else 1e-9 * (end - problem.start))
    times = np.linspace(problem.start, last, 1 if problem.free else 101)
    times = problem.start + np.round(times - problem.start) if equations.discrete else times
    # A bound such as 1/t may be infinite at the very start.
    values = on_paths.values(times, problem.data(times))
    values[0] = np.where(np.isinf(values[0]) & (not equations.discrete), np.nan_to_num(values[0]), values[0])
    _check_declared(on_paths, equations.path_rows, values, times)

    given = np.where(lower == upper, lower, np.nan)[:-1].reshape(2, nx)
    ends = [("initial", problem.start, given[0])]
    ends += [] if problem.free or problem.infinite else [("final", end, given[1])]
    for label, time, states in ends:
        if np.isnan(states).all() or not equations.pure_state.any():
            continue
        data = end_data[:, (label == "final") * equations.d.numel() :][:, : equations.d.numel()]
        rows = equations.at_points(np.array([time]), states[None], np.zeros((1, equations.nu)), data)[2][0]
        size = np.where(equations.path_uses[:, :nx], abs(states), 0).max(axis=1, initial=0)
        known = equations.pure_state & ~np.isnan(size)
        broken = known & (np.where(equations.path_equalities, abs(rows), rows) > 1e-9 * size)
        for row in np.flatnonzero(broken)[:1]:
            state = ", ".join(f"{names[k]} = {states[k]:g}" for k in np.flatnonzero(equations.path_uses[row, :nx]))
            name = equations.path_rows[row].name
            if equations.path_rows[row].domain and name.endswith(".domain"):
                raise ModelError(
                    f"The {label} value {state} is negative, but stands under a log, root or fractional power, "
                    "which is then not a number (NaN). Change the value or the formula."
                )
            raise ModelError(
                f"The {label} value {state} lies outside its bounds: it violates {name!r} "
                f"by {abs(rows[row]):g}. Change the value or the bound."
            )
