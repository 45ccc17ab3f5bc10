"""Reads a policy, in whichever form it was given, as one function from time and state to the controls."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column, depends, pick
from saddlepath.backends.problem.bounds import end_limits
from saddlepath.backends.problem.guess import Hints, first_guess
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.frontend.data.dates import as_times
from saddlepath.frontend.modelling.dated import with_dates
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.modelling.expression import Expression, is_function
from saddlepath.frontend.modelling.givens import instance_of, specification_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.panels import by_element
from saddlepath.frontend.modelling.specification import Free
from saddlepath.frontend.modelling.validation import check_path, check_symbols
from saddlepath.frontend.results.plan import Plan, solved_of

Rule = Callable[[Array, Array], Any]
"""From times and states, a row a point, to one control."""

_TIME_NAMES = ("t", "time", "times", "period", "s", "tau", "τ", "_")


def _number(name: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise ModelError(f"{name!r} takes one finite number, and got {value!r}.")
    return float(value)


def _opening(result: Plan, name: str) -> float:
    """Before any jump at the start."""
    problem, solution = solved_of(result).instance.problem, solved_of(result).answer.solution
    place = [variable.name for variable in problem.equations.decisions].index(name)
    return float(solution(np.array([problem.start]), "left")[0, place])


def _dates(instance: Instance, given: Mapping[str, Any]) -> dict[str, float]:
    specification, dates = instance.specification, dict[str, float]()
    for name in specification.events:
        if name not in given:
            raise ModelError(f"The policy must give the event {name!r} a date, as in {{{name!r}: 10}}.")
        earliest, dates[name] = (
            max(dates.values(), default=instance.problem.start),
            float(as_times(given[name], specification.calendar)[0]),
        )
        if not earliest <= dates[name] <= instance.problem.horizon:
            raise ModelError(
                f"The event {name!r} must fall from {earliest:g} to {instance.problem.horizon:g}, within the plan and "
                f"in the order declared, and is given {dates[name]:g}."
            )
    return dates


def _from_result(instance: Instance, result: Plan) -> dict[str, Any]:
    """The result's decisions. A start that the model fixes stays the model's."""
    specification, theirs = instance.specification, solved_of(result).instance.specification
    given: dict[str, Any] = {"horizon": result.horizon} if instance.problem.free else {}
    given |= {name: result.value(name) for name in specification.events if name in theirs.events}
    for name, entry in specification.declarations.items():
        if (
            name in theirs.declarations
            and not theirs.hides(name)
            and entry.symbol.kind != "algebraic"
            and entry.initial is None
        ):
            timed = entry.symbol.kind == "control"
            given[name] = result if timed else _opening(result, name)
    return given


class Policy:
    """`breaks` are the times at which a control is known to jump; an `opaque` one may jump anywhere."""

    def __init__(self, model: Declarations, instance: Instance, controls: Any) -> None:
        specification = instance.specification
        if isinstance(controls, Plan):
            controls = _from_result(instance, controls)
        elif not hasattr(controls, "items") or getattr(controls, "ndim", 2) == 1:
            if len(names := specification.grouped(specification.names("control"))) != 1:
                raise ModelError("simulate takes an earlier result, or a mapping from the controls' names to policies.")
            controls = {names[0]: controls}
        given = by_element(specification, controls)
        for name in given.keys() - {
            *specification.declarations,
            *specification.events,
            *["horizon"] * instance.problem.free,
        }:
            raise unknown_name("control, variable or state", name, specification.declarations)

        # In a working copy each formula is a definition, so that it is compiled, and its breaks found, as any other.
        working, names = model.copy(), specification.names("control", "algebraic")
        self.formulas = [k for k, name in enumerate(names) if isinstance(given.get(name), Expression)]
        for k in self.formulas:
            check_symbols(specification_of(model), given[names[k]], f"the policy for {names[k]!r}")
            check_path(given[names[k]], f"the policy for {names[k]!r}")
            working.define(f"\0{k}", given[names[k]] + 0 * model.t)
        if isinstance(specification.horizon, Free):
            if "horizon" not in given:
                raise ModelError('The horizon is free, so the policy must choose it: add "horizon": T.')
            working.set_horizon(Free(_number("horizon", given["horizon"])))
        self.instance = instance_of(working, {name: instance.parameters[name] for name in model.parameters})
        self.instance = (
            with_dates(self.instance, _dates(self.instance, given)) if specification.events else self.instance
        )
        self.problem = self.instance.problem
        self.breaks, self.opaque = np.empty(0), False
        self.initial = self._initial(given)
        ruled = [k for k, name in enumerate(names) if name in given and k not in self.formulas]
        self.rules = {k: self._rule(names[k], given[names[k]]) for k in ruled}
        self._compile([k for k, name in enumerate(names) if name not in given])

    def _initial(self, given: Mapping[str, Any]) -> Array:
        problem = self.problem
        ends = problem.end_data(problem.start + 1 if problem.infinite else problem.horizon)
        lower, upper = (side[0] for side in end_limits(problem.equations).box(ends))
        states = problem.equations.states
        values = np.where(lower == upper, lower, np.nan)[: len(states)]
        for k, state in enumerate(states):
            values[k] = _number(state.name, given[state.name]) if state.name in given else values[k]
        # A start such as initial=capacity follows from the numbers given so far.
        for k, state in enumerate(states):
            row = next(
                (j for j, row in enumerate(problem.equations.boundary_rows) if row.name == f"{state.name}.initial"),
                None,
            )
            if np.isnan(values[k]) and row is not None:
                known = np.where(np.arange(len(values)) == k, 0.0, values)[None]
                values[k] = -problem.equations.at_ends(np.array([problem.horizon]), known, known, ends)[1][0, row]
            if np.isnan(values[k]):
                what = "value" if state.kind == "variable" else "initial value"
                raise ModelError(f"The model leaves the {what} of {state.name!r} open. Give it a number in the policy.")
        return values

    def _rule(self, name: str, given: Any) -> Rule:
        if isinstance(given, Plan):
            return self._replay(name, given)
        if is_function(given):
            self.opaque = True
            return self._function(name, given)
        if np.ndim(given) == 0:
            level = _number(name, given)
            return lambda *_: level
        return self._steps(name, given)

    def _replay(self, name: str, result: Plan) -> Rule:
        problem, solution, theirs = self.problem, solved_of(result).answer.solution, solved_of(result).instance.problem
        if theirs.start > problem.start or solution.horizon < problem.horizon - 1e-9 * (solution.end - theirs.start):
            raise ModelError(
                f"The result covers t = {theirs.start:g} to {solution.horizon:g}, and {name!r} is needed from "
                f"{problem.start:g} to {problem.horizon:g}."
            )
        self.breaks = np.union1d(self.breaks, solution.paths.breaks)
        controls = [control.name for control in theirs.equations.controls]
        if name not in controls:
            return lambda times, *_: result.value(name, times)
        place = theirs.equations.nx + controls.index(name)
        return lambda times, *_: solution(times)[:, place] if times[-1] < solution.end else result.value(name, times)

    def _steps(self, name: str, given: Any) -> Rule:
        """A pandas Series holds each value from its time on. A list fills the horizon with equal stages."""
        problem = self.problem
        try:
            levels = np.asarray(given, float)
        except (TypeError, ValueError):
            levels = np.empty(0)
        if isinstance(given, list | tuple | np.ndarray):
            span = problem.horizon - problem.start
            if problem.infinite or (problem.equations.discrete and len(levels) != span):
                needs = "a finite horizon" if problem.infinite else f"one value for each of the {span:g} periods"
                raise ModelError(f"A list of values for {name!r} needs {needs}; it has {len(levels)}.")
            knots = problem.start + span * np.arange(len(levels)) / max(len(levels), 1)
        else:
            knots = as_times(given.index, self.instance.specification.calendar)
            levels, knots = levels[knots < problem.horizon], knots[knots < problem.horizon]
        if levels.ndim != 1 or not len(levels) or not np.isfinite(levels).all():
            raise ModelError(f"The values for {name!r} must be one column of finite numbers.")
        if knots[0] > problem.start or (np.diff(knots) <= 0).any():
            raise ModelError(f"The times of the values for {name!r} must rise, and begin by t = {problem.start:g}.")
        self.breaks = np.union1d(self.breaks, knots)
        return lambda times, *_: levels[np.searchsorted(knots, times, "right") - 1]

    def _arguments(self, name: str, function: Callable[..., Any]) -> list[str | None]:
        """What each required argument stands for, by its name; None is time. Any other callable takes time alone."""
        if not (inspect.isfunction(function) or inspect.ismethod(function) or isinstance(function, partial)):
            return [None]
        specification = self.instance.specification
        known = [*specification.names("state", "variable"), *specification.parameters, *specification.series]
        arguments: list[str | None] = []
        for label, parameter in inspect.signature(function).parameters.items():
            if parameter.kind is parameter.VAR_POSITIONAL and not arguments:
                return [None]
            if parameter.default is parameter.empty and parameter.kind < parameter.VAR_POSITIONAL:
                if label not in known and label not in _TIME_NAMES:
                    raise ModelError(
                        f"The function for {name!r} has an argument {label!r}. Arguments go by their names: "
                        f"{', '.join(['t', *known][:20])}. Or write the policy as an expression in the symbols."
                    )
                arguments.append(label if label in known else None)
        return arguments

    def _function(self, name: str, function: Callable[..., Any]) -> Rule:
        arguments, specification = self._arguments(name, function), self.instance.specification
        states, discrete = specification.names("state", "variable"), self.problem.equations.discrete

        def values(label: str | None, times: Array, x: Array) -> Any:
            if label is None:
                return times.astype(int).tolist() if discrete and not (times % 1).any() else times
            if label in specification.series:
                return specification.series[label].polynomial(times)
            return (
                x[:, states.index(label)] if label in states else np.full(len(times), self.instance.parameters[label])
            )

        def rule(times: Array, x: Array) -> Array:
            columns = [values(label, times, x) for label in arguments]
            outputs = [function(*(part[k] for part in columns)) for k in range(len(times))]
            if isinstance(outputs[0], Expression | str | None) or np.size(outputs[0]) != 1:
                raise ModelError(
                    f"The function for {name!r} must return one number, and returned `{outputs[0]}`. "
                    "A formula in the model's symbols is given as it stands, without a function around it."
                )
            return np.array(outputs, float).ravel()

        return rule

    def _compile(self, missing: list[int]) -> None:
        """Controls that are left out, or written in other controls, are found from equations at each time."""
        equations, lowered = self.problem.equations, self.instance.lowered
        laws, inputs = (
            column([lowered.paths[f"\0{k}"] for k in self.formulas]),
            [equations.t, equations.x, equations.u, equations.d],
        )
        self._laws = Pointwise(inputs, [laws])
        implicit = np.flatnonzero(depends(laws, equations.u).any(axis=1))
        uses = equations.path_uses[:, equations.nx :][:, missing] & equations.path_equalities[:, None]
        rows = np.flatnonzero(uses.any(axis=1))
        if len(rows) < len(missing) or not uses.any(axis=0).all():
            names = [equations.controls[k] for k in missing]
            wanted = [repr(one.name) for one in names if one.kind == "control"] or [repr(one.name) for one in names]
            raise ModelError(
                f"The policy says nothing about {', '.join(wanted)}. Give a number, a list, a function of time, or a "
                "feedback rule in the states."
            )
        self.unknown = [*missing, *(self.formulas[k] for k in implicit)]
        gaps = column(
            [pick(equations.path, rows), pick(equations.u, self.unknown[len(missing) :]) - pick(laws, implicit)]
        )
        self._gaps = Pointwise(inputs, [gaps, ca.jacobian(gaps, pick(equations.u, self.unknown))], [1])
        self._last = np.zeros(equations.nu)
        if self.unknown:
            self._last = first_guess(self.problem, Hints()).paths(np.array([self.problem.start]))[0, equations.nx :]

    def _settle(self, times: Array, x: Array, u: Array, data: Array) -> None:
        """Newton's method on the unknown controls, backing off where it leaves the domain. NaN where it fails."""
        sizes, step = natural_sizes(self.problem)[x.shape[1] :][self.unknown], np.zeros((len(u), len(self.unknown)))
        for _ in range(100):
            gaps, slopes = self._gaps(times, x, u, data)
            defined = np.asarray(np.isfinite(gaps).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2)))
            slopes = np.where(defined[:, None, None], slopes * sizes, 1.0)
            scale = abs(slopes).max(axis=2, keepdims=True).clip(1e-300)
            residuals = np.nan_to_num(gaps)[..., None] / scale
            newton = -(np.linalg.pinv(slopes / scale) @ residuals)[..., 0] * sizes
            u[:, self.unknown] += np.where(defined[:, None], newton, -step / 2)
            step = np.where(defined[:, None], newton, step / 2)
            close = 1e-9 * (1 + abs(u[:, self.unknown] / sizes).max(axis=1))
            done = defined & (abs(residuals).max(axis=(1, 2)) <= close)
            if done.all():
                self._last = u[-1].copy()
                return
        u[np.ix_(~done, self.unknown)] = np.nan

    def __call__(self, times: Array, x: Array, data: Array) -> Array:
        u = np.tile(self._last, (len(times), 1))
        if self.formulas:
            u[:, self.formulas] = self._laws(times, x, u, data)[0]
        for k, rule in self.rules.items():
            u[:, k] = rule(times, x)
        if self.unknown:
            self._settle(times, x, u, data)
        return u
