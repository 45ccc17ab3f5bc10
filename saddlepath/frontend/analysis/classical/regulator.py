"""`Model.riccati`: the optimal feedback law of a linear-quadratic model."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.riccati import Sweep
from saddlepath.frontend.modelling.arguments import Numbers
from saddlepath.frontend.modelling.expression import keyed_by_name
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.reading import shadow_price_label


class Regulator:
    """The law u = offset(t) − gain(t)·x, which is optimal from every state and time.

    Matrices are in the order of `states` and `controls`. A state is a sequence in that order, or a mapping.
    Time may be left out, and is then the start.
    """

    def __init__(self, instance: Instance) -> None:
        # Definitions may hold integrals, which would count as states.
        self._problem = Instance(replace(instance.specification, definitions={}), instance.parameters).problem
        self._sweep = Sweep(self._problem)
        equations = self._problem.equations
        self.states = tuple(state.name for state in equations.states)
        self.controls = tuple(control.name for control in equations.controls)
        self.objective = self.value()

    def _time(self, t: Any, acting: bool = False) -> float:
        problem = self._problem
        last = problem.horizon - (acting and problem.equations.discrete)
        t = problem.start if t is None else t
        if not (isinstance(t, numbers.Real) and problem.start <= float(t) <= last and np.isfinite(float(t))):
            raise ModelError(f"t must be a number from {problem.start:g} to {last:g}; it is {t!r}.")
        if problem.equations.discrete and (float(t) - problem.start) % 1:
            raise ModelError(f"The model is in discrete time, and t = {float(t):g} is not one of its periods.")
        return float(t)

    def _state(self, state: Any) -> Array:
        if state is None:
            return self._sweep.initial
        if hasattr(state, "items"):
            given = keyed_by_name(state)
            for name in given.keys() - self.states:
                raise unknown_name("state", name, self.states)
            state = [given.get(name, np.nan) for name in self.states]
        try:
            values = np.asarray(state, float).ravel()
        except (TypeError, ValueError):
            values = np.empty(0)
        if len(values) != len(self.states) or not np.isfinite(values).all():
            raise ModelError(f"A state is one finite number for each of {', '.join(self.states)}.")
        return values

    def _lifted(self, time: float, state: Any) -> Array:
        values = self._state(state)
        point: Array = self._sweep.lift(time, values) @ np.append(values, 1)
        return point

    def _law(self, t: float | None) -> Array:
        time = self._time(t, acting=True)
        law: Array = self._sweep.gain(time) @ self._sweep.lift(time)
        return law

    def gain(self, t: float | None = None) -> Array:
        """K(t), with a row for each control and a column for each state."""
        return self._law(t)[:, :-1]

    def offset(self, t: float | None = None) -> Array:
        """The controls at x = 0."""
        return 0.0 - self._law(t)[:, -1]

    def matrix(self, t: float | None = None) -> Array:
        """The Riccati matrix S(t): the Hessian of `value` in the state."""
        time = self._time(t)
        lift = self._sweep.lift(time)
        matrix: Array = self._problem.equations.sense * (lift.T @ self._sweep.matrix(time) @ lift)[:-1, :-1]
        return matrix

    def control(self, t: float | None = None, state: Numbers | None = None) -> dict[str, float]:
        """The optimal controls at that time and state.

        Args:
            t: The time.
            state: The states. By default they are the initial ones.
        """
        time = self._time(t, acting=True)
        return dict(zip(self.controls, (-self._sweep.gain(time) @ self._lifted(time, state)).tolist(), strict=True))

    def value(self, t: float | None = None, state: Numbers | None = None) -> float:
        """The optimal objective from that time and state on, in the money of time t.

        Args:
            t: The time.
            state: The states. By default they are the initial ones.
        """
        time = self._time(t)
        point = self._lifted(time, state)
        return float(self._problem.equations.sense * point @ self._sweep.matrix(time) @ point / 2)

    def paths(self, times: ArrayLike, state: Numbers | None = None) -> pd.DataFrame:
        """The states, controls and shadow prices under the law.

        Args:
            times: The times of the rows.
            state: The states at the first of those times. By default the paths begin at the model's start.
        """
        problem, sweep, nx = self._problem, self._sweep, len(self.states)
        asked = np.array([self._time(time) for time in np.ravel(times).tolist()])
        if not len(asked) or (np.diff(asked) < 0).any():
            raise ModelError("Give at least one time, in increasing order.")
        first = problem.start if state is None else asked[0]
        rows = []
        for time, point in zip(asked, sweep.closed_loop(np.r_[first, asked], self._state(state))[1:], strict=True):
            idle = problem.equations.discrete and time == problem.horizon
            controls = np.full(len(self.controls), np.nan) if idle else -sweep.gain(time) @ point
            rows.append(np.r_[point[:nx], controls, problem.equations.sense * (sweep.matrix(time) @ point)[:nx]])
        columns = [*self.states, *self.controls, *map(shadow_price_label, self.states)]
        return pd.DataFrame(rows, pd.Index(asked, name="t"), columns)

    def __repr__(self) -> str:
        sides = f"{', '.join(self.controls)} from {', '.join(self.states)}"
        return f"<Regulator of {self._problem.name!r}: {sides}; objective {self.objective:.10g}>"
