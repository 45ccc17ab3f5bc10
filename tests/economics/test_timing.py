"""The models with events and chains, against the conditions that theory gives for their dates."""

from itertools import cycle

import numpy as np
import pytest
from numpy import exp, log, sqrt
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from saddlepath import economics


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-13)


def adoption(k0=1.0, a1=0.08, a2=0.12, fee=1.0, r=0.04):
    """After the date c = r·k. Consumption is continuous and a1·k⁻ = a2·k⁺, so the budget gives the date."""
    before = a2 * fee / (a2 - a1)
    c = r * (before - fee)
    date = root(lambda t: before * exp(-a1 * t) + c * exp((r - a1) * t) * -np.expm1(-r * t) / r - k0, 0, 500)
    return (log(c) + (r - a1) * date) / r + (a1 - r + (a2 - a1) * exp(-r * date)) / r**2, [date]


def chain(machines=3, price=110.0, x0=100.0, wear=2.0, g=2.0, earn=0.1, r=0.05):
    """Maintenance stops where λ·g/√(1 + t) = 1, and the sale comes where (earn − r)·x − wear = r·(the successors)."""

    def machine(life):
        def costate(t):
            return earn / r + (1 - earn / r) * exp(r * (t - life))

        stop = root(lambda t: costate(t) * g - sqrt(1 + t), 0, life)
        gain = quad(lambda t: exp(-r * t) * (costate(t) * g / sqrt(1 + t) - 1), 0, stop, epsabs=1e-12)[0]
        value = costate(0) * x0 - price + gain - wear * quad(lambda t: exp(-r * t) * costate(t), 0, life)[0]
        return value, (earn - r) * (x0 - wear * life + 2 * g * (sqrt(1 + stop) - 1)) - wear

    if machines == np.inf:
        life = root(lambda s: machine(s)[1] + r * machine(s)[0] / np.expm1(-r * s), g * g, 200)
        return machine(life)[0] / -np.expm1(-r * life), [life]
    value, lives = 0.0, []
    for _ in range(machines):
        lives.insert(0, root(lambda s, later=value: machine(s)[1] - r * later, g * g, 200))
        value = machine(lives[0])[0] + exp(-r * lives[0]) * value
    return value, lives


def forest(x0=5.0, growth=0.1, cap=500.0, plant=20.0, r=0.03):
    def timber(t):
        return cap / (1 + (cap / x0 - 1) * exp(-growth * t))

    def land(t):
        return (timber(t) * exp(-r * t) - plant) / -np.expm1(-r * t)

    age = root(lambda t: growth * timber(t) * (1 - timber(t) / cap) - r * (timber(t) + land(t)), 1, 300)
    return land(age), [age]


def lump(k0=40.0, a=2.0, alpha=0.5, delta=0.1, fee=3.0, r=0.05, T=20.0):
    """Given the date, the lump brings the shadow price to 1. The date is a root of the value's derivative."""
    fading = r + alpha * delta

    def value(t):
        annuity = (1 - exp(-fading * (T - t))) / fading
        after = (alpha * a * annuity) ** (1 / (1 - alpha))
        rest = a * after**alpha * annuity - fee - after + k0 * exp(-delta * t)
        return a * k0**alpha * (1 - exp(-fading * t)) / fading + exp(-r * t) * rest

    date = root(lambda t: value(t + 1e-20j).imag, 1, 10)
    return value(date), [date]


def life(wage=1.0, toil=0.8, interest=0.04, r=0.02, T=60.0):
    """Consumption grows at interest − r, and wage = toil·c at the date."""
    growth, annuity = interest - r, -np.expm1(-r * T) / r
    date = root(lambda t: wage / toil * exp(-growth * t) * annuity + wage * np.expm1(-interest * t) / interest, 0, T)
    utility = quad(lambda t: exp(-r * t) * (log(wage / toil) + growth * (t - date)), 0, T, epsabs=1e-12)[0]
    return utility + toil * np.expm1(-r * date) / r, [date]


CASES = {
    "adoption": (economics.technology_adoption, adoption, {}, {"k0": 1, "a1": 0.08, "a2": 0.12, "fee": 1, "r": 0.04}),
    "three machines": (economics.machine_chain, chain, {}, {"x0": 100, "wear": 2, "g": 2, "r": 0.05}),
    "machines for ever": (economics.machine_chain, chain, {"machines": np.inf}, {"price": 110, "earn": 0.1}),
    "forest": (economics.faustmann, forest, {}, {"growth": 0.1, "cap": 500, "plant": 20, "r": 0.03}),
    "investment": (economics.lumpy_investment, lump, {}, {"k0": 40, "a": 2, "delta": 0.1, "fee": 3, "T": 20}),
    "retirement": (economics.retirement, life, {}, {"wage": 1, "toil": 0.8, "interest": 0.04, "r": 0.02, "T": 60}),
}


ROUTES = cycle([{"backend": "pyomo"}, {"method": "multiple-shooting"}])


@pytest.mark.parametrize(
    ("name", "seed", "route"), [run for name in CASES for run in ((name, None, {}), (name, 1, next(ROUTES)))]
)
def test_dates_and_objectives(name, seed, route):
    build, theory, shape, usual = CASES[name]
    random = np.random.default_rng(seed)
    drawn = {} if seed is None else {key: value * random.uniform(0.97, 1.03) for key, value in usual.items()}
    objective, dates = theory(**shape, **drawn)
    result = build(**shape, **drawn).solve(**route)
    assert result.status == "optimal" and result.verify().ok
    assert result.objective == approx(objective, rel=1e-7)
    assert ([result.value(name)] if name in result.frame else result.lives["length"].tolist()) == approx(
        dates, abs=1e-5
    )


def test_successors_shorten_a_life():
    lives = economics.machine_chain(machines=6).solve().lives
    assert lives["length"].is_monotonic_increasing
    assert lives["length"].iloc[-1] == approx(economics.thompson().solve().horizon)
    assert lives["length"].iloc[0] > chain(np.inf)[1][0]
