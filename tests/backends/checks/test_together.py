"""A family is checked at once, and a member with any fault is still singled out."""

from dataclasses import replace

import numpy as np
import pytest

from saddlepath import Model
from saddlepath.backends.checks import verify
from saddlepath.backends.checks.concavity import is_convex, prove_together
from saddlepath.backends.checks.together import verify_together
from saddlepath.backends.strategies.together import carried_over
from saddlepath.economics import arrow_karlin, jorgenson, thompson
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.results.plan import solved_of

TOL = 1e-5


@pytest.fixture(scope="module", params=[(arrow_karlin, "c_inv"), (thompson, "r"), (jorgenson, "r")])
def members(request):
    build, name = request.param
    m = build()
    solved = solved_of(m.solve())
    others = [instance_of(m, {name: m.parameters[name] * (1 + k / 200)}).problem for k in range(5)]
    answers = carried_over(solved.instance.problem, solved.answer.solution, others, solved.settings)
    return [(problem, answer.solution) for problem, answer in zip(others, answers, strict=True)]


def faults(solution, equations):
    """Each column of (x, u, λ) and the objective off by a thousandth, and the multipliers with the wrong sign."""
    paths, layout = solution.paths, equations.layout
    for column in range(layout.multiplier.start):
        coefficients = paths.coefficients.copy()
        coefficients[len(coefficients) // 3, 0, column] += 1e-3 * abs(coefficients[:, 0, column]).max()
        yield replace(solution, paths=replace(paths, coefficients=coefficients))
    signs = np.where(np.arange(layout.width) < layout.multiplier.start, 1, -1)
    yield replace(solution, paths=replace(paths, coefficients=paths.coefficients * signs))
    yield replace(solution, objective=1.001 * solution.objective)
    yield replace(solution, objective=np.nan)
    yield replace(solution, boundary_multipliers=solution.boundary_multipliers + 0.1)


def test_a_family_faces_every_first_order_check_of_a_lone_solution(members):
    for member, report in zip(members, verify_together(members, TOL), strict=True):
        alone = verify(*member, TOL, thorough=False)
        assert report.ok and report.global_optimum == alone.global_optimum
        assert {check.name for check in alone} - {check.name for check in report} == {"second order"}


def test_only_the_faulty_member_is_left_out(members):
    problem, solution = members[3]
    for faulty in faults(solution, problem.equations):
        reports = verify_together([*members[:3], (problem, faulty), members[4]], TOL)
        assert [report is None for report in reports] == [False, False, False, True, False]


def test_each_member_is_checked_with_its_own_numbers(members):
    swapped = [(members[4][0], members[0][1]), *members[1:]]
    assert [report is None for report in verify_together(swapped, TOL)] == [True, False, False, False, False]


def test_a_proof_for_a_range_of_parameters_holds_nowhere_else():
    """k·x² is convex just where k ≥ 0."""
    m = Model("regulator", horizon=1)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, u)
    m.minimize(u**2 + m.parameter("k", 1) * x**2)
    solution = solved_of(m.solve()).answer.solution
    problems = {k: instance_of(m, {"k": k}).problem for k in (2, 1, 0.5, -0.5)}
    for weights in ((2, 1), (2, -0.5), (-0.5, 2)):
        for k, problem in problems.items():
            prove_together([problems[weight] for weight in weights], np.ones(2))
            assert is_convex(problem, solution) == (k > 0)
