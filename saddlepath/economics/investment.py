"""Investment and finance: Pannek, Optimization of Economic Processes, chapter 6."""

from __future__ import annotations

from typing import Any

from saddlepath import Model, derivative, inf
from saddlepath.economics.building import (
    Form,
    Path,
    called,
    continuous,
    given,
    is_endless,
    limit,
    parameters,
    ready_made,
)

_FACTOR_RANGE = (0.1, 100.0)


def _output(m: Model, form: Form | None, a: float, b: float) -> Any:
    capital, labour = m["capital"], m["labour"]
    if form is None:
        output = capital ** m.parameter("a", a) * labour ** m.parameter("b", b)
    else:
        output = called("production_function", form, capital, labour, m.t)
    kk, ll, kl = (derivative(output, *pair) for pair in ((capital, capital), (labour, labour), (capital, labour)))
    m.assume(
        "Pannek, Assumption 6.3: output rises with capital and labour, and is strictly concave in them",
        derivative(output, capital) > 0,
        derivative(output, labour) > 0,
        kk < 0,
        kk * ll > (1 + 1e-9) * kl**2,
        over={capital: _FACTOR_RANGE, labour: _FACTOR_RANGE},
    )
    return m.define("output", output)


def _assume_profitable(m: Model, revenue: Any, wage: Any) -> None:
    m.assume(
        "Pannek, Assumption 6.6: the first unit of labour earns more than its wage",
        derivative(revenue, m["labour"]) > wage,
        over={m["capital"]: _FACTOR_RANGE, m["labour"]: (1e-30, 1e-30)},
    )


@ready_made
def jorgenson(
    *,
    T: float = inf,
    r: float = 0.05,
    delta: float = 0.1,
    p: Path = 2.0,
    w: Path = 1.0,
    c: Path = 1.0,
    a: float = 0.3,
    b: float = 0.5,
    x0: float = 5.0,
    u_min: Path = 0.0,
    u_max: Path = 5.0,
    adjustment: float | None = None,
    production_function: Form | None = None,
    investment_cost: Form | None = None,
) -> Model:
    """Jorgenson: reach the capital stock whose marginal product is its user cost, as fast as possible (Pannek §6.2).

    max ∫ e^(−rt) (p·F(K, L) − w·L − c·I) dt, K′ = I − delta·K, u_min ≤ I ≤ u_max, K, L ≥ 0; by default F = K^a L^b.
    `adjustment` adds the cost adjustment·I²/2, and `investment_cost(I, K, t)` replaces the whole cost of
    investing. The shadow price of capital over c is Tobin's marginal q.
    """
    m = continuous("jorgenson", T)
    rate, depreciation = parameters(m, r=r, delta=delta)
    capital = m.state("capital", initial=m.parameter("x0", x0), lower=0)
    investment = m.control("investment", lower=limit(m, "u_min", u_min), upper=limit(m, "u_max", u_max))
    labour, wage = m.control("labour", lower=0), given(m, "w", w)
    revenue = given(m, "p", p) * _output(m, production_function, a, b)
    if investment_cost is not None:
        outlay = called("investment_cost", investment_cost, investment, capital, m.t)
    else:
        outlay = given(m, "c", c) * investment
        if adjustment is not None:
            outlay += m.parameter("adjustment", adjustment) * investment**2 / 2
    m.dynamics(capital, investment - depreciation * capital)
    m.maximize(revenue - wage * labour - outlay, discount=rate)
    _assume_profitable(m, revenue, wage)
    m.assume(
        "The cost of investing is convex",
        derivative(outlay, investment, investment) >= 0,
        over={investment: _FACTOR_RANGE, capital: _FACTOR_RANGE},
    )
    if is_endless(T):
        m.assume("Pannek, Assumption 6.2: future profits are discounted, r > 0", rate > 0)
    return m


@ready_made
def lesourne_leban(
    *,
    T: float = inf,
    r: float = 0.05,
    rho: Path = 0.08,
    tax: Path = 0.25,
    delta: float = 0.1,
    sigma: float = 2.0,
    p: Path = 2.0,
    w: Path = 1.0,
    a: float = 0.3,
    b: float = 0.5,
    x0: float = 2.0,
    d_max: Path = 10.0,
    u_min: Path = None,
    u_max: Path = None,
    k0: float | None = None,
    production_function: Form | None = None,
    revenue: Form | None = None,
) -> Model:
    """Lesourne and Leban: a firm grows on debt and retained earnings, then pays dividends (Pannek §6.3).

    max ∫ e^(−rt) D dt, X′ = (1 − tax)(R − w·L − delta·K − rho·(K − X)) − D, X ≤ K ≤ sigma·X, 0 ≤ D ≤ d_max,
    where R = p·F(K, L) or `revenue(output, t)`. Capital K is a control: the two-level form. With a bound
    `u_min` or `u_max` on investment it is a second state, K′ = I − delta·K, that starts at `k0` (by default x0).
    """
    m = continuous("lesourne-leban", T)
    rate, depreciation, leverage = parameters(m, r=r, delta=delta, sigma=sigma)
    equity = m.state("equity", initial=m.parameter("x0", x0))
    least, most = limit(m, "u_min", u_min), limit(m, "u_max", u_max)
    if least is None and most is None:
        capital = m.control("capital", lower=equity, upper=leverage * equity)
    else:
        first = m["x0"] if k0 is None else m.parameter("k0", k0)
        capital = m.state("capital", initial=first, lower=equity, upper=leverage * equity)
        m.dynamics(capital, m.control("investment", lower=least, upper=most) - depreciation * capital)
    labour, wage, levy = m.control("labour", lower=0), given(m, "w", w), given(m, "tax", tax)
    dividend = m.control("dividend", lower=0, upper=limit(m, "d_max", d_max))
    output = _output(m, production_function, a, b)
    sales = given(m, "p", p) * output if revenue is None else called("revenue", revenue, output, m.t)
    interest = given(m, "rho", rho) * m.define("debt", capital - equity)
    m.dynamics(equity, (1 - levy) * (sales - wage * labour - depreciation * capital - interest) - dividend)
    m.maximize(dividend, discount=rate)

    _assume_profitable(m, sales, wage)
    if revenue is not None:
        # Labour stands in for output, so that R can be differentiated in a symbol.
        curve = called("revenue", revenue, labour, m.t)
        shape = derivative(curve, labour) > 0, derivative(curve, labour, labour) <= 0
        m.assume(
            "Pannek, Assumption 6.13: revenue is increasing and concave in output",
            *shape,
            over={labour: (0.1, 10)},
        )
    m.assume("Pannek §6.3: the tax rate lies in [0, 1), and sigma ≥ 1", levy >= 0, levy < 1, leverage >= 1)
    return m
