"""Roots, integrals and differential equations to rounding accuracy, on arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from saddlepath import Free, Model, ModelError, derivative
from saddlepath.frontend.analysis.fitting import accumulated, fit
from saddlepath.frontend.modelling.givens import instance_of

Array: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[..., Any]


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ModelError(f"It needs {what}.")


def fixed_horizon(m: Model) -> float:
    horizon = m.horizon
    if isinstance(horizon, Free) or math.isinf(horizon):
        raise ModelError("It needs a fixed, finite horizon.")
    return horizon


def path(m: Model, name: str, default: float | None = None) -> Function:
    """A given path as a function of time; `default` where the model has none."""
    if name in m or default is None:
        return m.function(m[name], m.t)
    return lambda t: np.full(np.shape(t), default)[()]


def marginal(m: Model, expression: Any, name: str, *arguments: Any) -> Function:
    return m.function(derivative(expression, m[name]), *arguments)


def edges(m: Model, start: float, end: float, *others: float) -> Array:
    """The two times, and between them `others` and those at which the model's data jump or bend."""
    inner = np.concatenate([instance_of(m).problem.breaks(start, end), others])
    return np.union1d([start, end], inner[(inner > start) & (inner < end)])


def rising_root(function: Function, low: Any, high: Any) -> Any:
    """Where an increasing function crosses zero, element by element; the nearer end if it does not.

    An infinite end is replaced by doubling steps, up to 10³⁰.
    """
    shape = np.shape(function(np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))))
    low, high = (np.broadcast_to(end, shape).astype(float) for end in (low, high))
    for side, end, other in ((1, high, low), (-1, low, high)):
        searching, origin = np.isinf(end), np.where(np.isfinite(other), other, 0.0)
        for step in 4.0 ** np.arange(50 if searching.any() else 0):
            end[searching] = (origin + side * step)[searching]
            searching = searching & ~(side * function(end) > 0)
            if not searching.any():
                break
    below, above = function(low), function(high)
    outside = (below >= 0) | (above <= 0)
    with np.errstate(all="ignore"):
        return _chandrupatla(function, low, high, below, above, np.where(below >= 0, low, high), outside)[()]


def _chandrupatla(function: Function, a: Any, b: Any, fa: Any, fb: Any, best: Any, done: Any) -> Any:
    """Inverse quadratic interpolation where it is safe, else bisection; after a first secant step.

    SciPy's elementwise version costs too much per call to be nested.
    """
    share, floor = fa / (fa - fb), 1e-18 * abs(b - a)
    share = np.where((share > 1e-6) & (share < 1 - 1e-6), share, 0.5)
    for _ in range(200):
        if np.all(done):
            break
        trial = np.where(done, best, a + share * (b - a))
        value = function(trial)
        same = (value < 0) == (fa < 0)
        c, fc, b, fb = np.where(same, a, b), np.where(same, fa, fb), np.where(same, b, a), np.where(same, fb, fa)
        a, fa = trial, value
        best = np.where(done, best, np.where(abs(fa) <= abs(fb), a, b))
        least = (4e-16 * abs(best) + floor) / abs(b - a)
        done = done | (fa == 0) | (least > 0.5)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        share = np.minimum(
            np.maximum(np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5), least), 1 - least
        )
    return best


def antiderivative(function: Function, breaks: Array) -> Function:
    """t ↦ the integral from the first break to t."""
    total = accumulated(fit(lambda t: function(t)[:, None], breaks, 1e-13))
    return lambda t: total(np.ravel(t))[:, 0].reshape(np.shape(t))[()]


def flow(rate: Function, breaks: Array, first: float) -> Function:
    """The solution of y′ = rate(t, y) from y = `first` at the first of `breaks`, which may run backward."""
    pieces = []
    for start, end in pairwise(breaks):
        # The data may jump at a break, so it is read just inside.
        inside = np.array(sorted([start, end])) + 1e-13 * abs(breaks).max() * np.array([1, -1])
        size = abs(first) or abs((end - start) * rate(inside.mean(), first)) or 1
        run = solve_ivp(
            lambda t, y, inside=inside: rate(min(max(t, inside[0]), inside[1]), y),
            (start, end), [first], "DOP853", dense_output=True, rtol=3e-14, atol=1e-15 * size,
        )  # fmt: skip
        require(run.success, "paths that stay finite")
        pieces.append(run.sol)
        first = run.y[0, -1]
    way = 1 if breaks[-1] > breaks[0] else -1

    def solution(t: Any) -> Any:
        times = np.clip(np.ravel(t), breaks.min(), breaks.max())
        which = np.searchsorted(way * breaks[1:-1], way * times)
        values = np.empty(len(times))
        for k in np.unique(which):
            values[which == k] = pieces[k](times[which == k])[0]
        return values.reshape(np.shape(t))[()]

    return solution
