"""Models from the literature, with objectives found by other means: closed forms, or separate transcriptions."""

from math import inf

import pytest

from saddlepath import Free, Model, exp, log, sqrt, where


def romer():
    m = Model("Romer (1990), the planner", horizon=inf)
    capital, ideas = m.state("capital", initial=2, lower=0), m.state("ideas", initial=1, lower=0)
    eaten, research = m.control("eaten", lower=0), m.control("research", lower=0, upper=1)
    m.dynamics(capital, capital**0.35 * (ideas * (1 - research)) ** 0.65 - eaten - 0.05 * capital)
    m.dynamics(ideas, 0.07 * research * ideas)
    m.maximize(-1 / eaten, discount=0.03)
    return m


def ben_porath():
    m = Model("Ben-Porath (1967)", horizon=50)
    skill, study = m.state("skill", initial=1), m.control("study", lower=0, upper=1)
    m.dynamics(skill, 0.25 * (study * skill) ** 0.7 - 0.02 * skill)
    m.maximize(20_000 * (1 - study) * skill, discount=0.05)
    return m


def fleet():
    m = Model("Clark, Clarke and Munro (1979)", horizon=inf)
    fish, boats = m.state("fish", initial=0.95, lower=0), m.state("boats", initial=0.05)
    effort, built = m.control("effort", lower=0), m.control("built", lower=0, upper=0.5)
    m.constrain(effort <= boats)
    m.dynamics(fish, 0.5 * fish * (1 - fish) - effort * fish)
    m.dynamics(boats, built - 0.1 * boats)
    m.maximize((fish - 0.15) * effort - built, discount=0.05)
    return m


def deposits():
    m = Model("Herfindahl (1967)", horizon=inf)
    mines = ["cheap", "middling", "dear"]
    left, mined = m.state("left", over=mines, initial=[30, 40, 50], lower=0), m.control("mined", over=mines, lower=0)
    m.dynamics(left, -mined)
    cost = m.parameter("cost", [1, 2.5, 4], over=mines)
    m.maximize(10 * mined.sum() - mined.sum() ** 2 / 2 - (cost * mined).sum(), discount=0.05)
    return m


def backstop():
    m = Model("Hotelling's rule with a backstop", horizon=inf)
    left, mined, made = m.state("left", initial=100, lower=0), m.control("mined", lower=0), m.control("made", lower=0)
    m.dynamics(left, -mined)
    m.maximize(10 * log(mined + made) - mined - 5 * made, discount=0.05)
    return m


def aquifer():
    m = Model("Gisser and Sánchez (1980)", horizon=inf)
    head, pumped = m.state("head", initial=3400), m.control("pumped", lower=0)
    m.dynamics(head, (173_000 - 0.73 * pumped) / 135_000)
    m.maximize((470_365 - pumped / 2) * pumped / 3259 - (125 - 0.035 * head) * pumped, discount=0.1)
    return m


def new_product():
    m = Model("Robinson and Lakhani (1975)", horizon=10)
    owners, price = m.state("owners", initial=1e4), m.control("price", lower=0)
    sold = (0.03 + 1.2e-7 * owners) * (5e6 - owners) * exp(1.5 - price / 200)
    m.dynamics(owners, sold)
    m.maximize((price - 250 * (owners / 1e4) ** -0.15) * sold, discount=0.1)
    return m


def invention():
    m = Model("Kamien and Schwartz's research project", horizon=Free(10))
    progress, outlay = m.state("progress", initial=0, final=10), m.control("outlay", lower=0)
    m.dynamics(progress, sqrt(outlay))
    m.maximize(-outlay, terminal=100, discount=0.1)
    return m


def war_debt():
    m = Model("Barro (1979)", periods=inf)
    debt, tax = m.state("debt", initial=50, upper=500), m.control("tax")
    m.dynamics(debt, 1.04 * debt + where((m.t >= 5) & (m.t < 10), 50, 20) - tax)
    m.minimize(tax**2 / 2, discount=0.04)
    return m


ANSWERS = [
    (romer, -21.87143389, None),
    (ben_porath, 1851588.663, None),
    (fleet, 1.425991808, None),
    (deposits, 370.1487781, [5.299266, 13.955148, 35.466348]),
    (backstop, 127.7121287, [28.908269]),
    (aquifer, 310002603.9, None),
    (new_product, 640809233.6, None),
    (invention, 46.75444680, None),
    (war_debt, 9054.226697, None),
]


@pytest.mark.parametrize(("build", "objective", "switches"), ANSWERS, ids=[answer[0].__name__ for answer in ANSWERS])
def test_a_plain_solve_finds_the_optimum(build, objective, switches):
    result = build().solve()
    assert result.status == "optimal" and result.verify().ok
    assert result.objective == pytest.approx(objective, rel=1e-6)
    assert switches is None or result.switching_times == pytest.approx(switches, abs=1e-5)
