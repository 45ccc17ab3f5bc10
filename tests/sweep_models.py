"""The sweeps whose files, as release 0.1 wrote them, are in data/fixtures."""

import pandas as pd

from saddlepath import Free, Model, log

MEASURES = {"product": lambda result: result.parameters["price"] * result.parameters["cost"]}


def seller(data):
    """Sells u = (price·demand)/(2·cost) in each of three months."""
    m = Model("seller", horizon=3)
    x, u = m.state("sold", initial=0), m.control("u", lower=0, guess=1)
    m.dynamics(x, u)
    m.maximize(m.parameter("price", 2) * m.series("demand", data) * u - m.parameter("cost", 1) * u**2)
    return m


DEMAND = pd.Series([1.0, 2, 3], pd.date_range("2030-01-01", periods=3, freq="MS"))


def cake():
    """Eats a cake of size s at the rate e, so that T = s/e and the value is s/e."""
    m = Model("cake", horizon=Free(1, lower=0.01))
    x, c = m.state("x", initial=m.parameter("s", 1), final=0), m.control("c", lower=0.1)
    m.dynamics(x, -c)
    m.define("half", x / 2)
    m.constrain(c <= 10, name="appetite")
    m.maximize(log(c))
    return m
