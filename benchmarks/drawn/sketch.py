"""A model as plain formulas in units of order one, from which both the user's model and the reference are made."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pandas as pd

import saddlepath


@dataclass
class Sketch:
    """Minimize the discounted `cost`. `formulas(t, x, u, f)` gives the dynamics, the cost and the rows that are ≤ 0.

    `f` holds the functions to write them with, and in `f.steps` the value of the given step data. States are
    (initial, lower, upper) and controls (lower, upper). A `free` horizon is a guess. `answer` is a closed form's.
    """

    horizon: float
    states: list
    controls: list
    formulas: Callable
    rate: float = 0.0
    discrete: bool = False
    free: bool = False
    terminal: Callable = lambda t, x: 0
    final: dict = field(default_factory=dict)
    steps: np.ndarray | None = None
    answer: float | None = None


def model_of(sketch, random):
    """The model in drawn units of stocks, flows, money and time, and the factor by which its objective differs."""
    stock_units = 10.0 ** random.choice([0, 0, -3, 3, 6], len(sketch.states))
    flow_units = 10.0 ** random.choice([0, 0, -2, 4], len(sketch.controls))
    money = 10.0 ** random.choice([0, 0, -3, 6, 9]) * random.choice([1, -1])
    tick = 1 if sketch.discrete else random.choice([1, 1, 12, 365, 0.1])

    def scaled(value, unit):
        return None if value is None else value * unit

    if sketch.discrete:
        m = saddlepath.Model("drawn", periods=sketch.horizon)
    else:
        m = saddlepath.Model("drawn", horizon=(saddlepath.Free if sketch.free else float)(sketch.horizon * tick))
    stocks = [
        m.state(f"x{k}", *(scaled(value, unit) for value in (first, sketch.final.get(k), lower, upper)))
        for k, ((first, lower, upper), unit) in enumerate(zip(sketch.states, stock_units, strict=True))
    ]
    flows = [
        m.control(f"u{k}", scaled(lower, unit), scaled(upper, unit))
        for k, ((lower, upper), unit) in enumerate(zip(sketch.controls, flow_units, strict=True))
    ]
    x, u = (
        [v if unit == 1 else v / unit for v, unit in zip(*pair, strict=True)]
        for pair in ((stocks, stock_units), (flows, flow_units))
    )
    f = SimpleNamespace(sin=np.sin, exp=np.exp, log=np.log, sqrt=np.sqrt, maximum=saddlepath.maximum, abs=abs)
    if sketch.steps is not None:
        f.steps = m.series("steps", pd.Series(sketch.steps, tick * np.arange(len(sketch.steps))))
    rates, cost, rows = sketch.formulas(m.t / tick, x, u, f)
    for stock, rate, unit in zip(stocks, rates, stock_units, strict=True):
        m.dynamics(stock, rate * (unit / tick))
    for row in rows:
        m.constrain(row <= 0)
    aim = m.minimize if money > 0 else m.maximize
    terminal = 0 if np.isinf(sketch.horizon) else money * sketch.terminal(m.t / tick, x)
    aim(money / tick * cost, terminal=terminal, discount=sketch.rate / tick)
    return m, money
