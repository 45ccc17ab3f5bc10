"""Production and inventory: Pannek, Optimization of Economic Processes, chapter 4."""

from __future__ import annotations

from typing import Any

from saddlepath import Model, derivative, pi, sin
from saddlepath.economics.building import Form, Path, called, continuous, given, limit, parameters, ready_made


def _seasonal(m: Model, name: str, path: Path, level: float, swing: float, shift: float) -> Any:
    """The given path, or level + swing · sin(π(t − shift)/6): a year of twelve months."""
    if path is not None:
        return given(m, name, path)
    mean, amplitude = parameters(m, level=level, swing=swing)
    return m.define(name, mean + amplitude * sin(pi * (m.t - shift if shift else m.t) / 6))


def _plant(m: Model, x0: float, u_max: Path, x_max: Path, u_min: Any = 0, x_min: Any = 0) -> tuple[Any, Any]:
    stock = m.state("stock", initial=m.parameter("x0", x0), lower=x_min, upper=limit(m, "x_max", x_max))
    return stock, m.control("production", lower=u_min, upper=limit(m, "u_max", u_max))


def _meet(m: Model, demand: Any, within_capacity: bool) -> None:
    m.dynamics(m["stock"], m["production"] - demand)
    m.assume("Pannek §4.1: demand is positive", demand > 0)
    if within_capacity and "u_max" in m:
        m.assume("Pannek §4.2: capacity covers demand at all times", demand <= m["u_max"])


def _making(m: Model, form: Form | None, c_prod: float) -> Any:
    if form is not None:
        return called("production_cost", form, m["production"], m.t)
    return m.parameter("c_prod", c_prod) * m["production"] ** 2 / 2


def _holding(m: Model, form: Form | None, c_inv: Path) -> Any:
    cost = given(m, "c_inv", c_inv) * m["stock"] if form is None else called("holding_cost", form, m["stock"], m.t)
    m.assume("Pannek §4.2: holding stock is costly", derivative(cost, m["stock"]) > 0, over={m["stock"]: (0.01, 100)})
    return cost


def _leftover(m: Model, form: Form | None, salvage: float) -> Any:
    if form is not None:
        return called("terminal_value", form, m["stock"], m.t)
    return m.parameter("salvage", salvage) * m["stock"]


def _assume_convex(m: Model, cost: Any, section: str) -> None:
    production = m["production"]
    m.assume(
        f"Pannek {section}: marginal production cost is positive and rising",
        derivative(cost, production) > 0,
        derivative(cost, production, production) > 0,
        over={production: (0, m["u_max"] if "u_max" in m.parameters else 100)},
    )


@ready_made
def production_inventory(
    *,
    T: float = 12.0,
    x0: float = 0.0,
    c_prod: float = 1.0,
    c_inv: Path = 1.0,
    salvage: float = 0.0,
    u_max: Path = 13.0,
    x_max: Path = 3.0,
    level: float = 10.0,
    swing: float = 4.0,
    demand: Path = None,
    production_cost: Form | None = None,
    holding_cost: Form | None = None,
    terminal_value: Form | None = None,
) -> Model:
    """Meet a given demand at least cost, within the limits of plant and warehouse (Pannek §4.1).

    min ∫ production_cost(u, t) + holding_cost(x, t) dt − terminal_value(x(T), T),
    x′ = u − demand, 0 ≤ u ≤ u_max, 0 ≤ x ≤ x_max. By default the three are c_prod·u²/2, c_inv·x and salvage·x.
    """
    m = continuous("production-inventory", T)
    _plant(m, x0, u_max, x_max)
    _meet(m, _seasonal(m, "demand", demand, level, swing, 5), within_capacity=False)
    running = _making(m, production_cost, c_prod) + _holding(m, holding_cost, c_inv)
    m.minimize(running, -_leftover(m, terminal_value, salvage))
    return m


@ready_made
def hmms(
    *,
    T: float = 12.0,
    x0: float = 2.0,
    c_inv: float = 0.25,
    c_T: float = 0.0,
    target: Path = 10.0,
    ideal: Path = None,
    level: float = 10.0,
    swing: float = 4.0,
    demand: Path = None,
    u_min: Path = None,
    u_max: Path = None,
    x_min: Path = None,
    x_max: Path = None,
) -> Model:
    """Holt, Modigliani, Muth and Simon: keep stock and production near their targets (Pannek §4.2).

    min ½∫ (u − ideal)² + c_inv·(x − target)² dt + ½c_T·(x(T) − target)², x′ = u − demand.
    The ideal production is the demand unless it is given. There are no bounds unless they are given.
    """
    m = continuous("hmms", T)
    stock, production = _plant(m, x0, u_max, x_max, limit(m, "u_min", u_min), limit(m, "x_min", x_min))
    sales = _seasonal(m, "demand", demand, level, swing, 0)
    _meet(m, sales, within_capacity=False)
    weight, last = parameters(m, c_inv=c_inv, c_T=c_T)
    gap = stock - given(m, "target", target)
    strain = production - (sales if ideal is None else given(m, "ideal", ideal))
    m.minimize((strain**2 + weight * gap**2) / 2, last * gap**2 / 2)
    m.assume("Pannek §4.2: missing the target stock is costly, c_inv > 0 and c_T ≥ 0", weight > 0, last >= 0)
    return m


