"""Models in which history decides: where the best plan ends depends on where it starts."""

from __future__ import annotations

from saddlepath import Model, inf, log
from saddlepath.economics.building import Form, called, continuous, is_endless, isoelastic, parameters, ready_made


@ready_made
def shallow_lake(
    *,
    T: float = inf,
    b: float = 0.65,
    c: float = 0.5,
    rho: float = 0.03,
    x0: float = 0.6,
    recycling: Form | None = None,
) -> Model:
    """Mäler, Xepapadeas and de Zeeuw: a lake is kept clear, or given up to its polluters.

    max ∫ e^(−rho·t) (ln a − c·x²) dt, x′ = a − b·x + x²/(1 + x²), for the loading a and the phosphorus x.
    """
    m = continuous("shallow-lake", T)
    loss, damage, impatience, first = parameters(m, b=b, c=c, rho=rho, x0=x0)
    x, loading = m.state("phosphorus", initial=first, lower=0), m.control("loading", lower=0)
    released = x**2 / (1 + x**2) if recycling is None else called("recycling", recycling, x, m.t)
    m.dynamics(x, loading - loss * x + released)
    m.maximize(log(loading) - damage * x**2, discount=impatience)
    if is_endless(T):
        m.assume("The future is discounted, rho > 0", impatience > 0)
    return m


@ready_made
def skiba_growth(
    *,
    T: float = inf,
    A: float = 0.5,
    delta: float = 0.05,
    rho: float = 0.15,
    theta: float = 0.5,
    k0: float = 0.5,
    production_function: Form | None = None,
    utility: Form | None = None,
) -> Model:
    """Skiba: with increasing returns at first, a poor economy does best to eat its capital.

    max ∫ e^(−rho·t) c^(1−theta)/(1−theta) dt, k′ = A·k²/(1 + k²) − delta·k − c, with ln c at theta = 1.
    """
    m = continuous("skiba-growth", T)
    depreciation, impatience, first = parameters(m, delta=delta, rho=rho, k0=k0)
    k, consumption = m.state("capital", initial=first, lower=0), m.control("consumption", lower=0)
    if production_function is None:
        output = m.parameter("A", A) * k**2 / (1 + k**2)
    else:
        output = called("production_function", production_function, k, m.t)
    m.dynamics(k, m.define("output", output) - depreciation * k - consumption)
    payoff = isoelastic(m, consumption, theta) if utility is None else called("utility", utility, consumption, m.t)
    m.maximize(payoff, discount=impatience)
    if is_endless(T):
        m.assume("Future utility is discounted, rho > 0", impatience > 0)
    return m
