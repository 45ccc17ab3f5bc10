import numpy as np
import pytest
from economic_checks import inside, solved_as_in_the_text
from pytest import approx
from scipy.optimize import brentq

from saddlepath import inf, log
from saddlepath.economics import brock_mirman, fishery, hotelling, life_cycle, nerlove_arrow, ramsey


def test_ramsey_from_above():
    solved_as_in_the_text(ramsey(alpha=0.5, theta=0.5, k0=80, A=1.1), until=100)


def test_ramsey_with_a_constant_saving_rate():
    """Kurz: the saving rate is 1/theta for ever if alpha·delta·theta = rho + delta."""
    result = ramsey(theta=6).solve()
    t = inside(result, until=100)
    assert result.value("consumption", t) == approx(5 / 6 * result.value("output", t), rel=1e-5)


def test_theta_may_be_set_to_log_utility():
    assert ramsey().solve(parameters={"theta": 1}).objective == approx(ramsey(utility=log).solve().objective)


def test_brock_mirman_saves_less_as_the_end_nears():
    result = brock_mirman(periods=6, alpha=0.6, beta=0.9, A=3, k0=2).solve()
    t = np.arange(6)
    assert result.value("consumption", t) / result.value("output", t) == approx(0.46 / (1 - 0.54 ** (6 - t)))


def test_life_cycle_without_a_binding_limit_spends_permanent_income():
    result = life_cycle(income=2, a0=10, r=0.05, rho=0.03, theta=2, T=30, bequest=4).solve()
    wealth = 10 + 40 * (1 - np.exp(-1.5)) - 4 * np.exp(-1.5)
    t = inside(result)
    assert result.value("consumption", t) == approx(0.04 * wealth / (1 - np.exp(-1.2)) * np.exp(0.01 * t), rel=1e-6)


def test_life_cycle_borrows_to_the_limit_until_income_jumps():
    result = life_cycle(T=4, income=[1, 1, 5, 5], r=0, rho=0, credit=1).solve()
    assert result.value("consumption", [1, 3]) == approx([1.5, 4.5])


@pytest.mark.parametrize("monopoly", [False, True])
def test_hotellings_rule(monopoly):
    result = hotelling(r=0.08, x0=60, choke=12, monopoly=monopoly).solve()
    end = brentq(lambda t: 10 * (t - (1 - np.exp(-0.08 * t)) / 0.08) / (1 + monopoly) - 60, 1, 40)
    t = inside(result)
    assert result.switching_times == approx([end])
    assert result.shadow_price("reserves", t) == approx(10 * np.exp(0.08 * (t - end)), rel=1e-6)


def test_the_fishery_settles_at_clarks_golden_rule():
    result = fishery(T=inf, r=0.2, x0=20, c=10).solve()
    share, interest = 10 / 80.5, 0.2 / 0.71
    best = 80.5 / 4 * (share + 1 - interest + np.sqrt((share + 1 - interest) ** 2 + 8 * share * interest))
    assert result.value("stock", 30) == approx(best)
    assert result.switching_times == approx([np.log(best / (80.5 - best) * 60.5 / 20) / 0.71])


def test_nerlove_arrow_pauses_until_goodwill_has_faded():
    result = solved_as_in_the_text(nerlove_arrow(x0=90, r=0.1, p=4), until=30)
    assert result.switching_times == approx([5 * np.log(90 / (2 / 0.3) ** 2)])
