"""Small programs written in CasADi, in the form that solvers take, and an independent check of a solution."""

from unittest import mock

import casadi
import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Pattern, Request
from saddlepath.backends.solvers import ip, solver_named

inf = np.inf


def program(objective, start, rows=lambda x: [], lower=-inf, upper=inf):
    """`rows(x)` lists triples (lower, expression, upper)."""
    start = np.atleast_1d(np.array(start, dtype=float))
    x = casadi.SX.sym("x", len(start))
    triples = rows(x)
    f, c = casadi.SX(objective(x)), casadi.vertcat(casadi.SX(0, 1), *(row for _, row, _ in triples))
    weight, y = casadi.SX.sym("weight"), casadi.SX.sym("y", c.numel())
    jacobian = casadi.jacobian(c, x)
    hessian = casadi.triu(casadi.hessian(weight * f + casadi.dot(y, c), x)[0])
    values = casadi.Function("values", [x], [f, c])
    first = casadi.Function("first", [x], [casadi.densify(casadi.gradient(f, x)), jacobian])
    second = casadi.Function("second", [x, weight, y], [hessian])

    def pattern(matrix):
        return Pattern(*(np.array(part, dtype=int) for part in matrix.sparsity().get_triplet()), matrix.shape)

    def limits(side):
        return np.array([triple[side] for triple in triples for _ in range(casadi.SX(triple[1]).numel())], dtype=float)

    def evaluate(z):
        value, constraints = values(z)
        return float(value), constraints.full().ravel()

    return NLP(
        start, np.full(len(start), lower, dtype=float), np.full(len(start), upper, dtype=float), limits(0), limits(2),
        evaluate,
        lambda z: tuple(np.array(part.nonzeros()) for part in first(z)),
        lambda z, weight, y: np.array(second(z, weight, y).nonzeros()),
        pattern(jacobian), pattern(hessian),
    )  # fmt: skip


def transcribed(model, **arguments):
    """The unscaled program that `solve` hands to its solver."""
    with mock.patch.object(ip, "solve", wraps=ip.solve) as solve:
        model.solve(solver="ip", scale=False, **arguments)
    return solve.call_args_list[0].args[0]


def run(solver, nlp, options=None, **request):
    return solver_named(solver)(nlp, Request(options=options or {}, **request))


def assert_optimal(nlp, outcome, tolerance=1e-6):
    """Feasibility, stationarity, and complementarity with the right signs."""
    assert outcome.status == "optimal", outcome.message
    z, y, w = outcome.point, outcome.multipliers, outcome.bound_multipliers
    objective, rows = nlp.values(z)
    gradient, jacobian = nlp.derivatives(z)
    assert outcome.objective == objective
    assert np.abs(gradient + nlp.jacobian_pattern.matrix(jacobian).T @ y + w).max() <= tolerance
    for value, low, high, price in [
        (z, nlp.lower, nlp.upper, w),
        (rows, nlp.constraint_lower, nlp.constraint_upper, y),
    ]:
        assert np.all((low - tolerance <= value) & (value <= high + tolerance))
        assert np.all(np.maximum(price, 0) * np.minimum(high - value, 1) <= tolerance)
        assert np.all(np.maximum(-price, 0) * np.minimum(value - low, 1) <= tolerance)


def hs71():
    """Hock and Schittkowski's problem 71, whose optimal value is 17.0140173."""
    return program(
        lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        [1, 5, 5, 1],
        lambda x: [(25, x[0] * x[1] * x[2] * x[3], inf), (40, casadi.sumsqr(x), 40)],
        lower=1,
        upper=5,
    )


def rosenbrock(**bounds):
    return program(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1.2, 1], **bounds)
