"""Every solver for general programs, crossed with programs whose answer or fault is known."""

import signal
import time
from dataclasses import replace

import casadi
import numpy as np
import pytest
from backends.solvers.programs import assert_optimal, hs71, inf, program, rosenbrock, run

from saddlepath.backends.errors import ModelError

NEWTON_TYPE = ["ipopt", "casadi-ipopt", "ip", "sqp"]
GENERAL = [*NEWTON_TYPE, "penalty", "augmented-lagrangian"]

SOLVABLE = {
    "unconstrained": (rosenbrock, [1, 1]),
    "hs71": (hs71, [1, 4.7429996, 3.8211500, 1.3794083]),
    "linear": (
        lambda: program(lambda x: -3 * x[0] - 5 * x[1], [0, 0], lambda x: [(-inf, 3 * x[0] + 2 * x[1], 18)], 0, [4, 6]),
        [2, 6],
    ),
    "range": (lambda: program(casadi.sumsqr, [5, -3], lambda x: [(2, x[0] + x[1], 4), (-inf, x[0], inf)]), [1, 1]),
    "square": (lambda: program(lambda x: x[0] ** 2, [3], lambda x: [(8, x[0] ** 3, 8)]), [2]),
    "redundant": (
        lambda: program(casadi.sumsqr, [3, 0], lambda x: [(2 * k, k * (x[0] + x[1]), 2 * k) for k in (1, 2, 3)]),
        [1, 1],
    ),
    "all fixed": (lambda: program(casadi.sumsqr, [0, 0], lambda x: [(3, x[0] + x[1], 3)], [1, 2], [1, 2]), [1, 2]),
    "NaN on a full step": (lambda: program(lambda x: x[0] - casadi.log(x[0]), [10]), [1]),
    "NaN in a row": (lambda: program(lambda x: x[0], [10], lambda x: [(0, casadi.log(x[0]), 0)]), [1]),
    "infinite slope at the start": (
        lambda: program(lambda x: x[0] - 4 * casadi.sqrt(x[0]), [0], lower=0),
        [4],
    ),
}


@pytest.fixture(params=GENERAL)
def solver(request):
    return request.param


@pytest.mark.parametrize("name", SOLVABLE)
def test_finds_the_optimum_silently(solver, name, capfd):
    build, expected = SOLVABLE[name]
    nlp = build()
    outcome = run(solver, nlp)
    assert_optimal(nlp, outcome)
    assert outcome.point == pytest.approx(expected, abs=1e-6)
    assert outcome.iterations[-1].point == pytest.approx(expected, abs=1e-5)
    assert capfd.readouterr() == ("", "")


def test_a_fixed_variable_has_its_shadow_price(solver):
    # With x₀ = a the optimal value is 2a², whose derivative at 3 is 12.
    nlp = program(casadi.sumsqr, [0, 0], lambda x: [(0, x[1] - x[0], 0)], [3, -inf], [3, inf])
    assert run(solver, nlp).bound_multipliers == pytest.approx([-12, 0], abs=1e-6)


def test_an_infinite_slope_in_a_fixed_variable_does_no_harm(solver):
    nlp = program(
        lambda x: (x[1] - 2) ** 2, [0, 0], lambda x: [(-inf, x[1] - casadi.sqrt(x[0]), 1)], [0, -inf], [0, inf]
    )
    outcome = run(solver, nlp)
    assert outcome.status == "optimal"
    assert outcome.point == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(
    "rows",
    [
        lambda x: [(-inf, casadi.sumsqr(x), 1), (3, x[0] + x[1], inf)],
        lambda x: [(1, x[0] + x[1], 1), (2, x[0] + x[1], 2)],
        lambda x: [(-1, casadi.sumsqr(x), -1)],
    ],
)
def test_infeasible(solver, rows):
    assert run(solver, program(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [0.5, 0.3], rows)).status == "infeasible"


@pytest.mark.parametrize("objective", [lambda x: -x[0], lambda x: -casadi.log(x[0]), lambda x: -casadi.sqrt(x[0])])
def test_unbounded(solver, objective):
    nlp = program(objective, [1, 1], lambda x: [(0, x[0] - 2 * x[1], 0)], lower=0)
    assert run(solver, nlp).status == "unbounded"


def test_not_finite_at_the_start(solver):
    assert run(solver, program(lambda x: x[0] - casadi.sqrt(x[0]), [-1])).status == "failed"


def test_an_infinite_derivative_does_not_crash(solver):
    nlp = program(casadi.sumsqr, [0, 0], lambda x: [(1, casadi.sqrt(x[0]) + x[1], 1)])
    assert run(solver, nlp).status == "failed"


def test_limits(solver):
    assert run(solver, hs71(), max_iterations=2).status == "limit"
    late = run(solver, hs71(), deadline=time.monotonic() - 1)
    assert (late.status, len(late.iterations)) == ("limit", 1)
    assert "time" in late.message


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_ctrl_c_and_exceptions_pass_through(solver, error, capfd):
    nlp, calls = hs71(), []

    def values(z):
        calls.append(z)
        if len(calls) == 4:
            signal.raise_signal(signal.SIGINT) if error is KeyboardInterrupt else 1 / 0
        return nlp.values(z)

    with pytest.raises(error):
        run(solver, replace(nlp, values=values))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr() == ("", "")


def test_unknown_option(solver):
    with pytest.raises(ModelError, match="no_such_thing"):
        run(solver, hs71(), {"no_such_thing": 1})


@pytest.mark.parametrize("solver", NEWTON_TYPE)
def test_warm_start_saves_iterations(solver):
    nlp = hs71()
    cold = run(solver, nlp)
    nearby = replace(nlp, start=cold.point, constraint_lower=np.array([25.01, 40]))
    warm = run(solver, nearby, multipliers=cold.multipliers, bound_multipliers=cold.bound_multipliers)
    assert_optimal(nearby, warm)
    assert len(warm.iterations) <= 5 < len(cold.iterations)
