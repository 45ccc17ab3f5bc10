"""Many points are evaluated by NumPy and few by CasADi. The two must agree, also where a formula is undefined."""

import casadi as ca
import numpy as np
import pytest

from saddlepath.backends.numerics.pointwise import Pointwise

x, y = ca.SX.sym("x"), ca.SX.sym("y")
FORMULAS = [
    x * y - x / y + 2 * x - 1 / y, x**y, x**0.3, -(x**2), ca.sqrt(x) + ca.log(y), ca.exp(x) + ca.log1p(y),
    ca.fmin(ca.log(x), y), ca.fmax(x, ca.sqrt(y)), ca.if_else(x < y, ca.log(x), y), ca.fabs(x) * ca.sign(y),
    ca.logic_or(x <= y, ca.logic_not(y)) + ca.logic_and(x, y) + (x == y) - ca.ne(x, y), ca.floor(x) + ca.ceil(y),
    ca.sin(x) * ca.cos(y) + ca.tanh(x) + ca.atan(y), ca.erf(x), ca.SX(3),
]  # fmt: skip


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_many_points_give_what_each_gives_alone(formula):
    values = np.array([-2.5, -1, 0, 0.3, 1, 2, np.inf, np.nan])
    pairs = np.array(np.meshgrid(values, values)).reshape(2, -1)
    function = Pointwise([x, y], [formula, ca.jacobian(ca.vertcat(formula, x), ca.vertcat(x, y))], [1])
    few, many = function(*pairs), function(*np.tile(pairs, 70))
    for expected, found in zip(few, many, strict=True):
        np.testing.assert_allclose(found[-64:], expected, rtol=1e-13)


def test_one_row_serves_all_points_and_matrices_keep_their_shape():
    z = ca.SX.sym("z", 2)
    function = Pointwise([z, y], [ca.jacobian(ca.vertcat(z[0] * y, z[0] * z[1], z[1]), z)], [0])
    points = np.arange(2000.0).reshape(-1, 2)
    assert function(points, np.array([7.0]))[0][3].tolist() == [[7, 0], [7, 6], [0, 1]]
