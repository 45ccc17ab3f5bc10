"""Models of one form share their derivatives, and nothing else."""

import pandas as pd
import pytest

from saddlepath import Model
from saddlepath.frontend.modelling.givens import instance_of


def tracking(weight=1.0, horizon=1.0, goal=1.0, demand=(0.0, 0.0), name="x"):
    """The cheapest rate is constant: (goal + total demand) / horizon."""
    m = Model("tracking", horizon=horizon)
    x, u = m.state(name, initial=0, final=m.parameter("goal", goal)), m.control("u")
    m.dynamics(x, u - m.series("demand", pd.Series(demand, [0, 5]), interpolation="linear"))
    m.minimize(weight * u**2)
    return m


def equations(model):
    return instance_of(model).lowered.equations


def test_other_parameters_data_and_horizons_share_the_equations_but_not_the_answer():
    first, second = tracking(), tracking(goal=3, horizon=2, demand=(0, 5))
    assert equations(first) is equations(second)
    assert first.solve().objective == pytest.approx(1)
    assert second.solve().objective == pytest.approx(2 * (5 / 2) ** 2)


def test_the_last_digit_of_a_constant_or_another_name_makes_another_form():
    assert equations(tracking()) is not equations(tracking(weight=1 + 2**-52))
    assert equations(tracking(weight=2.0)) is not equations(tracking(weight=2 + 2**-51))
    assert equations(tracking()) is not equations(tracking(name="stock"))