@ready_made
def linear_inventory(
    *,
    T: float = 12.0,
    x0: float = 30.0,
    c_prod: Path = 2.0,
    c_inv: Path = 0.5,
    salvage: float = 0.0,
    u_max: Path = 20.0,
    x_max: Path = None,
    level: float = 10.0,
    swing: float = 4.0,
    demand: Path = None,
    holding_cost: Form | None = None,
    terminal_value: Form | None = None,
) -> Model:
    """Linear costs: use up the stock, then produce to order (Pannek §4.2).

    min ∫ c_prod·u + c_inv·x dt − salvage·x(T), x′ = u − demand, 0 ≤ u ≤ u_max, 0 ≤ x ≤ x_max.
    """
    m = continuous("linear-inventory", T)
    _, production = _plant(m, x0, u_max, x_max)
    _meet(m, _seasonal(m, "demand", demand, level, swing, 0), within_capacity=True)
    unit_cost = given(m, "c_prod", c_prod)
    m.minimize(unit_cost * production + _holding(m, holding_cost, c_inv), -_leftover(m, terminal_value, salvage))
    m.assume("Pannek §4.2: the unit cost of production is not negative", unit_cost >= 0)
    return m


@ready_made
def arrow_karlin(
    *,
    T: float = 12.0,
    x0: float = 0.0,
    c_prod: float = 1.0,
    c_inv: Path = 1.0,
    salvage: float = 0.0,
    u_max: Path = 20.0,
    x_max: Path = None,
    level: float = 10.0,
    swing: float = 4.0,
    demand: Path = None,
    production_cost: Form | None = None,
    holding_cost: Form | None = None,
    terminal_value: Form | None = None,
) -> Model:
    """Arrow and Karlin: rising marginal cost makes it pay to smooth production (Pannek §4.3).

    min ∫ c_prod·u²/2 + c_inv·x dt − salvage·x(T), x′ = u − demand, 0 ≤ u ≤ u_max, 0 ≤ x ≤ x_max.
    """
    m = continuous("arrow-karlin", T)
    _plant(m, x0, u_max, x_max)
    _meet(m, _seasonal(m, "demand", demand, level, swing, 5), within_capacity=True)
    cost = _making(m, production_cost, c_prod)
    m.minimize(cost + _holding(m, holding_cost, c_inv), -_leftover(m, terminal_value, salvage))
    _assume_convex(m, cost, "§4.3")
    return m


@ready_made
def pekelman(
    *,
    T: float = 12.0,
    x0: float = 0.0,
    c_prod: float = 1.0,
    c_inv: Path = 0.8,
    salvage: float = 0.0,
    u_max: Path = 30.0,
    x_max: Path = None,
    level: float = 30.0,
    swing: float = 9.0,
    alpha: Path = None,
    beta: Path = 1.0,
    demand: Form | None = None,
    production_cost: Form | None = None,
    holding_cost: Form | None = None,
    terminal_value: Form | None = None,
) -> Model:
    """Pekelman: a monopolist chooses price and production together (Pannek §4.4).

    max ∫ p·d − c_prod·u²/2 − c_inv·x dt + salvage·x(T), x′ = u − d, d = alpha − beta·p,
    0 ≤ u ≤ u_max, 0 ≤ p ≤ alpha/beta, 0 ≤ x ≤ x_max. `demand(price, t)` replaces d, which must not become negative.
    """
    m = continuous("pekelman", T)
    stock, production = _plant(m, x0, u_max, x_max)
    cost = _making(m, production_cost, c_prod)
    _assume_convex(m, cost, "§4.4")
    if demand is None:
        market, slope = _seasonal(m, "alpha", alpha, level, swing, 5), given(m, "beta", beta)
        price = m.control("price", lower=0, upper=market / slope)
        sales = m.define("demand", market - slope * price)
        m.assume("Pannek, Assumption 4.11: alpha and beta are positive", market > 0, slope > 0)
        m.assume(
            "Pannek, Assumption 4.12: the first unit costs less than the highest price, alpha/beta",
            derivative(cost, production) < market / slope,
            over={production: (0, 0)},
        )
    else:
        price = m.control("price", lower=0)
        sales = m.define("demand", called("demand", demand, price, m.t))
        m.constrain(sales >= 0, name="sales")
        m.assume("Pannek §4.4: demand falls with the price", derivative(sales, price) < 0)
    m.dynamics(stock, production - sales)
    m.maximize(price * sales - cost - _holding(m, holding_cost, c_inv), _leftover(m, terminal_value, salvage))
    return m
