"""The IPOPT that comes inside CasADi, fed from the numeric program through callbacks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Iteration, Outcome, Pattern, Request
from saddlepath.backends.solvers.ipopt_session import Session, ending, ipopt_options, run_ipopt
from saddlepath.backends.solvers.options import rejected_option


class _Callback(casadi.Callback):  # type: ignore[misc]
    """A NumPy function of the inputs' nonzeros, as a CasADi function."""

    def __init__(
        self, session: Session, inputs: list[Any], outputs: list[Any], function: Callable[..., Sequence[Any]]
    ) -> None:
        super().__init__()
        self.session, self.inputs, self.outputs, self.function = session, inputs, outputs, function
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self.inputs)

    def get_n_out(self) -> int:
        return len(self.outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return self.inputs[index]

    def get_sparsity_out(self, index: int) -> Any:
        return self.outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        try:
            # Copies, because CasADi's buffers last only for this call.
            values = self.function(*(np.frombuffer(argument or b"").copy() for argument in arguments))
        except BaseException as error:  # CasADi would print it and carry on.
            self.session.error = error
            values = [np.nan] * len(results)
        for result, value in zip(results, values, strict=True):
            if result:
                np.frombuffer(result)[:] = value
        return 0


def _sparsity(pattern: Pattern) -> Any:
    pointers = np.searchsorted(pattern.columns, np.arange(pattern.shape[1] + 1))
    return casadi.Sparsity(*pattern.shape, pointers.tolist(), pattern.rows.tolist())


def _check_options(request: Request) -> None:
    """Try the user's options one at a time, because CasADi's error does not say which is at fault."""
    x = casadi.SX.sym("x")
    for name, value in ipopt_options(request).items():
        if name in request.options:
            try:
                casadi.nlpsol("trial", "ipopt", {"x": x, "f": x}, {"ipopt": {name: value}})
            except (RuntimeError, NotImplementedError):
                raise rejected_option("IPOPT", name, request.options[name]) from None


def _drive(session: Session) -> Outcome:
    nlp, request = session.nlp, session.request
    _check_options(request)
    z, rows, one, none = (casadi.Sparsity.dense(k, 1) for k in (len(nlp.start), len(nlp.constraint_lower), 1, 0))
    jacobian, hessian = _sparsity(nlp.jacobian_pattern), _sparsity(nlp.hessian_pattern)
    points: list[Array | None] = []

    def first_order(part: int) -> Callable[..., Sequence[Any]]:
        return lambda x, _: (session.once("values", x)[part], session.once("derivatives", x)[part])

    def iteration(*_: Array) -> list[bool]:
        points.append(session.iterate())
        return [session.should_stop()]

    values = _Callback(session, [z], [one, rows], lambda x: session.once("values", x))
    # CasADi does not keep Python callbacks alive; this dictionary does.
    callbacks = {
        "grad_f": _Callback(session, [z, none], [one, z], first_order(0)),
        "jac_g": _Callback(session, [z, none], [rows, jacobian], first_order(1)),
        "hess_lag": _Callback(session, [z, none, one, rows], [hessian], lambda x, _, s, y: [nlp.hessian(x, s[0], y)]),
        "iteration_callback": _Callback(session, [z, one, rows, z, rows, none], [one], iteration),
    }
    quiet = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "error_on_fail"), False)
    symbol = casadi.MX.sym("z", z)
    solver = casadi.nlpsol(
        "program",
        "ipopt",
        dict(zip("xfg", (symbol, *values(symbol)), strict=True)),
        {**callbacks, **quiet, "no_nlp_grad": True, "ipopt": ipopt_options(request)},
    )
    warm = {} if request.multipliers is None else {"lam_g0": request.multipliers, "lam_x0": request.bound_multipliers}
    with session.running():
        found = solver(
            x0=nlp.start, lbx=nlp.lower, ubx=nlp.upper, lbg=nlp.constraint_lower, ubg=nlp.constraint_upper, **warm
        )
    report = solver.stats()
    columns = [report.get("iterations", {}).get(name, []) for name in ("obj", "inf_pr", "inf_du", "alpha_pr", "mu")]
    columns[3] = [np.nan, *columns[3][1:]]
    log = tuple(Iteration(*line) for line in zip(*columns, points, strict=False))
    point, multipliers, bound_multipliers = (found[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
    return Outcome(*ending(report["return_status"]), point, float(found["f"]), multipliers, bound_multipliers, log)


def solve(nlp: NLP, request: Request) -> Outcome:
    return run_ipopt(nlp, request, _drive)
