"""The reference models. `answers.json` has what the maximum principle gives for them.

Keyword arguments change the economics; `unit` measures the stocks, and `money` the payoff, in other units.
"""

from saddlepath import Free, Model, exp, final, inf, log, pi, sin, sqrt


def hmms(c_inv=0.25, x0=2.0, target=10.0, T=12.0, unit=1.0, money=1.0):
    m = Model("hmms", horizon=T)
    x, u = m.state("x", initial=x0 * unit), m.control("u")
    demand = unit * (10 + 4 * sin(pi * m.t / 6))
    m.dynamics(x, u - demand)
    m.minimize(money / unit**2 * ((u - demand) ** 2 + c_inv * (x - target * unit) ** 2) / 2)
    return m


def linear_inventory(c_prod=2.0, c_inv=0.5, x0=30.0, T=12.0, unit=1.0, money=1.0):
    m = Model("linear-inventory", horizon=T)
    x, u = m.state("x", initial=x0 * unit, lower=0), m.control("u", lower=0, upper=20 * unit)
    m.dynamics(x, u - unit * (10 + 4 * sin(pi * m.t / 6)))
    m.minimize(money / unit * (c_prod * u + c_inv * x))
    return m


def arrow_karlin(c_inv=1.0, swing=4.0, T=12.0, unit=1.0, money=1.0):
    m = Model("arrow-karlin", horizon=T)
    x, u = m.state("x", initial=0, lower=0), m.control("u", lower=0, upper=20 * unit)
    m.dynamics(x, u - unit * (10 + swing * sin(pi * (m.t - 5) / 6)))
    m.minimize(money * ((u / unit) ** 2 / 2 + c_inv * x / unit))
    return m


def pekelman(c_inv=0.8, swing=9.0, T=12.0, unit=1.0, money=1.0):
    m = Model("pekelman", horizon=T)
    alpha = 30 + swing * sin(pi * (m.t - 5) / 6)
    x, u = m.state("x", initial=0, lower=0), m.control("u", lower=0, upper=30 * unit)
    p = m.control("price", lower=0, upper=alpha)
    m.dynamics(x, u - unit * (alpha - p))
    m.maximize(money * (p * (alpha - p) - (u / unit) ** 2 / 2 - c_inv * x / unit))
    return m


def kamien_schwartz(r=0.05, c_v=10.0, W=5.0, a=30.0, V0=100.0, decay=0.01, slope=0.02, unit=1.0, money=1.0):
    m = Model("kamien-schwartz", horizon=Free(10))
    x, u = m.state("x", initial=unit), m.control("u", lower=0, upper=1)
    hazard, cost = 0.02 + slope * m.t, -a * (log(1 - u) + u)
    m.dynamics(x, -(1 - u) * hazard * x)
    worth = money / unit * x
    m.maximize((c_v - r * W - cost * hazard) * worth, (V0 * exp(-decay * m.t) - W) * worth, discount=r)
    return m


def thompson(r=0.05, c_prod=0.1, gamma=2.0, x0=100.0, g0=2.0, u_max=1.0, unit=1.0, money=1.0):
    m = Model("thompson", horizon=Free(30))
    x, u = m.state("x", initial=x0 * unit), m.control("u", lower=0, upper=u_max * unit)
    m.dynamics(x, -gamma * unit + g0 * u / sqrt(1 + m.t))
    m.maximize(money / unit * (c_prod * x - u), money / unit * x, discount=r)
    return m


def jorgenson(r=0.05, delta=0.1, p=2.0, a=0.3, b=0.5, x0=5.0, u_max=5.0, unit=1.0, money=1.0, horizon=inf):
    m = Model("jorgenson", horizon=horizon)
    K, invest = m.state("K", initial=x0 * unit), m.control("I", lower=0, upper=u_max * unit)
    L = m.control("L", lower=0)
    m.dynamics(K, invest - delta * K)
    m.maximize(money * (p * (K / unit) ** a * L**b - invest / unit - L), discount=r)
    return m


def lesourne_leban(r=0.05, rho=0.08, tax=0.25, sigma=2.0, x0=2.0, unit=1.0, money=1.0):
    m = Model("lesourne-leban", horizon=inf)
    X = m.state("X", initial=x0 * unit)
    K, L = m.control("K", lower=X, upper=sigma * X), m.control("L", lower=0)
    D = m.control("D", lower=0, upper=10 * unit)
    m.dynamics(X, (1 - tax) * (unit * (2 * (K / unit) ** 0.3 * L**0.5 - L) - 0.1 * K - rho * (K - X)) - D)
    m.maximize(money / unit * D, discount=r)
    return m


def ramsey(alpha=0.3, rho=0.04, delta=0.05, k0=1.0, unit=1.0, money=1.0, horizon=inf):
    m = Model("ramsey", horizon=horizon)
    k, c = m.state("k", initial=k0 * unit, lower=0), m.control("c", lower=0)
    m.dynamics(k, unit ** (1 - alpha) * k**alpha - delta * k - c)
    m.maximize(money * (c / unit) ** (1 - alpha) / (1 - alpha), discount=rho)
    return m


