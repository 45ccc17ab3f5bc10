import cases
import numpy as np
import pytest

from saddlepath import Model, ModelError, log, sqrt
from saddlepath.backends.checks.second_order import descent_direction
from saddlepath.backends.problem.solution import Solution, by_period
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.results.plan import solved_of


def plane(objective, *constraints, sense="minimize", unit=1.0):
    m = Model("plane")
    x, y = m.variable("x") / unit, m.variable("y")
    for k, constraint in enumerate(constraints):
        m.constrain(constraint(x, y), name=f"g{k}")
    getattr(m, sense)(objective(x, y))
    return m


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize(
    ("objective", "kind"),
    [
        (lambda x, y: x**2 + y**2, "minimum"),
        (lambda x, y: -(x**2) - y**2, "maximum"),
        (lambda x, y: x**2 - y**2, "saddle"),
        (lambda x, y: 1e-9 * x * y, "saddle"),
        (lambda x, y: x**2 + y**3, "undecided"),
        (lambda x, y: x + y**2, "not stationary"),
    ],
)
def test_unconstrained_points(objective, kind, sense):
    found = plane(objective, sense=sense).classify({"x": 0, "y": 0})
    assert found.kind == kind
    assert found.optimal == (kind[:3] == sense[:3])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_ends_of_a_disc(unit):
    m = plane(lambda x, y: x + y, lambda x, y: x**2 + y**2 <= 2, unit=unit)
    lowest, highest = m.classify([-unit, -1]), m.classify([unit, 1])
    assert (lowest.kind, lowest.kkt, lowest.licq, lowest.active) == ("minimum", True, True, ("g0",))
    assert lowest.multipliers["g0"] == pytest.approx(-0.5)  # the minimum is −√(2c)
    assert (highest.kind, highest.kkt) == ("maximum", False)
    assert m.classify([2 * unit, 0]).violated == ("g0",)
    assert "minimum" in repr(lowest)


def test_weakly_active_constraints_bound_a_cone():
    quadrant = (lambda x, y: x >= 0, lambda x, y: y >= 0)
    assert plane(lambda x, y: x**2 + y**2 + 4 * x * y, *quadrant).classify([0, 0]).kind == "minimum"
    assert plane(lambda x, y: x**2 + y**2 - 4 * x * y, *quadrant).classify([0, 0]).kind == "saddle"
    assert plane(lambda x, y: x**2 + 9 * x * y - 0.1 * y**2, *quadrant).classify([0, 0]).kind == "saddle"


def test_constraint_qualifications():
    cusp = plane(lambda x, y: -x, lambda x, y: y <= (1 - x) ** 3, lambda x, y: y >= 0).classify([1, 0])
    assert (cusp.kind, cusp.kkt, cusp.licq, cusp.mfcq, cusp.multipliers) == ("undecided", False, False, False, None)
    three = plane(lambda x, y: x + y, lambda x, y: x >= 0, lambda x, y: y >= 0, lambda x, y: x + 2 * y >= 0)
    corner = three.classify([0, 0])
    assert (corner.kind, corner.licq, corner.mfcq) == ("minimum", False, True)


def test_curvature_of_a_constraint_counts():
    for bend, kind in ((0.25, "minimum"), (1.0, "maximum")):
        m = plane(lambda x, y: (x - 1) ** 2 + y**2, lambda x, y, bend=bend: x == bend * y**2)
        assert m.classify([0, 0]).kind == kind


def test_a_solved_point_has_the_multipliers_of_the_result():
    m = cases.badly_scaled_budget()
    result = m.solve()
    found = m.classify(result)
    assert found.kind == "maximum"
    assert found.multipliers["budget"] == pytest.approx(result.multiplier("budget"))


def test_points_without_a_derivative_are_undecided():
    assert plane(lambda x, y: sqrt(x) + y**2, lambda x, y: x >= 0).classify([0, 0]).kind == "undecided"


@pytest.mark.parametrize(
    ("point", "words"),
    [({"x": 0}, "no value for 'y'"), ({"x": 0, "Y": 0}, "Did you mean 'y'"), ([0, np.nan], "finite")],
)
def test_faulty_points(point, words):
    with pytest.raises(ModelError, match=words):
        plane(lambda x, y: x * y).classify(point)


def at_rest(m):
    problem = instance_of(m).problem
    equations, count = problem.equations, int(problem.horizon) + 1
    paths = by_period(0, np.zeros((count, 2 * equations.nx + equations.nu + equations.ng)))
    return problem, Solution(paths, np.zeros(len(equations.boundary_rows)), 0.0, problem.horizon)


@pytest.mark.parametrize(("weight", "saddle"), [(0.99, False), (1.01, True)])
def test_a_string_buckles_at_its_lowest_eigenvalue(weight, saddle):
    m = Model("string", periods=50)
    x, u = m.state("x", initial=0, final=0), m.control("u")
    m.dynamics(x, x + u)
    m.minimize(u**2 - weight * 4 * np.sin(np.pi / 100) ** 2 * x**2)
    direction = descent_direction(*at_rest(m))
    assert (direction is not None) == saddle
    if saddle:
        assert direction[:, 0] / direction[25, 0] == pytest.approx(np.sin(np.pi * np.arange(51) / 50), abs=0.05)


@pytest.mark.parametrize("lower", [None, 0])
def test_a_saddle_in_late_periods_counts_despite_discounting(lower):
    m = Model("late", periods=3000)
    x, u = m.state("x", initial=0), m.control("u", lower=lower)
    m.dynamics(x, 0.5 * x + u)
    m.minimize(np.where(m.t < 2900, 1, -1) * u**2 + u**4, discount=0.1)
    direction = descent_direction(*at_rest(m))
    assert direction[1:, 0] == pytest.approx(0.5 * direction[:-1, 0] + direction[:-1, 1], abs=1e-6)
    assert abs(direction[:2800]).max() < 1e-6 * abs(direction).max()
    assert lower is None or direction[:, 1].min() > -1e-6


def test_a_concave_plan_has_no_descent_direction():
    m = Model("cake", periods=40)
    k, c = m.state("k", initial=1, lower=0), m.control("c")
    m.dynamics(k, k - c)
    m.maximize(log(c), discount=0.1)
    for result in (m.solve(), cases.chakravarty().solve()):
        assert descent_direction(solved_of(result).instance.problem, solved_of(result).answer.solution) is None
