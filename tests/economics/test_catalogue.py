import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import AssumptionWarning, ModelError, compare, economics, integral
from saddlepath.economics import figures, text_solution
from saddlepath.economics.catalogue import MODELS

ANSWERS = json.loads((Path(__file__).parents[1] / "answers.json").read_text())
ANSWERS["fishery"] = {"objective": approx(106.906, abs=0.01)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MODELS)
def test_defaults_solve_without_warnings_to_the_known_answers(name):
    model = MODELS[name].build()
    result, known = model.solve(), ANSWERS.get(name, {})
    assert result.success
    if not known:
        assert result.verify().ok
    for key in {"objective", "horizon", "switching_times"} & set(known):
        assert getattr(result, key) == (known[key] if name == "fishery" else approx(known[key], rel=1e-6))
    if "shadow_price(0)" in known:
        assert result.shadow_price(result.frame.columns[0], 0) == approx(known["shadow_price(0)"], rel=1e-6)


@pytest.mark.parametrize(
    ("build", "arguments", "named"),
    [
        (economics.arrow_karlin, {"u_max": 12}, "capacity covers demand"),
        (economics.arrow_karlin, {"production_cost": np.sqrt}, "marginal production cost"),
        (economics.linear_inventory, {"swing": 12, "u_max": 30}, "demand is positive"),
        (economics.pekelman, {"production_cost": lambda u: 25 * u + u**2}, "Assumption 4.12"),
        (economics.maintenance_replacement, {"slope": -0.001}, "Assumption 5.1: age"),
        (economics.kamien_schwartz, {"slope": -0.001, "T": 5}, r"\(5.13\)"),
        (economics.kamien_schwartz, {"c_v": 4}, r"\(5.17\)"),
        (economics.thompson, {"g0": 3}, r"\(5.22\)"),
        (economics.thompson, {"c_prod": 0.04}, "Assumption 5.12"),
        (economics.jorgenson, {"a": 0.6}, "Assumption 6.3"),
        (economics.jorgenson, {"production_function": lambda k, n: k**0.3 + 0.1 * np.log(1 + n)}, "Assumption 6.6"),
        (economics.lesourne_leban, {"revenue": lambda q: q**1.1}, "Assumption 6.13"),
        (economics.ramsey, {"alpha": 1.2}, "Output is increasing and strictly concave"),
    ],
)
def test_a_failed_assumption_is_named(build, arguments, named):
    with pytest.warns(AssumptionWarning) as caught:
        build(**arguments)
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(named).any()


def test_a_parameter_that_breaks_an_assumption_warns_and_is_solved():
    with pytest.warns(AssumptionWarning, match="Assumption 5.12"):
        result = economics.thompson(T=5).solve(parameters={"c_prod": 0.04})
    assert result.shadow_price("value", 0) == approx(0.8 + 0.2 * np.exp(-0.25))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"holding": 2}, "takes no 'holding'"),
        ({"c_prod": 2, "production_cost": lambda u: u**2}, "has no effect"),
        ({"production_cost": 3}, "must be a function"),
        ({"production_cost": lambda u, t, x: u}, "takes 3 arguments"),
        ({"x0": "many"}, "must be a finite number"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ModelError, match=message):
        economics.arrow_karlin(**arguments)


def test_the_texts_solution_joins_a_comparison():
    model = economics.hmms(c_T=2)
    comparison = compare(model, text_solution(model), backends="casadi", methods="collocation")
    assert comparison.agree and len(comparison.frame) == 2


def test_the_texts_solution_is_not_called_optimal_once_the_model_is_extended():
    model = economics.hmms()
    model.constrain(model["production"] <= 13, name="capacity")
    assert text_solution(model).status == "failed"
    model.constrain(integral(model["production"]) <= 100)
    with pytest.raises(ModelError, match="use solve"):
        text_solution(model)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (economics.life_cycle(), "No solution of 'life-cycle'"),
        (economics.jorgenson(adjustment=1), "linear in investment"),
        (economics.jorgenson(T=20), "infinite horizon"),
        (economics.linear_inventory(salvage=3), "salvage"),
        (economics.ramsey(theta=2), "theta = alpha"),
    ],
)
def test_the_texts_solution_says_what_it_lacks(model, reason):
    with pytest.raises(ModelError, match=reason):
        text_solution(model)


def test_every_model_has_a_figure_and_a_picture_in_the_manual():
    pages = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs" / "models").glob("*.md"))
    assert figures.names() == list(MODELS)
    assert [name for name in MODELS if f"images/models/{name}.png" not in pages] == []


def test_a_figure_comes_with_the_numbers_that_it_shows():
    drawing = figures.draw("linear-inventory")
    production, demand = drawing.figure.axes[0].lines[:2]
    assert production.get_ydata() == approx(drawing.numbers["Rate: production"].to_numpy())
    assert demand.get_ydata() == approx(10 + 4 * np.sin(np.pi * drawing.numbers.index.to_numpy() / 6))
    assert drawing.figure.get_suptitle() == drawing.title and "idle" in drawing.caption


def test_without_a_credit_limit_consumption_is_level_where_interest_equals_impatience():
    consumption = economics.life_cycle(credit=None).solve().value("consumption", [0, 20, 59])
    assert consumption == approx(consumption[0])
