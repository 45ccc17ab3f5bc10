"""Infinite horizons on which the plan comes to repeat itself."""

import numpy as np
import pytest
from pytest import approx

from saddlepath import Model, SolveError, cos, inf, load, pi, sin, where


def by_cycle(m):
    result = m.solve()
    assert result.attempts.strategy.iloc[-1] == "into a seasonal cycle"
    return result


def test_a_tracked_season_is_the_real_part_of_a_rotation(tmp_path):
    """x′ = u with cost (x − cos ωt)² + u²: x″ − r x′ = x − cos ωt."""
    m, r, omega = Model("tracking", horizon=inf), 0.05, 2 * np.pi / 12
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.minimize((x - cos(omega * m.t)) ** 2 + u**2, discount=r)
    by_cycle(m).save(tmp_path / "plan")
    result, times = load(tmp_path / "plan"), np.array([0.5, 3, 40, 1e4 + 0.3])
    amplitude, root = 1 / (1 + omega**2 + 1j * r * omega), r / 2 - np.sqrt(r**2 / 4 + 1)
    path = (amplitude * np.exp(1j * omega * times)).real - amplitude.real * np.exp(root * times)
    assert result.value("x", times) == approx(path, abs=1e-6)
    assert result.verify().ok
    with pytest.raises(SolveError, match="repeats itself every 12"):
        result.value("x", inf)


@pytest.mark.parametrize("time", ["horizon", "periods"])
@pytest.mark.parametrize("season", [lambda t: 4 * sin(2 * pi * t / 12), lambda t: where(t % 12 < 3, 6, -2)])
def test_a_stock_that_runs_out_every_year(time, season):
    """The year starts in the slack season with no stock, so every year is the first one again."""

    def plant(length):
        m = Model("plant", **{time: length})
        x, u = m.state("x", initial=0, lower=0), m.control("u", lower=0)
        m.dynamics(x, (x if time == "periods" else 0) + u - 10 - season(m.t + 5))
        m.minimize(u**2 / 2 + 0.8 * x, discount=0.02)
        return m

    result, factor = by_cycle(plant(inf)), 1.02**-12 if time == "periods" else np.exp(-0.24)
    assert result.value("x", [12, 1200]) == approx(0, abs=1e-8)
    assert result.objective == approx(plant(12).solve().objective / (1 - factor), rel=1e-7)
