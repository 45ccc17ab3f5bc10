"""The rates that the texts prove, measured on programs whose solutions are known in closed form."""

import casadi
import numpy as np
import pytest
from backends.solvers.programs import assert_optimal, inf, program, run

EXACT = {"line_search": "exact"}


def points(outcome):
    return np.array([line.point for line in outcome.iterations])


def errors(outcome, solution, floor=1e-13):
    distances = np.linalg.norm(points(outcome) - solution, axis=1)
    return distances[distances > floor]


def order(distances):
    """p in e₊ ≈ C·eᵖ, from the last three errors."""
    first, second, third = np.log(distances[-3:])
    return (third - second) / (second - first)


def smooth_bowl():
    """Strictly convex and not quadratic, with its minimum at 0."""
    return program(lambda x: casadi.sum1(casadi.exp(x) - x) + (x[0] - x[1]) ** 2 + 2 * x[2] ** 2, [1, 0.5, -0.7])


def quadratic(eigenvalues, start, **bounds):
    return program(lambda x: casadi.dot(x, casadi.DM(eigenvalues) * x) / 2, start, **bounds)


def circle(start=(-1.4, -0.7), lower=2):
    """min x + y on or within x² + y² = 2. The solution is (−1, −1), with the multiplier 1/2."""
    return program(lambda x: x[0] + x[1], start, lambda x: [(lower, casadi.sumsqr(x), 2)])


def test_steepest_descent_attains_the_bound_of_kantorovich():
    outcome = run("gradient-descent", quadratic([1, 9], [9, 1]), EXACT)
    values = np.array([line.objective for line in outcome.iterations[:20]])
    assert values[1:] / values[:-1] == pytest.approx((8 / 10) ** 2)


def test_newton_is_quadratic():
    assert order(errors(run("newton", smooth_bowl(), {"line_search": "none"}), 0)) > 1.9


@pytest.mark.parametrize("solver", ["bfgs", "dfp"])
def test_the_broyden_family_is_superlinear(solver):
    distances = errors(run(solver, smooth_bowl(), tolerance=1e-12), 0)
    ratios = distances[1:] / distances[:-1]
    assert np.prod(ratios[-3:]) < 1e-2 * np.prod(ratios[:3])


@pytest.mark.parametrize(
    ("solver", "options"),
    [("bfgs", {}), ("dfp", {}), ("conjugate-gradient", {}), ("conjugate-gradient", {"formula": "fletcher-reeves"})],
)
def test_a_quadratic_in_n_variables_takes_n_exact_steps(solver, options):
    outcome = run(solver, quadratic([1, 2, 4, 7, 11], np.ones(5)), EXACT | options)
    assert (outcome.status, len(outcome.iterations) - 1) == ("optimal", 5)


def test_exact_searches_give_the_whole_broyden_family_one_path():
    paths = [points(run("bfgs", smooth_bowl(), EXACT | {"family": family}))[:5] for family in (0, 0.5, 1)]
    assert paths[0] == pytest.approx(paths[2], abs=1e-9)
    assert paths[1] == pytest.approx(paths[2], abs=1e-9)


def test_a_fixed_projected_step_contracts():
    # With eigenvalues 1 and 4, the step 2/(1 + 4) shrinks the error by (4 − 1)/(4 + 1).
    nlp = quadratic([1, 4, 2], [5, 5, 5], lower=[-inf, -inf, 1])
    outcome = run("projected-gradient", nlp, {"line_search": "none", "step": 0.4})
    assert_optimal(nlp, outcome)
    distances = errors(outcome, [0, 0, 1])
    assert distances[2:] / distances[1:-1] == pytest.approx(0.6)


def test_a_projected_step_beyond_two_over_the_largest_eigenvalue_does_not_converge():
    nlp = quadratic([1, 4], [5, 5], lower=-9, upper=9)
    assert run("projected-gradient", nlp, {"line_search": "none", "step": 0.51}, max_iterations=200).status == "limit"


@pytest.mark.parametrize(
    ("solver", "options", "lower"),
    [("lagrange-newton", {}, 2), ("sqp", {"merit": "none"}, 2), ("sqp", {"merit": "none"}, -inf), ("sqp", {}, 2)],
)
def test_newton_on_the_optimality_conditions_is_quadratic(solver, options, lower):
    outcome = run(solver, circle(lower=lower), options, multipliers=np.array([0.8]))
    distances = errors(outcome, -1, floor=1e-10)
    assert outcome.status == "optimal"
    assert distances[-1] < 1e-4
    assert np.all(distances[1:] <= 3 * distances[:-1] ** 1.6)
    assert outcome.multipliers == pytest.approx([0.5])


