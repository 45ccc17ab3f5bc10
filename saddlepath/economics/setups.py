"""Yes-or-no decisions in production and maintenance: set-ups, start-ups and replacement."""

from __future__ import annotations

import numbers

import numpy as np
import pandas as pd

from saddlepath import Model, ModelError, lag, pi, sin, where
from saddlepath.economics.building import Form, Path, called, given, limit, parameters, ready_made
from saddlepath.frontend.modelling.arguments import Data, Labels, Numbers

_DEMAND = (69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56)
_SETUP = (85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114)


def _in_periods(name: str, periods: float) -> Model:
    m = Model(name, periods=1)
    m.set_horizon(m.parameter("T", periods))
    return m


def _length(path: Path, otherwise: int) -> int:
    return len(path) if isinstance(path, list | tuple | np.ndarray | pd.Series | pd.DataFrame) else otherwise


def _count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or float(value) % 1 or float(value) < 1:
        raise ModelError(f"{name} must be a whole number from 1 on; it is {value!r}.")
    return int(float(value))


@ready_made
def wagner_whitin(
    *, demand: Path = _DEMAND, setup: Path = _SETUP, holding: Path = 1.0, x0: float = 0.0, T: int | None = None
) -> Model:
    """Wagner and Whitin (1958): when to order, if each order has a fixed cost and stock is costly to hold.

    min Σ setup·[order > 0] + holding·x₊, x₊ = x + order − demand ≥ 0, with nothing left at the end.
    The defaults are their example. `T` is by default the length of the demand.
    """
    m = _in_periods("wagner-whitin", _length(demand, len(_DEMAND)) if T is None else T)
    stock, order = m.state("stock", initial=m.parameter("x0", x0), lower=0, final=0), m.control("order", lower=0)
    left = stock + order - given(m, "demand", demand)
    m.dynamics(stock, left)
    m.minimize(where(order > 0, given(m, "setup", setup), 0) + given(m, "holding", holding) * left)
    return m


@ready_made
def lot_sizing(
    *,
    products: Labels | None = None,
    T: int | None = None,
    demand: Data | None = None,
    capacity: Path = None,
    setup_cost: Numbers | None = None,
    setup_time: Numbers | None = None,
    holding: Numbers | None = None,
    unit_time: Numbers = 1.0,
    x0: Numbers = 0.0,
) -> Model:
    """Products share a machine, and each set-up costs money and time (Trigeiro, Thomas and McClain 1989).

    min Σ setup_cost·y + holding·x₊, x₊ = x + make − demand ≥ 0, Σ unit_time·make + setup_time·y ≤ capacity,
    where y is 1 if the product is made. `products` is a count or labels, by default the demand's columns. What
    belongs to a product is a number, or a value for each.
    """
    if products is None:
        shape = np.asarray(demand).shape
        products = demand.columns if isinstance(demand, pd.DataFrame) else shape[1] if len(shape) == 2 else 5
    periods = _count("T", _length(demand, 12) if T is None else T)
    m = _in_periods("lot-sizing", periods)
    stock = m.state("stock", over=products, initial=m.parameter("x0", x0, over=products), lower=0)
    make, setup = m.control("make", over=products, lower=0), m.control("setup", over=products, binary=True)
    i, t = np.arange(len(stock)), np.arange(periods)[:, None]
    m.define("products", len(i))
    sales = m.series("demand", 20 + 7 * ((3 * i + 5 * t + i * t) % 11) if demand is None else demand, over=products)
    fee, delay, rent, pace = (
        m.parameter(name, default if value is None else value, over=products)
        for name, value, default in (
            ("setup_cost", setup_cost, 150 + 47 * i),
            ("setup_time", setup_time, 10 + 2 * i),
            ("holding", holding, 1 + 0.3 * i),
            ("unit_time", unit_time, 1.0),
        )
    )
    hours = given(m, "capacity", 80.0 * len(i) if capacity is None else capacity)
    m.dynamics(stock, stock + make - sales)
    m.constrain(pace * make <= hours * setup, name="set up")
    m.constrain(m.define("load", (pace * make + delay * setup).sum()) <= hours, name="machine")
    m.minimize((fee * setup + rent * (stock + make - sales)).sum())
    return m


@ready_made
def on_off_plant(
    *,
    T: int | None = None,
    low: Path = 30.0,
    high: Path = 100.0,
    fixed: Path = 120.0,
    start_up: Path = 150.0,
    curve: float = 0.03,
    holding: Path = 0.4,
    x_max: Path = 120.0,
    x0: float = 0.0,
    least_run: int = 4,
    demand: Path = None,
) -> Model:
    """A plant that is off, or runs between a least and a largest output, and once started must stay on for a while.

    min Σ fixed·on + start_up·start + curve·output² + holding·x₊, x₊ = x + output − demand in [0, x_max].
    It is off before the first period.
    """
    m = _in_periods("on-off-plant", _length(demand, 24) if T is None else T)
    stock = m.state("stock", initial=m.parameter("x0", x0), lower=0, upper=limit(m, "x_max", x_max))
    on, start = m.control("on", binary=True), m.control("start", binary=True)
    output = m.control("output", lower=given(m, "low", low) * on, upper=given(m, "high", high) * on)
    sales = given(m, "demand", (lambda t: 35 + 20 * sin(pi * t / 6) + t / 2) if demand is None else demand)
    m.dynamics(stock, stock + output - sales)
    m.constrain(start >= on - lag(on, before=0), name="starting")
    run = _count("least_run", least_run)
    m.define("least_run", run)
    m.constrain(start + sum(lag(start, k, before=0) for k in range(1, run)) <= on, name="staying on")
    costs = given(m, "fixed", fixed) * on + given(m, "start_up", start_up) * start
    m.minimize(
        costs + m.parameter("curve", curve) * output**2 + given(m, "holding", holding) * (stock + output - sales)
    )
    return m


@ready_made
def keep_or_replace(
    *,
    T: float = 15,
    age0: int = 2,
    price: Path = 100.0,
    beta: float = 0.9,
    earnings: Form = lambda age: 70 - 4 * age - age**2,
    resale: Form = lambda age: 80 * 0.75**age,
) -> Model:
    """Bellman (1955): each year, keep the machine, or sell it and buy a new one.

    max Σ βᵗ (replace·(resale(age) − price) + earnings(a)) + β^T resale(age), where a = (1 − replace)·age is the age
    of the machine that works, and age₊ = a + 1.
    """
    endless = np.inf == T
    m = Model("keep-or-replace", periods=T) if endless else _in_periods("keep-or-replace", T)
    opening, patience = parameters(m, age0=age0, beta=beta)
    age, replace = m.state("age", initial=opening, lower=0, integer=True), m.control("replace", binary=True)
    working, worth = (1 - replace) * age, called("resale", resale, age)
    m.dynamics(age, working + 1)
    cash = m.define("cash", replace * (worth - given(m, "price", price)) + called("earnings", earnings, working))
    m.maximize(cash, 0 if endless else worth, discount_factor=patience)
    return m
