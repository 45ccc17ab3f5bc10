"""What the two routes to IPOPT share: options, statuses, evaluation and stopping."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import LOGGED_POINT_SIZE, NLP, Array, Outcome, Pattern, Request, StopReason
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.solvers import optimality

_ENDINGS: list[tuple[int, str, StopReason, str]] = [
    (0, "Solve_Succeeded", "optimal", optimality.OPTIMAL),
    (1, "Solved_To_Acceptable_Level", "inaccurate", "IPOPT came close to an optimum but did not reach the tolerance."),
    (2, "Infeasible_Problem_Detected", "infeasible", optimality.INFEASIBLE),
    (3, "Search_Direction_Becomes_Too_Small", "inaccurate", "IPOPT's steps became too small to reach the tolerance."),
    (4, "Diverging_Iterates", "unbounded", optimality.UNBOUNDED),
    (5, "User_Requested_Stop", "limit", optimality.OUT_OF_TIME),
    (-1, "Maximum_Iterations_Exceeded", "limit", optimality.OUT_OF_ITERATIONS),
    (-2, "Restoration_Failed", "failed", "IPOPT could not find its way back to the constraints."),
    (-3, "Error_In_Step_Computation", "failed", "IPOPT could not compute a step."),
    (-4, "Maximum_CpuTime_Exceeded", "limit", optimality.OUT_OF_TIME),
    (-5, "Maximum_WallTime_Exceeded", "limit", optimality.OUT_OF_TIME),
    (-13, "Invalid_Number_Detected", "failed", "A function or a derivative is not finite at a point that IPOPT needs."),
]


def ending(code: int | str) -> tuple[StopReason, str]:
    """The status and message for IPOPT's return code, given by number or by name."""
    for number, name, status, message in _ENDINGS:
        if code in (number, name):
            return status, message
    if code in (-12, "Invalid_Option"):
        raise ModelError("IPOPT cannot run with these options. Leave them out one at a time to find the faulty one.")
    return "failed", f"IPOPT stopped with the code {code}."


def ipopt_options(request: Request) -> dict[str, Any]:
    options: dict[str, Any] = {
        "print_level": 5 if request.verbose else 0,
        "sb": "yes",
        "option_file_name": "",
        "tol": request.tolerance,
        # `tol` alone is relative to IPOPT's own scaling and to the size of the multipliers.
        "constr_viol_tol": 100 * request.tolerance,
        "compl_inf_tol": 100 * request.tolerance,
        "max_iter": 1000 if request.max_iterations is None else request.max_iterations,
        "mu_strategy": "adaptive",
        "mu_min": min(1e-11, request.tolerance / 100),
        # Relaxed bounds would let iterates leave the domain of log and sqrt.
        "bound_relax_factor": 0.0,
    }
    if request.multipliers is not None:
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
        options |= {"warm_start_init_point": "yes"} | {f"warm_start_{name}": 1e-6 for name in pushes}
    for name, value in request.options.items():
        options[name] = ("yes" if value else "no") if isinstance(value, bool) else value
    return options


class Session:
    """Evaluates a program for IPOPT, once a point, and holds exceptions back until IPOPT has returned."""

    def __init__(self, nlp: NLP, request: Request) -> None:
        self.nlp, self.request = nlp, request
        self.error: BaseException | None = None
        self.size = len(nlp.start)
        self._last: dict[str, tuple[Array, Any]] = {}

    def once(self, name: str, z: Array) -> Any:
        """`values` or `derivatives` at z."""
        if name not in self._last or not np.array_equal(self._last[name][0], z):
            self._last[name] = z.copy(), getattr(self.nlp, name)(z)
        return self._last[name][1]

    def iterate(self) -> Array | None:
        """The current point of a small program: IPOPT differentiates only at points that it has accepted."""
        if self.size > LOGGED_POINT_SIZE or "derivatives" not in self._last:
            return None
        return self._last["derivatives"][0][: self.size]

    def should_stop(self) -> bool:
        return self.error is not None or self.request.out_of_time()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Turn Ctrl-C into a request to stop, since an exception cannot pass through IPOPT's C++ frames."""

        def interrupt(*_: object) -> None:
            self.error = KeyboardInterrupt()

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.error is not None:
            raise self.error


def run_ipopt(nlp: NLP, request: Request, driver: Callable[[Session], Outcome]) -> Outcome:
    """Solve with `driver`, and check what it reports."""
    size = len(nlp.start)
    padded = _with_spare_freedom(_blind_to_fixed_variables(nlp))
    given = np.zeros(size) if request.bound_multipliers is None else nan_to_num(request.bound_multipliers)
    bound_multipliers = np.pad(np.where(nlp.lower < nlp.upper, given, 0), (0, len(padded.start) - size))
    session = Session(padded, replace(request, bound_multipliers=bound_multipliers))
    session.size = size
    outcome = driver(session)
    outcome = replace(outcome, point=outcome.point[:size], bound_multipliers=outcome.bound_multipliers[:size])
    return optimality.certified(nlp, outcome, 1e3 * request.options.get("tol", request.tolerance))


def _blind_to_fixed_variables(nlp: NLP) -> NLP:
    """Zero the derivatives with respect to fixed variables: they may be infinite, and no step needs them."""
    fixed, curvature = nlp.lower == nlp.upper, nlp.hessian_pattern
    in_jacobian, in_hessian = fixed[nlp.jacobian_pattern.columns], fixed[curvature.rows] | fixed[curvature.columns]

    def derivatives(z: Array) -> tuple[Array, Array]:
        gradient, jacobian = nlp.derivatives(z)
        return np.where(fixed, 0, gradient), np.where(in_jacobian, 0, jacobian)

    return replace(nlp, derivatives=derivatives, hessian=lambda *at: np.where(in_hessian, 0, nlp.hessian(*at)))


def _with_spare_freedom(nlp: NLP) -> NLP:
    """Add idle variables, each costing d²/2, until the free variables outnumber the equations.

    IPOPT refuses more equations than variables, even redundant ones, and ignores the objective when they are as many.
    """
    size = len(nlp.start)
    spare = int(np.sum(nlp.constraint_lower == nlp.constraint_upper) - np.sum(nlp.lower < nlp.upper)) + 1
    if spare <= 0:
        return nlp

    def values(z: Array) -> tuple[float, Array]:
        objective, rows = nlp.values(z[:size])
        return objective + float(z[size:] @ z[size:]) / 2, rows

    def derivatives(z: Array) -> tuple[Array, Array]:
        gradient, jacobian = nlp.derivatives(z[:size])
        return np.append(gradient, z[size:]), jacobian

    total, old = size + spare, nlp.hessian_pattern
    added = np.arange(size, total)
    return replace(
        nlp,
        start=np.pad(nlp.start, (0, spare)),
        lower=np.pad(nlp.lower, (0, spare), constant_values=-np.inf),
        upper=np.pad(nlp.upper, (0, spare), constant_values=np.inf),
        values=values,
        derivatives=derivatives,
        hessian=lambda z, weight, y: np.append(nlp.hessian(z[:size], weight, y), np.full(spare, weight)),
        jacobian_pattern=replace(nlp.jacobian_pattern, shape=(len(nlp.constraint_lower), total)),
        hessian_pattern=Pattern(np.append(old.rows, added), np.append(old.columns, added), (total, total)),
    )
