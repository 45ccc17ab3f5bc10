"""A plain solve() against the answers that the maximum principle gives, and against published values."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from cases import CASES, PUBLISHED
from pytest import approx

from saddlepath import Free, economics

ANSWERS = json.loads((Path(__file__).parents[2] / "answers.json").read_text())
STEADY = {"capital": 0, "equity": 0, "investment": "I", "dividend": "D"}


@pytest.mark.parametrize("name", CASES)
def test_a_case_is_right_with_no_guess_and_no_option(name):
    model, answer = CASES[name](), ANSWERS[name]
    result = model.solve()
    state = result.frame.columns[0]
    assert result.status == "optimal"
    assert result.objective == approx(answer["objective"], rel=1e-7)
    assert result.switching_times == approx(answer.get("switching_times", []), abs=1e-5)
    assert result.horizon == (approx(answer["horizon"], abs=1e-5) if isinstance(model.horizon, Free) else model.horizon)
    for key, expected in answer.items():
        if at := re.fullmatch(r"(\w+)\((\d+)\)", key):
            path, time = at[1], int(at[2])
            found = result.shadow_price(state, time) if path == "shadow_price" else result.value(path, time)
            assert found == approx(expected, rel=1e-6), key
        elif key.startswith("steady_"):
            path = STEADY[key.removeprefix("steady_")] or state
            assert result.value(path, 300) == approx(expected, rel=1e-6), key
            assert model.steady_state()[path] == approx(expected, rel=1e-9), key
    assert result.verify().ok


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_objective_is_reached(name):
    build, objective, uncertainty = PUBLISHED[name]
    result = build().solve()
    assert result.objective == approx(objective, abs=uncertainty)
    assert result.verify().ok


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6, 1e-9])
def test_the_error_estimate_is_honest(tol):
    """With θ = α, consumption is k/4, and k^0.7 moves exponentially to 1/0.3."""
    result, t = CASES["ramsey"]().solve(tol=tol), np.linspace(0, 60, 601)
    capital = (1 / 0.3 + (1 - 1 / 0.3) * np.exp(-0.21 * t)) ** (1 / 0.7)
    error = abs(np.array([result.value("k", t), 4 * result.value("c", t)]) - capital).max() / capital.max()
    assert 0 < error <= 3 * result.accuracy
    assert result.accuracy <= tol


@pytest.mark.parametrize("name", ["production_inventory", "arrow_karlin", "thompson", "jorgenson", "lesourne_leban"])
def test_nine_digits_in_paths_prices_and_dates(name):
    m = getattr(economics, name)()
    result, exact = m.solve(tol=1e-9), economics.text_solution(m)
    times = np.linspace(0.013, 0.987, 60) * min(exact.horizon, 60)
    expected = exact.at(times)
    assert (abs(result.at(times) - expected).max(skipna=False) <= 1e-9 * abs(expected).max().clip(lower=1)).all()
    assert result.switching_times == pytest.approx(exact.switching_times, rel=1e-9)


def test_a_tolerance_below_rounding_is_not_claimed():
    assert CASES["hmms"]().solve(tol=1e-18, check=False).status == "inaccurate"
