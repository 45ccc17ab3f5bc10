"""IPOPT through cyipopt."""

from __future__ import annotations

from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.nlp import NLP, Array, Iteration, Outcome, Request, Status

_STATUS: dict[int, Status] = {0: "optimal", 1: "inaccurate", 2: "infeasible", 4: "unbounded", -1: "limit", 5: "limit"}


def ipopt_options(request: Request) -> dict[str, Any]:
    return {
        "print_level": 5 if request.verbose else 0,
        "sb": "yes",
        "tol": request.tolerance,
        "max_iter": 1000 if request.max_iterations is None else request.max_iterations,
        "mu_strategy": "adaptive",
        # Relaxed bounds would let iterates leave the domain of log and sqrt.
        "bound_relax_factor": 0.0,
        # MUMPS can crash on a matrix that holds NaN.
        "check_derivatives_for_naninf": "yes",
        **request.options,
    }


class _Callbacks:
    def __init__(self, nlp: NLP, request: Request) -> None:
        self.nlp, self.request = nlp, request
        self.log: list[Iteration] = []
        self._last: dict[str, tuple[Array, Any]] = {}

    def _once(self, name: str, z: Array) -> Any:
        if name not in self._last or not np.array_equal(self._last[name][0], z):
            self._last[name] = z.copy(), getattr(self.nlp, name)(z)
        return self._last[name][1]

    def objective(self, z: Array) -> Any:
        return self._once("values", z)[0]

    def constraints(self, z: Array) -> Any:
        return self._once("values", z)[1]

    def gradient(self, z: Array) -> Any:
        return self._once("derivatives", z)[0]

    def jacobian(self, z: Array) -> Any:
        return self._once("derivatives", z)[1]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.nlp.jacobian_pattern.rows, self.nlp.jacobian_pattern.columns

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        return self.nlp.hessian(z, weight, multipliers)

    def hessianstructure(self) -> tuple[Array, Array]:
        return self.nlp.hessian_pattern.columns, self.nlp.hessian_pattern.rows

    def intermediate(self, *line: float) -> bool:
        objective, violation, stationarity, barrier = line[2:6]
        self.log.append(Iteration(objective, violation, stationarity, line[9], barrier))
        return not self.request.out_of_time()


def solve(nlp: NLP, request: Request) -> Outcome:
    try:
        import cyipopt
    except ImportError as error:
        raise ModelError(
            "The solver 'ipopt' needs cyipopt: pip install cyipopt-wheels, or use solver='casadi-ipopt'."
        ) from error

    callbacks = _Callbacks(nlp, request)
    program = cyipopt.Problem(
        len(nlp.start), len(nlp.constraint_lower), callbacks,
        nlp.lower, nlp.upper, nlp.constraint_lower, nlp.constraint_upper,
    )  # fmt: skip
    for name, value in ipopt_options(request).items():
        program.add_option(name, value)
    point, report = program.solve(nlp.start)
    return Outcome(
        _STATUS.get(report["status"], "failed"),
        report["status_msg"].decode(),
        point,
        report["obj_val"],
        report["mult_g"],
        report["mult_x_U"] - report["mult_x_L"],
        tuple(callbacks.log),
    )
