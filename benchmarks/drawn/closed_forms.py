"""Families with an infinite or a free horizon, whose least costs follow from theory."""

import numpy as np
from scipy.integrate import quad
from scipy.linalg import solve_continuous_are, solve_discrete_are
from scipy.optimize import brentq, minimize_scalar

from drawn.sketch import Sketch

POSITIVE = (0, None)


def _integral(function, start, end):
    return quad(function, start, end, epsabs=1e-13, epsrel=1e-12, limit=400)[0]


def _dot(row, vector):
    return sum(weight * entry for weight, entry in zip(row, vector, strict=True))


def regulator(random):
    """Linear dynamics and quadratic costs around a target: the algebraic Riccati equation."""
    discrete, rate, states, controls = random.random() < 0.5, random.uniform(0.01, 0.15), *random.integers(1, [5, 3])
    drift = 0.2 * random.standard_normal((states, states)) - 0.15 * np.eye(states) + discrete * np.eye(states)
    push = random.standard_normal((states, controls))
    (target, first), weights, effort = (
        random.uniform(-2, 2, (2, states)),
        random.uniform(0.2, 2, states),
        random.uniform(0.2, 2, controls),
    )
    if discrete:
        value = solve_discrete_are(
            drift / np.sqrt(1 + rate), push / np.sqrt(1 + rate), np.diag(weights), np.diag(effort)
        )
    else:
        value = solve_continuous_are(drift - rate / 2 * np.eye(states), push, np.diag(weights), np.diag(effort))

    def formulas(t, x, u, f):
        gaps = [entry - aim for entry, aim in zip(x, target, strict=True)]
        rates = [_dot(drift[k], gaps) + _dot(push[k], u) + discrete * target[k] for k in range(states)]
        return rates, _dot(weights, [gap**2 for gap in gaps]) + _dot(effort, [entry**2 for entry in u]), []

    answer = (first - target) @ value @ (first - target)
    return Sketch(
        np.inf, [(x, None, None) for x in first], [(None, None)] * controls, formulas, rate, discrete, answer=answer
    )


def growth(random):
    """Ramsey's model with θ = α, where consumption is a fixed share of capital, or Brock and Mirman's.

    Half of them have technical progress, and so no steady state.
    """
    discrete, trend = random.random() < 0.5, random.choice([0, random.uniform(0.005, 0.025)])
    share, wear, rate, first = random.uniform([0.25, 0.02, 0.03, 0.1], [0.6, 0.12, 0.1, 8])
    if discrete:
        factor = 1 / (1 + rate)
        saved, slope = share * factor, share / (1 - share * factor)
        level = (np.log(1 - saved) + factor * slope * np.log(saved)) / (1 - factor)
        worth = level + slope * np.log(first) + trend * (1 - share) / (1 - saved) * factor / (1 - factor) ** 2
    else:
        # k^(1−α) follows a linear equation, and the value is linear in it.
        spent = (rate + wear * (1 - share)) / share
        worth = spent**-share * (first ** (1 - share) / (1 - share) + 1 / (rate - trend * (1 - share)))

    def formulas(t, x, u, f):
        output = x[0] ** share * (f.exp(trend * (1 - share) * t) if trend else 1)
        if discrete:
            return [output - u[0]], -f.log(u[0]), []
        return [output - wear * x[0] - u[0]], -(u[0] ** (1 - share)) / (1 - share), []

    return Sketch(np.inf, [(first, *POSITIVE)], [POSITIVE], formulas, rate, discrete, answer=-worth)


def rapid_approach(random):
    """Goodwill with a linear cost goes to its best level as fast as the bounds allow (Nerlove and Arrow)."""
    share, wear, rate = random.uniform([0.3, 0.05, 0.02], [0.7, 0.3, 0.12])
    best = (share / (rate + wear)) ** (1 / (1 - share))
    first, most = best * random.uniform(0.1, 3), wear * best * random.uniform(1.2, 4)
    push = most * (first < best)
    arrival = np.log((first - push / wear) / (best - push / wear)) / wear

    def payoff(t):
        return np.exp(-rate * t) * ((push / wear + (first - push / wear) * np.exp(-wear * t)) ** share - push)

    def formulas(t, x, u, f):
        return [u[0] - wear * x[0]], u[0] - x[0] ** share, []

    worth = _integral(payoff, 0, arrival) + np.exp(-rate * arrival) * (best**share - wear * best) / rate
    return Sketch(np.inf, [(first, None, None)], [(0, most)], formulas, rate, answer=-worth)


