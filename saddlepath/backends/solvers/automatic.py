"""What `solver="auto"` runs: the built-in interior-point method, and IPOPT where that finds no optimum.

A large linear or convex quadratic program goes to PIQP first, and a linear one then to HiGHS.
"""

from __future__ import annotations

import importlib.util
from dataclasses import replace

from saddlepath.backends.numerics.nlp import NLP, Outcome, Request
from saddlepath.backends.solvers import solver_named

_PATIENCE = 200
"""Iterations that `ip` gets; it rarely needs a quarter of them. IPOPT then gets three times as many."""

_ALWAYS_REACHABLE = 1e-9
"""A tighter tolerance is tried, but not insisted on: rounding may stand in its way."""

LARGE = 1000
"""From this many variables on PIQP is clearly the faster. Below, `ip` is as quick, and logs its iterations."""

_MOST_TELLING = ("optimal", "inaccurate", "unbounded", "infeasible", "limit", "failed")


def solve_convex(nlp: NLP, request: Request) -> tuple[Outcome, str] | None:
    """None unless the program is large, linear or convex quadratic, and solved as such."""
    if len(nlp.start) < LARGE or request.options or request.max_iterations is not None or not nlp.is_quadratic():
        return None
    from saddlepath.backends.solvers.programs import highs, piqp
    from saddlepath.backends.solvers.programs.matrices import Matrices, run_driver

    matrices = Matrices.of(nlp)
    if not (matrices.is_finite and matrices.is_convex):
        return None
    request = replace(request, tolerance=max(request.tolerance, _ALWAYS_REACHABLE))
    outcome = run_driver(nlp, matrices, request, piqp.drive)
    if outcome.status == "optimal" or request.out_of_time():
        return outcome, "piqp"
    # The simplex method proves in moments that there is no plan, whatever the cost.
    linear = matrices if matrices.is_linear else replace(matrices, cost=0 * matrices.cost, hessian=matrices.hessian[:0])
    outcome = run_driver(nlp, linear, request, highs.drive)
    if outcome.status == "infeasible" or (matrices.is_linear and outcome.status == "optimal"):
        return outcome, "highs"
    return None


def solve_automatically(nlp: NLP, request: Request) -> tuple[Outcome, str]:
    """The outcome, and the name of the solver that it comes from. Options are IPOPT's."""
    if request.options:
        name = "ipopt" if importlib.util.find_spec("cyipopt") else "casadi-ipopt"
        return solver_named(name)(nlp, request), name
    limited = request.max_iterations is not None
    first = solver_named("ip")(nlp, request if limited else replace(request, max_iterations=_PATIENCE))
    if first.status == "optimal" or request.out_of_time() or (limited and first.status == "limit"):
        return first, "ip"
    if request.tolerance < _ALWAYS_REACHABLE:
        request = replace(request, tolerance=_ALWAYS_REACHABLE)
        if first.status == "inaccurate":
            return solve_automatically(nlp, request)
    # CasADi's build of IPOPT is several times faster than that in cyipopt's wheels.
    second = solver_named("casadi-ipopt")(nlp, request if limited else replace(request, max_iterations=3 * _PATIENCE))
    if request.out_of_time() or _MOST_TELLING.index(second.status) <= _MOST_TELLING.index(first.status):
        return second, "casadi-ipopt"
    return first, "ip"
