"""`Model.gradient`: derivatives of the objective under given controls, by the three classical methods."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.principle.gradients import Functional, Inputs
from saddlepath.backends.problem.bounds import end_limits
from saddlepath.backends.problem.equations import FIRST_PARAMETER
from saddlepath.backends.problem.problem import Problem
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.modelling.expression import (
    COMPARISONS,
    Expression,
    is_function,
    keyed_by_name,
    symbols_in,
    walk,
)
from saddlepath.frontend.modelling.givens import instance_of, specification_of
from saddlepath.frontend.modelling.instance import parameter_value
from saddlepath.frontend.modelling.specification import Free

METHODS = ("finite-differences", "forward", "adjoint")
_INTEGRATORS = ("DOP853", "RK45", "Radau", "BDF", "LSODA")


@dataclass(frozen=True, repr=False)
class Gradient:
    """The functional's `value`; a `frame` with a row for each input and a column for each method; their seconds."""

    value: float
    frame: pd.DataFrame
    timings: dict[str, float]

    def __repr__(self) -> str:
        return f"value {self.value:.10g}\n{self.frame.to_string(float_format='{:.10g}'.format)}"


def _own(name: str) -> str:
    """A name for the working copy that no user takes."""
    return f"\0{name}"


class _Plan:
    """A copy of the model in which each control is a definition, and the numbers that may be varied, by label."""

    def __init__(self, model: Declarations, given: Mapping[Any, Any]) -> None:
        specification = specification_of(model)
        self.model, self.numbers = model.copy(), dict(model.parameters)
        self.staged: dict[str, list[str]] = {}
        self.starts: dict[str, str] = {}
        self.free = isinstance(specification.horizon, Free)
        given = keyed_by_name(given)
        for name in given.keys() - {*specification.declarations, *["horizon"] * self.free}:
            raise unknown_name("control, variable or state", name, specification.declarations)
        if self.free:
            self.numbers["horizon"] = parameter_value(
                "horizon", given.get("horizon", instance_of(model).problem.horizon)
            )
            self.model.set_horizon(Free(self.model.parameter(_own("horizon"), self.numbers["horizon"])))
        for name, entry in specification.declarations.items():
            if entry.symbol.kind in ("control", "algebraic"):
                self._control(name, given.get(name))
            elif name in given:
                self.starts[name] = name if entry.symbol.kind == "variable" else f"{name}.initial"
                self.numbers[self.starts[name]] = parameter_value(name, given[name])

    def _control(self, name: str, law: Any) -> None:
        model = self.model
        if law is None:
            raise ModelError(
                f"Give {name!r} a number, a list of stage values, or an expression in time and the states."
            )
        law = law(model.t) if is_function(law) else law
        if not isinstance(law, Expression):
            values = [law] if isinstance(law, numbers.Real) else np.ravel(law).tolist()
            labels = [name] if isinstance(law, numbers.Real) else [f"{name}[{k}]" for k in range(len(values))]
            if not values:
                raise ModelError(f"The list of stage values for {name!r} is empty.")
            self.numbers |= {label: parameter_value(label, value) for label, value in zip(labels, values, strict=True)}
            self.staged[name], law = labels, model.parameter(_own(f"stage {name}"), 0)
        if any(symbol.kind in ("control", "algebraic") for symbol in symbols_in([law])):
            raise ModelError(f"The law for {name!r} holds a control. Write it in time, parameters and states.")
        model.define(_own(name), law + 0 * model.t)

    def labels(self, wrt: Any) -> list[str]:
        specification = specification_of(self.model)
        if wrt is None:
            whole = [specification.start, specification.horizon] if specification.kind == "discrete" else []
            counts = {symbol.name for symbol in symbols_in(part for part in whole if isinstance(part, Expression))}
            return [label for label in self.numbers if label not in counts]
        chosen = []
        for key in [wrt] if isinstance(wrt, str | Expression) else wrt:
            name = str(key)
            if name not in self.numbers and name not in self.staged and name not in self.starts:
                raise unknown_name("parameter or given number", name, self.numbers)
            chosen += self.staged.get(name, [self.starts.get(name, name)])
        return list(dict.fromkeys(chosen))

    def inputs(self, labels: list[str]) -> Callable[[Array], Inputs]:
        names = list(self.model.parameters)

        @cache
        def problem_at(values: tuple[float, ...]) -> tuple[Problem, Array]:
            problem = instance_of(self.model, dict(zip(names, values, strict=True))).problem
            return problem, self._edges(problem)

        def inputs(p: Array) -> Inputs:
            values = self.numbers | dict(zip(labels, p.tolist(), strict=True))
            values[_own("horizon")] = values.get("horizon", 0)
            problem, edges = problem_at(tuple(values.get(name, 0.0) for name in names))
            middles = (edges[:-1] + edges[1:]) / 2
            data = problem.data(edges[:-1] if problem.equations.discrete else middles)
            shares = (middles - edges[0]) / (edges[-1] - edges[0])
            for name, stages in self.staged.items():
                levels = np.array([values[label] for label in stages])
                data[:, FIRST_PARAMETER + names.index(_own(f"stage {name}"))] = levels[
                    (shares * len(stages)).astype(int)
                ]
            ends = np.append(problem.horizon, problem.end_data(problem.horizon))
            return Inputs(self._initial(problem, values), np.column_stack([data, edges[:-1], edges[1:]]), ends)

        return inputs

    def _edges(self, problem: Problem) -> Array:
        start, end = problem.start, problem.horizon
        if problem.equations.discrete:
            for name, stages in self.staged.items():
                if (end - start) % len(stages):
                    raise ModelError(f"{name!r} has {len(stages)} values, which do not divide {end - start:g} periods.")
            return np.arange(start, end + 0.5)
        grids = [np.linspace(start, end, len(stages) + 1) for stages in self.staged.values()]
        edges = np.sort(np.concatenate([[start, end], problem.breaks(start, end), *grids]))
        return edges[np.diff(edges, prepend=-np.inf) > 1e-12 * (end - start)]

    def _initial(self, problem: Problem, values: Mapping[str, float]) -> Array:
        lower, upper = (side[0] for side in end_limits(problem.equations).box(problem.end_data(problem.horizon)))
        initial = []
        for k, state in enumerate(problem.equations.states):
            if state.name not in self.starts and lower[k] != upper[k]:
                raise ModelError(
                    f"The model leaves {state.name!r} open at the start. Give it a number with the controls."
                )
            initial.append(values[self.starts[state.name]] if state.name in self.starts else lower[k])
        return np.append(initial, 0.0)