def endogenous_growth(random):
    """Wealth with a fixed return, from a cake to the AK model: consumption is a fixed share of it."""
    discrete, first = random.random() < 0.5, random.uniform(0.5, 5)
    interest, curvature = (
        random.choice([0, random.uniform(-0.03, 0.15)]),
        random.choice([random.uniform(0.3, 0.9), random.uniform(1.2, 4)]),
    )
    rate = max(random.uniform(0.02, 0.1), (1 - curvature) * interest + 0.01)
    if discrete:
        spent = (1 + interest) - ((1 + interest) / (1 + rate)) ** (1 / curvature)
        scale = spent**-curvature * (1 + interest)
    else:
        scale = ((rate - (1 - curvature) * interest) / curvature) ** -curvature

    def formulas(t, x, u, f):
        return [(discrete + interest) * x[0] - u[0]], -(u[0] ** (1 - curvature)) / (1 - curvature), []

    answer = -scale * first ** (1 - curvature) / (1 - curvature)
    return Sketch(np.inf, [(first, *POSITIVE)], [POSITIVE], formulas, rate, discrete, answer=answer)


def growing_firm(random):
    """Constant returns and adjustment costs (Hayashi): capital grows at a constant rate, and q is constant."""
    discrete, (wear, rate, friction, first) = (
        random.random() < 0.5,
        random.uniform([0.05, 0.03, 0.5, 0.5], [0.15, 0.1, 5, 3]),
    )
    speed = rate * random.uniform(-1, 0.97)
    profit = rate + wear + friction * speed * (2 * rate - speed)

    def formulas(t, x, u, f):
        cost = u[0] + friction * x[0] * (u[0] / x[0] - wear) ** 2 - profit * x[0]
        return [u[0] + (discrete - wear) * x[0]], cost, []

    answer = -first * (1 + 2 * friction * speed) * (1 + rate * discrete)
    return Sketch(np.inf, [(first, *POSITIVE)], [(None, None)], formulas, rate, discrete, answer=answer)


def deposits(random):
    """Deposits are used in the order of their costs (Herfindahl), each at a rent that grows at the rate of interest."""
    count, rate = random.integers(1, 4), random.uniform(0.03, 0.1)
    costs, sizes = np.sort(random.choice(np.arange(1, 13) / 20, count, replace=False)), random.uniform(1, 6, count)
    price, worth = 1.0, 0.0
    # Backwards from the price 1, at which demand ends.
    for cost, size in zip(costs[::-1], sizes[::-1], strict=True):
        rent = price - cost
        length = brentq(
            lambda s, c=cost, r=rent, z=size: (1 - c) * s + r * np.expm1(-rate * s) / rate - z, 1e-9, 1e4, xtol=1e-14
        )

        def surplus(t, cost=cost, rent=rent, length=length):
            sold = 1 - cost - rent * np.exp(rate * (t - length))
            return np.exp(-rate * t) * ((1 - cost) * sold - sold**2 / 2)

        price, worth = (
            cost + rent * np.exp(-rate * length),
            _integral(surplus, 0, length) + np.exp(-rate * length) * worth,
        )

    def formulas(t, x, u, f):
        return [-flow for flow in u], sum(u) ** 2 / 2 - sum(u) + _dot(costs, u), []

    return Sketch(np.inf, [(size, *POSITIVE) for size in sizes], [POSITIVE] * count, formulas, rate, answer=-worth)


def project(random):
    """A prize for reaching a target, at a quadratic cost of speed (Kamien and Schwartz); the date is free."""
    rate, distance, overhead = random.uniform([0.02, 1, 0], [0.15, 6, 0.3])
    prize = rate * distance**2 * random.uniform(1.5, 8) + 10 * overhead * distance

    def cost(date):
        return (
            rate * distance**2 / np.expm1(rate * date)
            - overhead * np.expm1(-rate * date) / rate
            - prize * np.exp(-rate * date)
        )

    best = minimize_scalar(cost, bounds=(1e-3, 200), method="bounded", options={"xatol": 1e-10})
    guess = best.x * random.uniform(0.4, 2.5)
    return Sketch(
        guess, [(0, None, None)], [POSITIVE], lambda t, x, u, f: ([u[0]], u[0] ** 2 + overhead, []),
        rate, free=True, terminal=lambda t, x: -prize, final={0: distance}, answer=best.fun,
    )  # fmt: skip


def mine(random):
    """A mine with a fixed cost closes, empty, when its output has fallen to the level of least average cost."""
    rate, size, overhead = random.uniform([0.02, 1, 0.02], [0.12, 8, 0.3])
    last = np.sqrt(2 * overhead)
    date = brentq(lambda s: s + (1 - last) * np.expm1(-rate * s) / rate - size, 1e-9, 1e4, xtol=1e-14)

    def loss(sold):
        return sold**2 / 2 - sold + overhead

    answer = _integral(lambda t: np.exp(-rate * t) * loss(1 - (1 - last) * np.exp(rate * (t - date))), 0, date)
    return Sketch(
        date * random.uniform(0.4, 2), [(size, *POSITIVE)], [POSITIVE], lambda t, x, u, f: ([-u[0]], loss(u[0]), []),
        rate, free=True, answer=answer,
    )  # fmt: skip