def brock_mirman(alpha=0.3, beta=0.95, k0=0.05, unit=1.0, money=1.0, periods=inf):
    m = Model("brock-mirman", periods=periods)
    k, c = m.state("k", initial=k0 * unit, lower=0), m.control("c", lower=0)
    m.dynamics(k, unit ** (1 - alpha) * k**alpha - c)
    m.maximize(money * log(c / unit), discount_factor=beta)
    return m


def example_3_22(lower=None, upper=None, unit=1.0, money=1.0):
    m = Model("example-3.22", horizon=1)
    x, u = m.state("x", initial=unit, final=0), m.control("u", lower=lower, upper=upper)
    m.dynamics(x, unit * u - x)
    m.minimize(money * u**2 / 2)
    return m


def example_3_28(bound=0.6, **units):
    return example_3_22(-bound, 0, **units)


def example_3_32(bound=10.0, unit=1.0, money=1.0):
    m = Model("example-3.32", horizon=2)
    x1, x2 = m.state("x1", initial=unit, final=0), m.state("x2", initial=1, final=0)
    u = m.control("u", lower=-bound, upper=bound)
    m.dynamics(x1, unit * (x2 + u))
    m.dynamics(x2, -u)
    m.minimize(money * (x1 / unit) ** 2 / 2)
    return m


def example_3_38(rho=0.5, unit=1.0, money=1.0):
    m = Model("example-3.38", horizon=3)
    x, u = m.state("x", initial=0), m.control("u", lower=0, upper=3)
    m.dynamics(x, unit * u)
    m.constrain(x >= unit * (1 - (m.t - 2) ** 2), name="obstacle")
    m.minimize(money * u, discount=rho)
    return m


def chakravarty():
    m = Model("chakravarty", periods=20)
    k, c = m.state("k", initial=15, lower=1), m.control("c", lower=1)
    y = m.define("y", 4.275 / 15**0.75 * 1.01625**m.t * k**0.75)
    m.dynamics(k, y - c + 0.95 * k)
    m.constrain(final(y) == 4.275 * 1.06**20, name="target")
    m.maximize(c**0.1 / 0.1, discount=0.03)
    return m


def fishery():
    m = Model("fishery", horizon=10)
    x, u = m.state("x", initial=70, lower=1), m.control("u", lower=0, upper=1)
    m.dynamics(x, 0.71 * x * (1 - x / 80.5) - 20 * u)
    m.maximize((1 - 17.5 / x) * 20 * u)
    return m


def catalyst_mixing():
    m = Model("catalyst-mixing", horizon=1)
    a, b, u = m.state("a", initial=1), m.state("b", initial=0), m.control("u", lower=0, upper=1)
    m.dynamics(a, u * (10 * b - a))
    m.dynamics(b, u * (a - 10 * b) - (1 - u) * b)
    m.minimize(terminal=a + b - 1)
    return m


def bryson_denham(limit=0.1):
    m = Model("bryson-denham", horizon=1)
    x, v, u = m.state("x", initial=0, final=0, upper=limit), m.state("v", initial=1, final=-1), m.control("u")
    m.dynamics(x, v)
    m.dynamics(v, u)
    m.minimize(u**2 / 2)
    return m


def lotka_fishing():
    m = Model("lotka-fishing", horizon=12)
    x, y, w = m.state("x", initial=0.5), m.state("y", initial=0.7), m.control("w", lower=0, upper=1)
    m.dynamics(x, x - x * y - 0.4 * x * w)
    m.dynamics(y, -y + x * y - 0.2 * y * w)
    m.minimize((x - 1) ** 2 + (y - 1) ** 2)
    return m


def badly_scaled_budget():
    m = Model("badly-scaled-budget")
    x, y = m.variable("x", lower=0), m.variable("y", lower=0)
    m.constrain(x + y == 5000, name="budget")
    m.maximize(0.05 * x**0.64 + 0.4 * y**0.36)
    return m


CASES = {
    "hmms": hmms,
    "linear-inventory": linear_inventory,
    "arrow-karlin": arrow_karlin,
    "pekelman": pekelman,
    "kamien-schwartz": kamien_schwartz,
    "thompson": thompson,
    "jorgenson": jorgenson,
    "lesourne-leban": lesourne_leban,
    "lesourne-leban-cheap-debt": lambda rho=0.04, **others: lesourne_leban(rho=rho, **others),
    "ramsey": ramsey,
    "brock-mirman": brock_mirman,
    "example-3.22": example_3_22,
    "example-3.28": example_3_28,
    "example-3.32": example_3_32,
    "example-3.38": example_3_38,
}

# Model, published objective and its uncertainty.
PUBLISHED = {
    "chakravarty": (chakravarty, 179.1335579, 1e-6),  # MINLPLib, chakra
    "fishery": (fishery, 106.906, 0.01),  # InfiniteOpt.jl's example, on a fine mesh
    "catalyst-mixing": (catalyst_mixing, -0.0480556, 1e-6),  # COPS 3
    "bryson-denham": (bryson_denham, 40 / 9, 1e-7),  # Bryson and Ho, §3.11
    "lotka-fishing": (lotka_fishing, 1.34408, 5e-5),  # mintOC
    "badly-scaled-budget": (badly_scaled_budget, 14.914, 1e-3),  # equal marginal utilities
}
