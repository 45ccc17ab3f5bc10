"""Many independent parts are checked one by one, and a fault in any of them is still found."""

import math
from dataclasses import replace

import numpy as np
import pytest

from saddlepath import Model
from saddlepath.backends.checks import verify
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.frontend.results.plan import solved_of


@pytest.mark.parametrize("horizon", [1, math.inf])
def test_nine_regulators(horizon):
    m, first = Model("regulators", horizon=horizon), np.arange(1.0, 10)
    x, u = m.state("x", over=9, initial=first), m.control("u", over=9)
    m.dynamics(x, u)
    m.minimize((x**2 + u**2).sum())
    result = m.solve()
    assert result.objective == pytest.approx(math.tanh(horizon) * first @ first) and result.verify().ok

    problem, solution = solved_of(result).instance.problem, solved_of(result).answer.solution
    coefficients = solution.paths.coefficients.copy()
    coefficients[:, :, problem.equations.layout.u.start + 4] *= 1.01
    wrong = verify(problem, replace(solution, paths=Piecewise(solution.paths.breaks, coefficients)), 1e-5)
    assert not wrong["stationarity"].passed and "u[4]" in wrong["stationarity"].where
    assert not verify(problem, replace(solution, objective=1.001 * solution.objective), 1e-5)["objective"].passed
