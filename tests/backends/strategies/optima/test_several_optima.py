"""Models with several optima.

The expected values were found by integrating each branch's Euler equation backward from its end, and the thresholds
are where the values of two branches cross.
"""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from saddlepath import Model, ModelError, inf, load, log, sqrt, sweep, where
from saddlepath.economics import ramsey
from saddlepath.economics.traps import shallow_lake, skiba_growth

LAKE, TRAP, TRAP_IN_PERIODS = 0.8183588958859533, 0.24556256005974855, 0.27830783537323633


def dechert_nishimura(k0=0.5):
    m = Model("Dechert and Nishimura", periods=inf)
    k, c = m.state("k", initial=k0, lower=0), m.control("c", lower=0)
    m.dynamics(k, 0.9 * k + k**2 / (1 + k**2) - c)
    m.maximize(2 * sqrt(c), discount_factor=0.75)
    return m


def epidemic(first):
    """Goldman and Lightwood: treatment is all or nothing, and prevalence settles at 0.2 or 0.8."""
    m = Model("treatment", horizon=inf)
    i, u = m.state("i", initial=first), m.control("u", lower=0, upper=1)
    m.dynamics(i, 0.5 * i * (1 - i) - 0.1 * i - 0.3 * u * i)
    m.minimize(i + 2 * u * i, discount=0.05)
    return m


def cost_of_treating(first, u):
    def motion(t, y):
        return [0.5 * y[0] * (1 - y[0]) - (0.1 + 0.3 * u) * y[0], np.exp(-0.05 * t) * (1 + 2 * u) * y[0]]

    return solve_ivp(motion, (0, 600), [first, 0], "DOP853", rtol=1e-12, atol=1e-14).y[1, -1]


@pytest.mark.parametrize(
    ("model", "over", "expected"),
    [
        (shallow_lake(), (0.5, 1.5), [LAKE, -76.63659927084169]),
        (skiba_growth(), None, [TRAP, 1.8701004625392696]),
        (dechert_nishimura(), (0.01, 1), [TRAP_IN_PERIODS, 1.7609078774208506]),
    ],
)
def test_thresholds(model, over, expected):
    assert model.thresholds(over).to_numpy() == approx(np.array([expected]), rel=1e-7)


def test_a_threshold_on_a_finite_horizon():
    m = Model("two wells", horizon=1)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.minimize(u**2, terminal=5 * ((x - 0.3) ** 2 - 1) ** 2)
    table = m.thresholds((-1, 1))
    # From the middle, the end at a distance d has 2d + 20d(d² − 1) = 0.
    assert list(table.columns) == ["x", "objective"]
    assert table.to_numpy() == approx(np.array([[0.3, 0.9 + 5 * 0.1**2]]), rel=1e-7)


def test_no_threshold_and_bad_questions():
    assert ramsey().thresholds((0.1, 10)).empty
    assert shallow_lake().thresholds((1, 2)).empty
    with pytest.raises(ModelError, match="range"):
        shallow_lake().thresholds((2, 1))
    with pytest.raises(ModelError, match="outside the bounds"):
        shallow_lake().thresholds((-2, -1))
    m = shallow_lake()
    m.dynamics(m.state("mud", initial=1), m["phosphorus"])
    with pytest.raises(ModelError, match="one state"):
        m.thresholds((0, 1))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("build", "threshold", "ends"),
    [
        (lambda first: shallow_lake(x0=first), LAKE, (0.4530102916813841, 1.4369614660477472)),
        (lambda first: skiba_growth(k0=first), TRAP, (0, 1.2068386268967806)),
        (dechert_nishimura, TRAP_IN_PERIODS, (0, 1.135430628044239)),
    ],
)
def test_a_start_next_to_the_threshold_ends_on_its_own_side(build, threshold, ends, side):
    result = build(threshold * (1 + 1e-3 * side)).solve()
    (other,), state = result.other_optima, result.frame.columns[0]
    assert (result.optimum, other.status, other.optimum) == ("searched", "optimal", "local")
    assert [result.value(state, 2000), other.value(state, 2000)] == approx(ends[::-side], abs=1e-6)
    assert other.objective < result.objective


def test_a_plan_that_runs_down_has_a_tail():
    result = skiba_growth(k0=0.1).solve()
    assert result.objective == approx(1.10919896, rel=1e-8)
    # Without output, Euler's equation has consumption fall at 2·(rho + delta).
    assert np.log(result.value("capital", 500) / result.value("capital", 501)) == approx(0.4, rel=1e-6)


@pytest.mark.parametrize(("first", "u"), [(0.36, 1), (0.39, 0)])
def test_a_linear_control_that_rests_on_a_bound(first, u):
    result = epidemic(first).solve()
    assert result.objective == approx(cost_of_treating(first, u), rel=1e-7)
    assert result.other_optima[0].objective == approx(cost_of_treating(first, 1 - u), rel=1e-7)


