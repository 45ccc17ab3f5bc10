"""The gradient of F(p) = Φ(y(t₀), y(T), e(p)) along y′ = f(t, y, w(p)), in three ways (Chachuat §3.6.1).

Time is cut into stages on which f is smooth, and each stage is mapped to [0, 1]. Its ends are part of its
data w, so a parameter that moves a break or the horizon needs no special case. A period is one stage.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, column
from saddlepath.backends.problem.equations import Equations

_RTOL = 1e-12


class Inputs(NamedTuple):
    """What p decides: y(t₀), a row w = (d, start, end) for each stage, and e = (T, end data)."""

    initial: Array
    stages: Array
    ends: Array


class Functional:
    """y is x followed by the discounted running cost. `law` gives the controls in t, x and d.

    `value` is Φ in x0, x, t and the end data, to which `cost_weight` times the running cost is added.
    """

    def __init__(
        self,
        equations: Equations,
        law: SX,
        value: SX,
        cost_weight: float,
        inputs: Callable[[Array], Inputs],
        method: str,
    ) -> None:
        self.inputs, self.discrete, self.method = inputs, equations.discrete, method
        share, span, cost = ca.SX.sym("s"), ca.SX.sym("span", 2), ca.SX.sym("cost")
        y, w = column([equations.x, cost]), column([equations.d, span])
        rates = column([equations.dynamics, equations.discount * equations.running + self.discrete * cost])
        rates = ca.substitute(rates, equations.u, law)
        rates = (span[1] - span[0]) * ca.substitute(rates, equations.t, span[0] + share * (span[1] - span[0]))
        self._rates = Pointwise([share, y, w], [rates])
        self._slopes = Pointwise([share, y, w], [rates, ca.jacobian(rates, y), ca.jacobian(rates, w)], matrices=(1, 2))
        ends = [column([equations.x0, ca.SX.sym("cost0")]), y, column([equations.t, equations.end_data])]
        total = value + cost_weight * cost
        self._ends = Pointwise(ends, [total, *(ca.gradient(total, symbols) for symbols in ends)])

    def _advance(self, rate: Callable[[float, Array], Array], start: Array, stage: Array, back: bool = False) -> Any:
        """The solution across one stage, as a function of the share s of it."""
        if self.discrete:
            end = rate(0.0, start)
            path: Any = lambda share: start if share == back else end  # noqa: E731
        elif np.isfinite(rate(float(back), start)).all():
            atol = 1e-3 * _RTOL * np.where(start == 0, min(abs(start).max() or 1, 1), abs(start))
            found = solve_ivp(
                rate, (1, 0) if back else (0, 1), start, self.method, dense_output=True, rtol=_RTOL, atol=atol
            )
            path = found.sol if found.success else None
        else:
            path = None
        if path is None or not np.isfinite(path(1 - back)).all():
            raise ModelError(
                f"Under these controls the model or its derivatives leave their domain or blow up between "
                f"t = {stage[-2]:g} and {stage[-1]:g}."
            )
        return path

    def _simulate(self, inputs: Inputs) -> list[Any]:
        paths, y = [], inputs.initial
        for stage in inputs.stages:

            def rate(share: float, y: Array, stage: Array = stage) -> Array:
                rates: Array = self._rates(np.array([share]), y[None], stage[None])[0][0]
                return rates

            paths.append(self._advance(rate, y, stage))
            y = paths[-1](1)
        return paths

    def _linear(self, share: float, y: Array, stage: Array) -> list[Array]:
        return [part[0] for part in self._slopes(np.array([share]), y[None], stage[None])]

    def _at_ends(self, inputs: Inputs, final: Array) -> list[Array]:
        return [part[0] for part in self._ends(inputs.initial[None], final[None], inputs.ends[None])]

    def _input_slopes(self, p: Array) -> Inputs:
        """∂inputs/∂p along a new last axis. The inputs need no integration, so central differences give ten digits."""
        columns = []
        for step in np.diag(1e-5 * np.where(p == 0, 1, abs(p))):
            above, below = self.inputs(p + step), self.inputs(p - step)
            if not len(above.stages) == len(below.stages) == len(self.inputs(p).stages):
                raise ModelError(
                    "A parameter moves one break in time across another, where the gradient may not exist. "
                    "Change it slightly, or leave it out of wrt."
                )
            columns.append([(high - low) / (2 * step.sum()) for high, low in zip(above, below, strict=True)])
        return Inputs(*(np.stack(parts, axis=-1) for parts in zip(*columns, strict=True)))

    def value(self, p: Array) -> float:
        inputs = self.inputs(p)
        return float(self._at_ends(inputs, self._simulate(inputs)[-1](1))[0][0])

    def finite_differences(self, p: Array) -> Array:
        """(F(p + δeⱼ) − F(p))/δ: one integration for each parameter, and half the digits."""
        value, steps = self.value(p), np.diag(0.1 * np.sqrt(_RTOL) * np.where(p == 0, 1, abs(p)))
        return np.array([(self.value(p + step) - value) / step.sum() for step in steps])

    def forward(self, p: Array) -> Array:
        """Integrates the sensitivities Y = ∂y/∂p with the state: Y′ = f_y Y + f_p."""
        inputs, slopes = self.inputs(p), self._input_slopes(p)
        both = np.column_stack([inputs.initial, slopes.initial])
        for stage, moved in zip(inputs.stages, slopes.stages, strict=True):

            def rate(share: float, flat: Array, stage: Array = stage, moved: Array = moved) -> Array:
                used = moved.any(axis=1)  # ∂f/∂w may be no number in data that p does not move
                columns = flat.reshape(len(inputs.initial), -1)
                rates, by_state, by_data = self._linear(share, columns[:, 0], stage)
                return np.column_stack([rates, by_state @ columns[:, 1:] + by_data[:, used] @ moved[used]]).ravel()

            both = self._advance(rate, both.ravel(), stage)(1).reshape(both.shape)
        _, by_initial, by_final, by_ends = self._at_ends(inputs, both[:, 0])
        gradient: Array = by_initial @ slopes.initial + by_final @ both[:, 1:] + by_ends @ slopes.ends
        return gradient

    def adjoint(self, p: Array) -> Array:
        """Integrates λ′ = −f_yᵀλ back from λ(T) = Φ_y, and adds up λᵀf_p: one pass for any number of parameters."""
        inputs, slopes = self.inputs(p), self._input_slopes(p)
        paths, size = self._simulate(inputs), len(inputs.initial)
        _, by_initial, costate, by_ends = self._at_ends(inputs, paths[-1](1))
        gradient: Array = by_ends @ slopes.ends
        for stage, moved, path in reversed(list(zip(inputs.stages, slopes.stages, paths, strict=True))):
            used = moved.any(axis=1)

            def rate(share: float, both: Array, stage: Array = stage, path: Any = path, used: Array = used) -> Array:
                _, by_state, by_data = self._linear(share, path(share), stage)
                pulled: Array = both[:size] @ np.hstack([by_state, by_data[:, used]])
                return pulled if self.discrete else -pulled

            both = self._advance(rate, np.r_[costate, np.zeros(used.sum())], stage, back=True)(0)
            costate, gradient = both[:size], gradient + both[size:] @ moved[used]
        return gradient + (by_initial + costate) @ slopes.initial  # type: ignore[no-any-return]
