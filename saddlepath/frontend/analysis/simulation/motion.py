"""Follows the states under a policy: by an adaptive integrator between the breaks, or period by period."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA, OdeSolution

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import by_period
from saddlepath.backends.strategies.diagnosis.undefined import path_fault, path_values
from saddlepath.frontend.analysis.fitting import fit
from saddlepath.frontend.analysis.simulation.rules import Policy

_RTOL = 1e-11
_ATTEMPTS = ((DOP853, 1e-14), (LSODA, 1e-12), (LSODA, 1e-9))
"""Methods with their absolute tolerances, relative to the states' initial sizes."""
_BATCH, _MOST_STEPS = 100, 50_000
_RESOLUTION = 100
"""The fewest steps through a function that may jump anywhere; fewer as the discount factor falls."""


class Motion:
    """`advance` gives the columns (x, u, discounted L) up to a time. `fault` says why it stopped short, if it did."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.problem, equations = policy, policy.problem, policy.problem.equations
        self.time, self.state = self.problem.start, policy.initial
        self.fault: str | None = None
        self._peak = np.where(self.state == 0, 1e-2 * natural_sizes(self.problem)[: equations.nx], abs(self.state))
        self._scale, self._setbacks = self._peak, 0
        self._rooted = equations.path_uses[[row.domain for row in equations.path_rows], : equations.nx].any(axis=0)

    def _evaluate(self, times: Array, x: Array, data: Array) -> tuple[Array, Array, Array]:
        """u, f and L. A stock under a root that is exhausted up to rounding counts as zero."""
        x = np.where(self._rooted & (x < 0) & (x > -1e-5 * self._peak), 0.0, x)
        u = self.policy(times, x, data)
        rates, running, _ = self.problem.equations.at_points(times, x, u, data)
        return u, rates, running

    def columns(self, times: Array, x: Array) -> Array:
        u, _, running = self._evaluate(times, x, self.problem.data(times))
        return np.hstack([x, u, running * self.problem.discount(times)[:, None]])

    def _undefined(self, time: float, state: Array) -> str | None:
        problem, times = self.problem, np.array([time])
        u = self.policy(times, state[None], problem.data(times))
        if not np.isfinite(u).all():
            return f"It gives no number for {problem.equations.controls[np.isfinite(u).argmin()].name!r} there."
        point = np.append(state, u)
        undefined = np.flatnonzero(~np.isfinite(path_values(problem, times, point[None])[0, : len(state)]))
        return path_fault(problem, time, point, int(undefined[0])) if len(undefined) else None

    def _get_unstuck(self, rates: Array, moment: float) -> None:
        """Finds the fault that stops the integrator, or else changes to a stiff method, then to a looser tolerance."""
        ahead = self.state + 1e-8 * self._peak * np.sign(np.nan_to_num(rates))
        self.fault = self._undefined(moment, self.state) or self._undefined(moment, ahead)
        growth = abs(self.state) / self._scale
        if self.fault is None and growth.max() > 1e8:
            self.fault = f"The state {self.problem.equations.states[growth.argmax()].name!r} explodes."
        self._setbacks += 1
        if self.fault is None and self._setbacks == len(_ATTEMPTS):
            raise ModelError(
                f"Near t = {self.time:.6g} the policy or the dynamics switch back and forth without end, as an "
                "on-off rule does at its threshold. Smooth the switch, for instance with tanh."
            )

    def _steps(self, end: float, longest: float, dense: list[Any]) -> None:
        """Integrates across one smooth piece, whose ends are evaluated from inside."""
        start, span = self.time, end - self.time
        data = self.problem.data(np.array([(start + end) / 2]))
        first, last = np.nextafter(start + 1e-13 * span, end), np.nextafter(end - 1e-13 * span, start)

        def rate(time: float, x: Array) -> Array:
            rates: Array = self._evaluate(np.array([min(max(time, first), last)]), x[None], data)[1][0]
            return rates

        while self.time < end and self.fault is None:
            if np.isfinite(rate(self.time, self.state)).all():
                method, floor = _ATTEMPTS[self._setbacks]
                step = min(end - self.time, longest) if method is DOP853 else None
                limits = {"rtol": _RTOL, "atol": floor * self._scale, "max_step": longest, "first_step": step}
                self._run(method(rate, self.time, self.state, end, **limits), span, dense)
            if self.time < end:
                self._get_unstuck(rate(self.time, self.state), min(self.time + 1e-9 * span, last))

    def _run(self, solver: Any, span: float, dense: list[Any]) -> None:
        """Steps on until the piece ends, the solver fails, or its progress is too slow ever to get there."""
        while solver.status == "running":
            began = self.time
            for _ in range(_BATCH):
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "lsoda")
                    solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    return
                if solver.t > self.time:
                    dense.append(solver.dense_output())
                self.time, self.state = solver.t, solver.y.copy()
                self._peak = np.maximum(self._peak, abs(self.state))
                if solver.status == "finished":
                    return
            if (self.time - began) * _MOST_STEPS < _BATCH * span:
                return

    def _flow(self, end: float) -> Piecewise | None:
        start, close = self.time, 1e-12 * (end - self.time)
        edges = np.union1d(self.problem.breaks(start, end), self.policy.breaks)
        edges = edges[(edges > start + close) & (edges < end - close) & (np.diff(edges, prepend=start) > close)]
        resolution = max(_RESOLUTION * min(self.problem.discount(start), 1) ** 0.5 * self.policy.opaque, 1)
        edges, longest = np.r_[start, edges, end], (end - start) / resolution
        if not len(self.state):
            self.time = end
            return self._fitted(lambda times: np.empty((len(times), 0)), edges)
        dense: list[Any] = []
        for stop in edges[1:].tolist():
            self._steps(stop, longest, dense)
        if not dense:
            return None
        steps = np.array([start, *(piece.t for piece in dense)])
        states = OdeSolution(steps, dense)
        return self._fitted(lambda times: states(times).T, steps)

    def _fitted(self, states: Callable[[Array], Array], breaks: Array) -> Piecewise:
        paths = fit(lambda times: self.columns(times, states(times)), breaks, 1e-10)
        # On the sliver that holds a jump, a polynomial would overshoot the control's bounds.
        controls = paths.coefficients[:, :, len(self.state) : -1]
        rough = abs(controls[:, -2:]).max(axis=1) > 1e-8 * abs(controls[:, 0]).max(axis=0)
        controls[:, 1:] *= ~rough[:, None]
        return paths

    def _periods(self, end: float) -> Piecewise | None:
        times, rows = np.arange(self.time, end - 0.5), []
        for time, data in zip(times, self.problem.data(times), strict=True):
            u, following, running = self._evaluate(np.array([time]), self.state[None], data[None])
            if not (np.isfinite(following).all() and np.isfinite(u).all()):
                self.fault = self._undefined(time, self.state)
                break
            rows.append(np.r_[self.state, u[0], running[0] * self.problem.discount(time)])
            self.time, self.state = time + 1, following[0]
            self._peak = np.maximum(self._peak, abs(self.state))
        return by_period(times[0], np.array(rows)) if rows else None

    def advance(self, end: float) -> Piecewise | None:
        """None if not one step could be taken."""
        return self._periods(end) if self.problem.equations.discrete else self._flow(end)