def test_all_the_places_where_a_plan_can_end():
    rests = epidemic(0.3).steady_states()
    assert [(rest["i"], rest.saddle) for rest in rests] == [
        (approx(0.2), True),
        (approx(0.5), False),
        (approx(0.8), True),
    ]
    empty, source, _ = skiba_growth().steady_states()
    assert (empty["capital"], empty["shadow_price(capital)"], empty.saddle, source.saddle) == (0, inf, True, False)
    assert skiba_growth(k0=0.1).steady_state()["capital"] == 0
    assert len(ramsey().steady_states()) == 1


@pytest.mark.parametrize(("growth", "extinct"), [(0.1, True), (0.3, False)])
def test_a_fishery_is_emptied_where_it_grows_more_slowly_than_money(growth, extinct):
    m = Model("Clark", horizon=inf)
    x, h = m.state("x", initial=0.5, lower=0), m.control("h", lower=0)
    m.dynamics(x, growth * x * (1 - x) - h)
    m.maximize(h - h**2, discount=0.2)
    assert m.steady_state()["x"] == approx(0 if extinct else (1 - 0.2 / growth) / 2, abs=1e-9)


def test_a_guess_chooses_unless_a_search_is_asked_for(tmp_path):
    m = skiba_growth(k0=0.24)
    best, rich = m.solve(), m.solve(guess={"capital": 1.2})
    assert rich.value("capital", 500) > 1 > best.value("capital", 500)
    assert rich.optimum == "local" and "may be local" in rich.message
    assert m.solve(guess=rich).objective == approx(rich.objective)
    assert m.solve(guess=rich, search=True).objective == approx(best.objective)
    assert skiba_growth(k0=0.25).solve(guess=best).value("capital", 500) < 1e-6
    best.save(tmp_path / "best.saddlepath")
    again = load(tmp_path / "best.saddlepath")
    assert (again.optimum, again.other_optima[0].objective) == ("searched", approx(rich.objective))


def test_a_sweep_and_a_policy_change_branch_at_the_threshold():
    starts = LAKE + np.array([-0.05, -0.01, 0.01, 0.05])
    table = sweep(shallow_lake(), {"x0": starts}, measures={"end": lambda plan: plan.value("phosphorus", 900)})
    assert list(table["end"] > 1) == [False, False, True, True]
    near = TRAP_IN_PERIODS + np.array([-0.01, -0.001, 0.001])
    assert list(dechert_nishimura().policy().value("next(k)", near) > near) == [False, False, True]


def test_the_phase_diagram_marks_the_threshold():
    diagram = shallow_lake().phase_diagram(over=(0.2, 1.8), points=21)
    assert diagram.thresholds == approx((LAKE,))
    (line,) = (line for line in diagram.plot().axes[0].lines if line.get_label() == "threshold")
    assert line.get_xdata()[0] == approx(LAKE)


@pytest.mark.parametrize("sign", [1, -1])
def test_two_lockdown_strategies(sign):
    """After Caulkins and others. The value is the best of four starts of a separate transcription.

    No bound is stated for the infected, who dwindle almost to zero, from above or from below.
    """
    m = Model("lockdown", horizon=540)
    s, i, u = m.state("s", initial=0.999), m.state("i", initial=sign * 0.001), m.control("u", lower=0, upper=0.8)
    m.dynamics(s, -0.2 * (1 - u) ** 2 * s * sign * i)
    m.dynamics(i, 0.2 * (1 - u) ** 2 * s * i - i / 15)
    m.minimize(u + 0.3 * u**2 + 14 * sign * i + 150 * i**2)
    result = m.solve()
    assert (result.status, result.objective) == ("optimal", approx(249.31572133721093, rel=1e-5))


@pytest.mark.parametrize(("first", "end"), [(0.8, 0.4530102916813841), (0.84, 1.4369614660477472)])
def test_more_states_than_a_grid_has_room_for(first, end):
    """The slow stocks do not touch the payoff, so the lake's own threshold holds."""
    m = Model("lake with sediments", horizon=inf)
    x, a = m.state("x", initial=first), m.control("a", lower=0)
    m.dynamics(x, a - 0.65 * x + x**2 / (1 + x**2))
    for name in "yz":
        stock = m.state(name, initial=1)
        m.dynamics(stock, x - stock)
    m.maximize(log(a) - 0.5 * x**2, discount=0.03)
    result = m.solve()
    assert (result.value("x", 900), result.optimum) == (approx(end), "local")


def test_a_bonus_beyond_a_jump_is_not_passed_over():
    m = Model("bonus", horizon=6)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.maximize(where(x > 1, 1.5, 0) - u**2)
    result = m.solve(check=False)
    # Reaching x = 1 at the time s costs 1/s and forgoes 1.5·s.
    assert (result.status, result.objective) == ("inaccurate", approx(9 - 2 * 1.5**0.5, rel=0.05))