def gradient(
    model: Declarations, controls: Mapping[Any, Any] | None, wrt: Any, of: Any, method: str | None, integrator: str
) -> Gradient:
    specification = specification_of(model)
    if specification.kind == "static" or specification.horizon is None:
        raise ModelError("gradient needs a model over time with a finite horizon.")
    for kind, name, known in (("method", method or METHODS[0], METHODS), ("integrator", integrator, _INTEGRATORS)):
        if name not in known:
            raise unknown_name(kind, name, known)
    if not isinstance(controls, Mapping | None):
        raise ModelError("controls is a mapping of names to numbers, lists of stage values or expressions.")
    plan = _Plan(model, controls or {})
    if of is not None:
        plan.model.define(_own("functional"), model[of] if isinstance(of, str) else of)
    lowered = instance_of(plan.model).lowered
    equations = lowered.equations
    if of is not None and _own("functional") not in lowered.totals:
        raise ModelError(f"`{of}` is a path. Take the gradient of one number, such as final(…) or integral(…) of it.")
    law = column([lowered.paths[_own(control.name)] for control in equations.controls])
    laws = [plan.model[_own(control.name)] for control in equations.controls]
    if equations.switches.numel() or _jumps_with_state(laws):
        raise ModelError("The model or a control law jumps with the state, and the sensitivity equations do not hold.")
    value = (
        equations.sense * equations.end_discount * equations.terminal
        if of is None
        else lowered.totals[_own("functional")]
    )
    labels = plan.labels(wrt)
    if not labels:
        raise ModelError("There is nothing to differentiate by. Declare a parameter, or give a control as numbers.")
    functional = Functional(
        equations, law, ca.SX(value), equations.sense * (of is None), plan.inputs(labels), integrator
    )
    point, columns, timings = np.array([plan.numbers[label] for label in labels]), {}, {}
    with np.errstate(all="ignore"):
        total = functional.value(point)
        for name in [method] if method else METHODS:
            began = time.perf_counter()
            columns[name] = getattr(functional, name.replace("-", "_"))(point) + 0.0
            timings[name] = time.perf_counter() - began
    return Gradient(total, pd.DataFrame(columns, labels), timings)


def _jumps_with_state(laws: list[Expression]) -> bool:
    """Whether a comparison, sign or rounding in these laws looks at a state."""
    jumps = [node for node in walk(laws) if node.operation in (*COMPARISONS, "sign", "floor", "ceil")]
    return any(symbol.kind in ("state", "variable") for symbol in symbols_in(jumps))
