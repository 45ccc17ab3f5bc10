"""Families with a fixed horizon. All are concave, so that the reference's optimum is the only one."""

import numpy as np

from drawn.sketch import Sketch


def _clock(random, discrete):
    """The horizon, the discount rate, and what makes a rate of change into dynamics."""
    horizon, rate = int(random.choice([6, 12, 25, 60] if discrete else [4, 12, 25])), random.choice([0, 0.03, 0.12])
    return horizon, rate, lambda x, change: x + change if discrete else change


def _season(random):
    level, swing = random.uniform(0.2, 0.6), random.uniform(0, 0.9) * (random.random() < 0.7)
    length, shift = random.uniform(4, 14), random.uniform(0, 6)
    return lambda t, f: level * (1 + swing * f.sin(2 * np.pi * t / length + shift))


def _plant(random, discrete):
    """Stocks fed by flows at linear or quadratic cost, so that arcs are bang-bang, singular or on a stock's bound."""
    horizon, rate, step = _clock(random, discrete)
    stocks, flows = random.integers(1, 5), random.integers(1, 4)
    yields = random.uniform(0.2, 1.2, (stocks, flows)) * (random.random((stocks, flows)) < 0.3)
    yields[np.arange(stocks), np.arange(stocks) % flows] = random.uniform(0.8, 1.3, stocks)
    decay, demands = random.uniform(0, 0.2, stocks), [_season(random) for _ in range(stocks)]
    kinds, weights = random.integers(3, size=stocks), random.uniform(0.1, 1, stocks)
    prices, bends = random.uniform(0.2, 1.5, flows), random.uniform(0.2, 2, flows) * (random.random(flows) < 0.65)
    capacity = random.uniform(1.4, 1.9) * flows if flows > 1 and random.random() < 0.4 else None
    salvage = random.uniform(0, 0.5, stocks)

    def formulas(t, x, u, f):
        inflows = [sum(share * flow for share, flow in zip(row, u, strict=True) if share) for row in yields]
        rates = [step(x[k], inflows[k] - decay[k] * x[k] - demands[k](t, f)) for k in range(stocks)]
        holding = [(0.3 * x[k], (x[k] - 1.5) ** 2, -f.log(0.2 + x[k]))[kind] for k, kind in enumerate(kinds)]
        cost = sum(weight * term for weight, term in zip(weights, holding, strict=True))
        cost += sum(prices[k] * u[k] + bends[k] * u[k] ** 2 / 2 for k in range(flows))
        return rates, cost, [sum(u) - capacity] if capacity else []

    states = [(random.uniform(0.3, 2), 0 if kind == 2 or random.random() < 0.7 else None, None) for kind in kinds]
    controls = [(0, random.uniform(1.7, 3)) for _ in range(flows)]
    return Sketch(
        horizon,
        states,
        controls,
        formulas,
        rate,
        discrete,
        terminal=lambda t, x: -sum(s * v for s, v in zip(salvage, x, strict=True)),
    )


def plant(random):
    return _plant(random, False)


def plant_in_periods(random):
    return _plant(random, True)


def kinks(random):
    """Holding and backlog costs, a cost or a limit on the change of output, and overtime."""
    discrete = random.random() < 0.5
    horizon, rate, step = _clock(random, discrete)
    demand, (holding, backlog, overtime) = _season(random), random.uniform([0.05, 0.5, 0], [0.5, 3, 2])
    ramps, limit, friction = random.random() < 0.5, random.uniform(0.05, 0.4), random.uniform(0, 0.5)
    bend, normal = random.uniform(0.3, 2), random.uniform(0.2, 0.6)

    def formulas(t, x, u, f):
        output = x[1] if ramps else u[0]
        cost = holding * f.maximum(x[0], 0) + backlog * f.maximum(-x[0], 0) + bend * output**2 / 2
        rates = [step(x[0], output - demand(t, f))]
        if not ramps:
            return rates, cost + overtime * f.maximum(output - normal, 0), []
        cost += u[0] ** 2 / 2 + (friction * f.abs(u[0]) if friction > 0.25 else 0)
        return [*rates, step(x[1], u[0])], cost, [f.abs(u[0]) - limit]

    states = [(random.uniform(-0.5, 1), None, None), *[(normal, None, None)] * ramps]
    return Sketch(horizon, states, [(None, None) if ramps else (0, 1.5)], formulas, rate, discrete)


def storage(random):
    """Buying and selling at prices that change in steps, perhaps with a leak, a discount rate or a rising cost."""
    hours, efficiency = int(random.choice([6, 12, 24, 48])), random.uniform(0.7, 0.98)
    prices = 1 + 0.4 * np.sin(np.arange(hours) / random.uniform(1, 4)) + 0.15 * random.standard_normal(hours)
    leak, rate, bend = (random.choice([0, value]) for value in random.uniform([0.001, 0.001, 0.05], [0.03, 0.02, 0.5]))

    def formulas(t, x, u, f):
        cost = f.steps * (u[0] - u[1]) + (bend * (u[0] ** 2 + u[1] ** 2) if bend else 0)
        return [efficiency * u[0] - u[1] - leak * x[0]], cost, []

    size = random.uniform(1, 6)
    controls = [(0, random.uniform(0.5, 1.5)) for _ in range(2)]
    return Sketch(hours, [(size * random.choice([0, 0.5]), 0, size)], controls, formulas, rate, steps=prices.clip(0.05))


def nonlinear(random):
    """Capital with diminishing returns, or a renewable resource, perhaps with a pollutant and a target at the end."""
    discrete = random.random() < 0.4
    horizon, rate, step = _clock(random, discrete)
    share, wear, growth, curvature, harm = random.uniform([0.2, 0.03, 0.2, 0.4, 0.01], [0.6, 0.15, 0.7, 3, 0.2])
    renewable, polluting, logarithmic = (random.random(3) < [0.4, 0.4, 0.3]).tolist()

    def formulas(t, x, u, f):
        surplus = growth * x[0] * (1 - x[0] / 4) if renewable else x[0] ** share - wear * x[0]
        utility = f.log(u[0]) if logarithmic else (u[0] ** (1 - curvature) - 1) / (1 - curvature)
        rates = [step(x[0], surplus - u[0]), *([step(x[1], u[0] - 0.3 * x[1])] if polluting else [])]
        return rates, -utility + (harm * x[1] ** 2 if polluting else 0), []

    first = random.uniform(0.4, 3)
    states = [(first, 0.2, None), *[(random.uniform(0, 2), None, None)] * polluting]
    final = {0: first} if random.random() < 0.4 else {}
    cap = random.choice([None, 1.5])
    # Without a cap there would be no optimum: a surplus is best dumped in the last instant, when it does no more harm.
    cap = 1.5 if polluting and final and not discrete else cap
    return Sketch(horizon, states, [(0, cap)], formulas, rate, discrete, final=final)
