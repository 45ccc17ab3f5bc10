"""Saving and growth."""

from __future__ import annotations

from typing import Any

from saddlepath import Model, derivative, inf, log, where
from saddlepath.economics.building import (
    Form,
    Path,
    called,
    continuous,
    given,
    is_endless,
    isoelastic,
    limit,
    parameters,
    ready_made,
)

_RANGE = (0.01, 100.0)


def _assume_concave(m: Model, what: str, function: Any, symbol: Any) -> None:
    shape = derivative(function, symbol) > 0, derivative(function, symbol, symbol) < 0
    m.assume(f"{what} is increasing and strictly concave in {symbol}", *shape, over={symbol: _RANGE})


def _technology(m: Model, form: Form | None, alpha: float, productivity: Path) -> Any:
    capital = m["capital"]
    if form is None:
        output = given(m, "A", productivity) * capital ** m.parameter("alpha", alpha)
    else:
        output = called("production_function", form, capital, m.t)
    _assume_concave(m, "Output", output, capital)
    return m.define("output", output)


def _utility(m: Model, form: Form | None, theta: float) -> Any:
    consumption = m["consumption"]
    utility = isoelastic(m, consumption, theta) if form is None else called("utility", form, consumption, m.t)
    _assume_concave(m, "Utility", utility, consumption)
    return utility


@ready_made
def ramsey(
    *,
    T: float = inf,
    alpha: float = 0.3,
    rho: float = 0.04,
    delta: float = 0.05,
    theta: float = 0.3,
    A: Path = 1.0,
    k0: float = 1.0,
    production_function: Form | None = None,
    utility: Form | None = None,
) -> Model:
    """Ramsey, Cass and Koopmans: optimal growth along a saddle path.

    max ∫ e^(−rho·t) c^(1−theta)/(1−theta) dt, k′ = A·k^alpha − delta·k − c, with ln c at theta = 1.
    Where theta equals alpha, as by default, consumption is proportional to capital.
    """
    m = continuous("ramsey", T)
    impatience, depreciation, first = parameters(m, rho=rho, delta=delta, k0=k0)
    capital, consumption = m.state("capital", initial=first, lower=0), m.control("consumption", lower=0)
    m.dynamics(capital, _technology(m, production_function, alpha, A) - depreciation * capital - consumption)
    m.maximize(_utility(m, utility, theta), discount=impatience)
    if is_endless(T):
        m.assume("Future utility is discounted, rho > 0", impatience > 0)
    return m


@ready_made
def brock_mirman(
    *,
    periods: float = inf,
    alpha: float = 0.3,
    beta: float = 0.95,
    A: Path = 1.0,
    k0: float = 0.05,
    production_function: Form | None = None,
    utility: Form | None = None,
) -> Model:
    """Brock and Mirman: growth in discrete time, with a constant saving rate.

    max Σ beta^t ln c, k₊ = A·k^alpha − c. Over an infinite horizon the share alpha·beta of output is saved.
    """
    m = Model("brock-mirman", periods=inf)
    factor, first = parameters(m, beta=beta, k0=k0)
    if periods == inf:
        m.assume("Future utility is discounted, beta < 1", factor < 1)
    else:
        m.set_horizon(m.parameter("periods", periods))
    capital, consumption = m.state("capital", initial=first, lower=0), m.control("consumption", lower=0)
    m.dynamics(capital, _technology(m, production_function, alpha, A) - consumption)
    m.maximize(_utility(m, utility or log, 1), discount_factor=factor)
    return m


@ready_made
def life_cycle(
    *,
    T: float = 60.0,
    r: float = 0.03,
    rho: float = 0.03,
    theta: float = 2.0,
    a0: float = 0.0,
    bequest: float = 0.0,
    credit: Path = 0.0,
    wage: float = 1.0,
    growth: float = 0.04,
    retirement: float = 40.0,
    pension: float = 0.8,
    income: Path = None,
    utility: Form | None = None,
) -> Model:
    """Life-cycle saving with a borrowing limit: the young spend their income, the middle-aged save.

    max ∫ e^(−rho·t) c^(1−theta)/(1−theta) dt, a′ = r·a + income − c, a ≥ −credit, a(T) = bequest.
    By default income is wage·(1 + growth·t) until retirement, and the pension after it.
    """
    m = continuous("life-cycle", T)
    interest, impatience, first, last = parameters(m, r=r, rho=rho, a0=a0, bequest=bequest)
    debt = limit(m, "credit", credit)
    assets = m.state("assets", initial=first, final=last, lower=None if debt is None else -debt)
    consumption = m.control("consumption", lower=0)
    if income is None:
        pay, rise, leaving, later = parameters(m, wage=wage, growth=growth, retirement=retirement, pension=pension)
        earnings = m.define("income", where(m.t < leaving, pay * (1 + rise * m.t), later))
    else:
        earnings = given(m, "income", income)
    m.dynamics(assets, interest * assets + earnings - consumption)
    m.maximize(_utility(m, utility, theta), discount=impatience)
    m.assume("Income is not negative", earnings >= 0)
    return m
