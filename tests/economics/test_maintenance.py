"""Pannek's chapter 5, away from the defaults."""

import numpy as np
from economic_checks import active, inside, solved_as_in_the_text
from pytest import approx

from saddlepath import Free
from saddlepath.economics import kamien_schwartz, maintenance_replacement, thompson


def test_lemma_5_6_an_ageing_machine_is_worth_less_maintained_less_and_run_harder():
    result = maintenance_replacement(p=26, c_u=4, slope=0.01, V=110).solve()
    t = inside(result)
    price, maintenance, usage = (
        result.shadow_price("condition", t),
        *(result.value(n, t) for n in ("maintenance", "usage")),
    )
    assert (np.diff(price) < 0).all() and (np.diff(maintenance) < 0).all() and (np.diff(usage) > 0).all()
    assert maintenance == approx(0.05 * price / 4, rel=1e-5)
    assert usage == approx(26 / (0.2 * price), rel=1e-5)
    # At the sale the maximized Hamiltonian just pays the interest on the resale value.
    earned = 26**2 / (0.4 * 110) + (0.05 * 110) ** 2 / 8 - 0.05 * 110
    assert result.horizon == approx((earned - 0.05 * 110) / (0.01 * 110))


def test_theorem_5_10_prevention_falls_and_the_failure_rate_rises():
    result = solved_as_in_the_text(kamien_schwartz(c_v=12, a=50, hazard=lambda t: 0.02 + 0.004 * t**2))
    t = inside(result)
    maintenance = result.value("maintenance", t)
    assert (np.diff(maintenance) < 0).all()
    assert (np.diff((1 - maintenance) * result.value("hazard", t)) > 0).all()
    assert 50 * maintenance / (1 - maintenance) == approx(result.shadow_price("reliability", t), rel=1e-5)


def test_theorem_5_9_prevention_moves_with_the_shadow_price_under_a_late_sale():
    result = kamien_schwartz(T=9, maintenance_cost=lambda u: 80 * u**2).solve()
    t = inside(result)
    rises = np.diff(result.value("maintenance", t)) > 0
    assert rises.any() and not rises.all() and (np.diff(rises.astype(int)) >= 0).all()
    assert (rises == (np.diff(result.shadow_price("reliability", t)) > 0)).all()


def test_corollary_5_15_with_wear():
    result = solved_as_in_the_text(thompson(x0=150, delta=0.01, c_prod=0.12, c_u=1.5))
    t, (stop,), end = inside(result), result.switching_times, result.horizon
    assert active(result) == [{"maintenance.upper"}, {"maintenance.lower"}]
    assert result.shadow_price("value", t) == approx(2 - np.exp(0.06 * (t - end)))
    assert result.shadow_price("value", stop) * 2 / np.sqrt(1 + stop) == approx(1.5)
    assert result.value("value", end) == approx(2 / 0.06)


def test_cheap_maintenance_never_stops_and_5_31_gains_a_term():
    result = thompson(c_u=0.2, effectiveness=1).solve()
    assert active(result) == [{"maintenance.upper"}]
    assert result.value("value", result.horizon) == approx((2 - (1 - 0.2)) / 0.05)


def test_a_bound_forces_an_early_sale():
    assert solved_as_in_the_text(thompson(T=Free(10, upper=20))).horizon == approx(20)
