"""IPOPT through cyipopt."""

from __future__ import annotations

from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import NLP, Array, Iteration, Outcome, Request
from saddlepath.backends.solvers.ipopt_session import Session, ending, ipopt_options, run_ipopt
from saddlepath.backends.solvers.options import rejected_option


class _Callbacks:
    def __init__(self, session: Session) -> None:
        self.session, self.nlp = session, session.nlp
        self.log: list[Iteration] = []

    def objective(self, z: Array) -> Any:
        return self.session.once("values", z)[0]

    def constraints(self, z: Array) -> Any:
        return self.session.once("values", z)[1]

    def gradient(self, z: Array) -> Any:
        return self.session.once("derivatives", z)[0]

    def jacobian(self, z: Array) -> Any:
        return self.session.once("derivatives", z)[1]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.nlp.jacobian_pattern.rows, self.nlp.jacobian_pattern.columns

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        return self.nlp.hessian(z, weight, multipliers)

    def hessianstructure(self) -> tuple[Array, Array]:
        return self.nlp.hessian_pattern.columns, self.nlp.hessian_pattern.rows

    def intermediate(self, *line: float) -> bool:
        objective, violation, stationarity, barrier = line[2:6]
        step = line[9] if self.log else np.nan
        self.log.append(Iteration(objective, violation, stationarity, step, barrier, self.session.iterate()))
        return not self.session.should_stop()


def _set_option(program: Any, name: str, value: Any) -> None:
    try:
        program.add_option(name, value)
    except TypeError:
        if not isinstance(value, int):
            raise rejected_option("IPOPT", name, value) from None
        _set_option(program, name, float(value))


def _drive(session: Session) -> Outcome:
    try:
        import cyipopt
    except ImportError as error:
        raise ModelError(
            "The solver 'ipopt' needs cyipopt: conda install -c conda-forge cyipopt, or use solver='casadi-ipopt'."
        ) from error

    nlp, request, callbacks = session.nlp, session.request, _Callbacks(session)
    program = cyipopt.Problem(
        len(nlp.start), len(nlp.constraint_lower), callbacks,
        nlp.lower, nlp.upper, nlp.constraint_lower, nlp.constraint_upper,
    )  # fmt: skip
    # MUMPS can crash on a matrix that holds NaN. CasADi makes this check itself, and crashes if IPOPT does too.
    program.add_option("check_derivatives_for_naninf", "yes")
    for name, value in ipopt_options(request).items():
        _set_option(program, name, value)
    warm = {}
    if request.multipliers is not None and request.bound_multipliers is not None:
        bounds = request.bound_multipliers
        warm = {"lagrange": request.multipliers, "zl": np.maximum(-bounds, 0), "zu": np.maximum(bounds, 0)}
    with session.running():
        point, report = program.solve(np.array(nlp.start, dtype=float), **warm)
    bound_multipliers = report["mult_x_U"] - report["mult_x_L"]
    status, message = ending(report["status"])
    return Outcome(status, message, point, report["obj_val"], report["mult_g"], bound_multipliers, tuple(callbacks.log))


def solve(nlp: NLP, request: Request) -> Outcome:
    return run_ipopt(nlp, request, _drive)