def test_local_sqp_is_the_lagrange_newton_method():
    newton = points(run("lagrange-newton", circle(), {"multipliers": [0.8]}))
    sqp = points(run("sqp", circle(), {"merit": "none", "multipliers": [0.8]}))
    assert sqp[:4] == pytest.approx(newton[:4], abs=1e-7)


def test_sqp_with_bfgs_is_superlinear():
    distances = errors(run("sqp", circle((0.5, -2)), {"hessian": "bfgs"}), -1, floor=1e-10)
    assert distances[-1] / distances[-2] < 0.05


def test_the_second_order_correction_cures_the_maratos_effect():
    # On the unit circle the full step raises both the objective and the violation, however close to (1, 0).
    nlp = program(
        lambda x: 10 * (casadi.sumsqr(x) - 1) - x[0], [np.cos(0.1), np.sin(0.1)], lambda x: [(1, casadi.sumsqr(x), 1)]
    )
    corrected, plain = (run("sqp", nlp, {"second_order_correction": flag}) for flag in (True, False))
    assert all(line.step == 1 for line in corrected.iterations[1:])
    assert plain.iterations[1].step < 1
    assert_optimal(nlp, plain)


def test_the_penalty_method_is_monotone_with_an_error_of_one_over_the_weight():
    # Pannek's Theorem 2.3. The violation times the weight tends to the multiplier.
    log = run("penalty", circle()).iterations[1:8]
    objectives, violations, weights = (np.array([getattr(line, name) for line in log]) for name in
                                       ("objective", "violation", "weight"))  # fmt: skip
    assert np.all(np.diff(objectives) > 0)
    assert np.all(np.diff(violations) < 0)
    assert np.all(np.diff(objectives + weights * violations**2 / 2) > 0)
    assert (weights * violations)[3:] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("weight", [1, 4, 9])
def test_the_multiplier_method_is_linear_at_a_fixed_weight(weight):
    # For min x²/2 with x = 1, each update divides the error by 1 + η.
    nlp = program(lambda x: x[0] ** 2 / 2, [0], lambda x: [(1, x[0], 1)])
    outcome = run("augmented-lagrangian", nlp, {"weight": weight, "progress": 1})
    distances = errors(outcome, 1)[:7]
    assert outcome.status == "optimal"
    assert distances[1:] / distances[:-1] == pytest.approx(1 / (1 + weight))


@pytest.mark.parametrize(("kind", "power"), [("logarithmic", 1), ("inverse", 0.5)])
def test_the_barrier_method_approaches_from_inside(kind, power):
    # min x with x ≥ 2 has the minimizers 2 + μ and 2 + √μ (Chachuat, Example 1.75).
    weights = np.array([1, 0.1, 0.01, 1e-4])
    nlp = program(lambda x: x[0], [5], lambda x: [(2, x[0], inf)])
    outcome = run("barrier", nlp, {"kind": kind, "weights": list(weights)})
    assert points(outcome)[1:, 0] - 2 == pytest.approx(weights**power)


def test_the_central_path_of_a_linear_program_can_be_read_from_the_iterates():
    # For min x₁ with x₁ + x₂ = 1 and x ≥ 0, the path is x₁ = (1 + 2μ − √(1 + 4μ²))/2.
    nlp = program(lambda x: x[0], [0.9, 0.3], lambda x: [(1, x[0] + x[1], 1)], lower=0)
    outcome = run("ip", nlp, {"barrier": "monotone", "weight": 1, "factor": 0.5, "centering": 1e-4})
    path = {line.weight: line.point[0] for line in outcome.iterations if line.weight > 1e-4}
    weights = np.array(list(path))
    assert_optimal(nlp, outcome)
    assert weights == pytest.approx(0.5 ** np.arange(14))
    assert list(path.values()) == pytest.approx((1 + 2 * weights - np.sqrt(1 + 4 * weights**2)) / 2, rel=1e-3)


def test_the_interior_point_method_is_superlinear():
    distances = errors(run("ip", circle((0.3, 0.1), lower=-inf)), -1, floor=1e-9)
    assert distances[-1] / distances[-2] < 0.05
