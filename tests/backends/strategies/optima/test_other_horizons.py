"""A final time is chosen among all the peaks of the plan's worth, and not only next to its guess."""

import numpy as np
import pytest

from saddlepath import Free, Model, pi, sin


def seasonal_sale():
    """A stock grows by itself, and is sold at a seasonal price. Care for it only costs."""
    m = Model("sale", horizon=Free(2))
    x, u = m.state("x", initial=1), m.control("u", lower=0)
    m.dynamics(x, 0.5 + 0 * u)
    m.maximize(-(u**2), x * (1 + 0.3 * sin(2 * pi * m.t)), discount=0.15)
    return m


def test_the_best_season_is_found():
    dates = np.linspace(0, 20, 2_000_001)
    worth = (1 + dates / 2) * (1 + 0.3 * np.sin(2 * np.pi * dates)) * np.exp(-0.15 * dates)
    result = seasonal_sale().solve()
    assert result.horizon == pytest.approx(dates[worth.argmax()], abs=2e-5)
    assert result.objective == pytest.approx(worth.max(), rel=1e-8)
    assert result.other_optima and all(other.objective < result.objective for other in result.other_optima)


def test_the_search_can_be_left_out():
    assert list(seasonal_sale().solve(search=False).attempts["strategy"]) == ["plain"]
