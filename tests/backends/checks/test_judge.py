"""The judge, and the evidence that `verify` and `compare` give, can fail."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from cases import CASES
from pytest import approx

import saddlepath
from saddlepath import Model, compare, final, integral
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.solution import split
from saddlepath.backends.strategies import loop
from saddlepath.backends.strategies.finishing import direct
from saddlepath.backends.strategies.run import Strategy
from saddlepath.backends.strategies.starts.plain import PLAIN
from saddlepath.frontend.modelling import translation


def scaled(problem, solution, role, factor):
    coefficients = solution.paths.coefficients.copy()
    getattr(split(problem.equations, coefficients), role)[:] *= factor
    return replace(solution, paths=Piecewise(solution.paths.breaks, coefficients))


def test_only_the_judge_says_optimal():
    given = re.compile(r"(status=|Answer\([^()]*, )Status\.OPTIMAL")
    sources = Path(saddlepath.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if given.search(path.read_text(encoding="utf-8"))] == ["judge.py"]


@pytest.mark.parametrize("fault", ["objective", "x", "u", "costate"])
def test_a_wrong_candidate_goes_back_to_the_loop(monkeypatch, fault):
    def faulty(task):
        answer = PLAIN.attempt(task)
        if fault == "objective":
            return replace(answer, solution=replace(answer.solution, objective=answer.solution.objective * 0.999))
        return replace(answer, solution=scaled(task.problem, answer.solution, fault, 1.001))

    right = CASES["hmms"]().solve()
    monkeypatch.setattr(loop, "STRATEGIES", [Strategy("faulty", lambda task: True, faulty), *loop.STRATEGIES])
    result = CASES["hmms"]().solve()
    assert result.attempts[["strategy", "outcome"]].values.tolist() == [["faulty", "inaccurate"], ["plain", "optimal"]]
    assert result.objective == right.objective
    monkeypatch.setattr(loop, "STRATEGIES", loop.STRATEGIES[:1])
    assert "could not be confirmed" in CASES["hmms"]().solve(check=False).message


def test_attempts_are_in_the_users_sign_and_add_up_to_the_time(tmp_path):
    result = CASES["thompson"]().solve()
    attempts = result.attempts
    assert list(attempts) == ["strategy", "outcome", "objective", "seconds"]
    assert attempts.objective[attempts.outcome == "optimal"].item() == result.objective > 0
    assert 0 < attempts.seconds.sum() <= result.timings["total"]
    assert type(result.status) is str
    result.save(tmp_path / "plan.saddlepath")
    assert saddlepath.load(tmp_path / "plan.saddlepath").attempts.equals(attempts)


@pytest.mark.parametrize(("role", "named"), [("costate", "its shadow prices"), ("x", "its states")])
def test_compare_sees_a_fault_that_the_shared_finish_repairs(monkeypatch, role, named):
    transcribe, model = direct.transcribe, Model("regulator", horizon=2)
    x, u = model.state("x", initial=1), model.control("u")
    model.dynamics(x, u)
    model.minimize(x**2 + u**2)

    def faulty(problem, mesh, guess, settings):
        own = transcribe(problem, mesh, guess, settings)
        factor = {"costate": -3, "x": 1.3}[role] if settings.backend == "pyomo" else 1
        return replace(own, read=lambda outcome: scaled(problem, own.read(outcome), role, factor))

    assert compare(model, methods="collocation").agree
    monkeypatch.setattr(direct, "transcribe", faulty)
    comparison = compare(model, methods="collocation")
    assert comparison.frame.objective.tolist() == approx([0.9640275800758169] * 2)  # tanh 2
    assert comparison.frame.agrees.tolist() == [True, False]
    assert named in comparison.message


@pytest.mark.parametrize("place", ["dynamics", "payoff", "constraint", "terminal", "integral"])
@pytest.mark.parametrize("time", [{"horizon": 3}, {"periods": 3}])
def test_verify_sees_a_fault_in_the_lowering(monkeypatch, place, time):
    m = Model("plan", **time)
    x, u = m.state("x", initial=1), m.control("u")

    def term(here):
        return (2 + 0.1 * x) / 3 if here == place else 0.5

    m.dynamics(x, u + term("dynamics"))
    m.constrain(u <= 4 + term("constraint"))
    m.constrain(integral(u) <= 40 + (final(term("integral"))))
    m.minimize(x**2 + u**2 + term("payoff"), terminal=term("terminal"))
    assert m.copy().solve().verify()["model as written"].error < 1e-14
    monkeypatch.setitem(translation._OPERATIONS, "divide", lambda a, b: a / (1.01 * b))
    m.define("anew", x)
    result = m.solve(check=False)
    assert result.status == "inaccurate"
    assert [check.name for check in result.verify().failures] == ["model as written"]


def test_verify_sees_a_subtraction_that_is_lowered_wrongly(monkeypatch):
    monkeypatch.setitem(translation._OPERATIONS, "subtract", lambda a, b: a - 1.01 * b)
    result = CASES["ramsey"]().solve(check=False)
    assert not result.success
    assert not result.verify()["model as written"].passed
