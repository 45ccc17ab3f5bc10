"""Data in a model: interpolation, coverage and dates."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Free, Model, ModelError, inf, load, read_series
from saddlepath.frontend.modelling.givens import specification_of


def tracking(data, *arguments, time=None, **options):
    """The control equals the series, and the state is its integral or sum."""
    m = Model("tracking", **(time or {"horizon": 3}))
    given, x, u = m.series("d", data, *arguments, **options), m.state("x", initial=0), m.control("u")
    m.dynamics(x, u + x * ("periods" in (time or {})))
    m.minimize((u - given) ** 2, discount=0.1)
    return m


KNOTS = pd.Series([1.0, 3.0, 3.0, 0.0], [0, 0.7, 1.9, 3])


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize(("kind", "area"), [("step", 0.7 + 3.6 + 3.3), ("linear", 1.4 + 3.6 + 1.65)])
def test_breaks_are_mesh_points_so_that_a_coarse_mesh_is_exact(backend, kind, area):
    result = tracking(KNOTS, kind).solve(backend=backend, intervals=4)
    assert result.value("x", 3) == approx(area, rel=1e-7)
    assert result.value("u", [0.7, 1.8]) == approx([3, 3], rel=1e-7)


def test_smooth_interpolation_keeps_the_shape():
    result, times = tracking(KNOTS, "smooth").solve(), np.linspace(0, 3, 301)
    path = result.value("d", times)
    assert result.value("d", KNOTS.index) == approx(KNOTS.to_numpy(), abs=1e-12)
    assert (np.diff(path[:71]) > 0).all() and path[70:191] == approx(3) and (np.diff(path[190:]) < 0).all()
    assert (3 - result.value("d", 0.7 - 1e-5)) / 1e-5 == approx(0, abs=1e-3)
    assert result.value("u", times) == approx(path, abs=1e-5)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2], {}, "covers 0 to 2, and is needed from 0 to 3"),
        ([1, 2, 3], {"interpolation": "linear"}, "covers 0 to 2.*step"),
        ([1, 2], {"time": {"periods": 3}}, "covers 0 to 1, and is needed from 0 to 2"),
        ([1, 2, 3], {"time": {"horizon": inf}}, "hold=True"),
        (pd.Series([1, 2, 3], [1, 2, 3]), {}, "first=0"),
        (pd.Series([1, 2], pd.period_range("2025-01", periods=2, freq="M")), {}, r"2 \(2025-03-01\).*3 \(2025-04-01\)"),
        ([1, np.nan, 3], {}, "position 1"),
        (pd.Series([1, 2, 3], [0, 1, 1]), {}, "twice"),
        (pd.Series([1, 2, 3], [2020, 2021, 2023]), {}, "2022 is missing"),
        (pd.Series([1, 2, 3], [0, 1, 3]), {"time": {"periods": 3}}, "no value for period 2"),
        ([1, 2, 3], {"interpolation": "liner"}, "Did you mean 'linear'"),
        ([1, 2, 3], {"colum": "v"}, "Did you mean 'column'"),
        (np.sin, {}, "use m.t"),
    ],
)
def test_data_is_never_made_up(data, options, message):
    with pytest.raises(ModelError, match=message):
        tracking(data, **options).solve()


@pytest.mark.parametrize(("missing", "middle"), [("previous", 1), ("linear", 2), ("drop", 1)])
def test_missing_values_are_filled_when_asked(missing, middle):
    assert tracking([1, np.nan, 3], missing=missing).solve(intervals=3).value("x", 3) == approx(4 + middle)


def test_rows_of_a_dataframe_are_selected():
    table = pd.DataFrame({"site": list("ABABAB"), "t": [0, 0, 1, 1, 2, 2], "units": [1, 10, 2, 20, 3, 30]})
    m = Model("selected", periods=3)
    m.series("d", table, select={"site": "B"}, time="t")
    assert specification_of(m).series["d"].values.tolist() == [10, 20, 30]


def test_what_was_read_is_shown_and_saved(tmp_path):
    rows = [
        ["Plan", "", ""],
        ["Month", "Site", "Units"],
        *([f"2030-0{k}", site, k + (site == "B") / 2] for k in (1, 2, 3) for site in "AB"),
    ]
    pd.DataFrame(rows).to_excel(tmp_path / "sales.xlsx", sheet_name="East", header=False, index=False)
    tracking(tmp_path / "sales.xlsx", select={"Site": "B"}).solve(intervals=3).save(tmp_path / "a.saddlepath")
    load(tmp_path / "a.saddlepath").to_excel(tmp_path / "a.xlsx")
    assert pd.read_excel(tmp_path / "a.xlsx", "Summary", index_col=0, engine="calamine")["value"]["data for d"] == (
        "sales.xlsx, sheet 'East', column 'Units', time column 'Month': 3 values from 1.5 at 2030-01-01 to 3.5 at "
        "2030-03-01 (Site = B)"
    )
    doubled = specification_of(tracking(2 * read_series(tmp_path / "sales.xlsx", select={"Site": "A"}))).series["d"]
    assert doubled.source["last value"] == 6 and "changed after reading" in doubled.source["notes"]


def test_a_local_time_that_occurs_twice_is_refused():
    hours = pd.date_range("2025-10-26 01:00", periods=3, freq="h", tz="Europe/Berlin")
    result = tracking(pd.Series([5.0, 7, 2], hours)).solve(intervals=3)
    with pytest.raises(ModelError, match="occurs twice"):
        result.value("d", "2025-10-26 02:30")
    assert result.value("d", "2025-10-26 02:30+01:00") == 2


def test_holding_the_last_value_is_a_choice():
    assert tracking([1, 2], hold=True).solve().value("x", 3) == approx(5)


def test_a_horizon_that_the_data_cut_short_is_not_optimal():
    m = Model("machine", horizon=Free(1))
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.maximize(m.series("profit", [3, 2, 1]) - u**2)
    result = m.solve(check=False)
    assert result.status == "limit" and "'profit' ends at 3" in result.message


@pytest.mark.parametrize("time", [{"horizon": 3}, {"periods": 3}])
@pytest.mark.parametrize(
    ("step", "zone"),
    [("MS", None), ("ME", None), ("QS", None), ("W", None), ("D", "Europe/Berlin"), ("h", "Europe/Berlin")],
)
def test_dates_come_back_as_dates(time, step, zone):
    dates = pd.date_range("2025-03-30", periods=4, freq=step, tz=zone)
    result = tracking(pd.Series([5.0, 7, 2], dates[:3]), time=time).solve(intervals=3 if "horizon" in time else None)
    assert list(result.by_period().index) == list(dates)
    assert result.by_period()["u"].iloc[:3].tolist() == approx([5, 7, 2])
    assert result.value("x", dates[2]) == approx(12) and result.date(2) == dates[2]
    assert result.frame.index.is_monotonic_increasing and result.frame.index[-1] == dates[-1]


def test_years_meet_a_model_that_counts_in_years_or_from_zero():
    years = pd.Series([5.0, 7, 2], [2020, 2021, 2022])
    assert tracking(years, time={"start": 2020, "horizon": 2023}).solve(intervals=3).value("x", 2022) == approx(12)
    assert tracking(years).solve(intervals=3).value("x", "2022-01-01") == approx(12)


def test_series_of_different_steps_share_one_calendar():
    m = tracking(pd.Series(np.arange(6.0), pd.date_range("2025-01", periods=6, freq="MS")), time={"horizon": 3})
    m.series("q", pd.Series([10.0, 20], pd.period_range("2025Q1", periods=2, freq="Q")))
    m.set_calendar("2025-03-01")
    result = m.solve(intervals=3)
    assert result.value("d", [0, 1, 2]).tolist() == [2, 3, 4] and result.value("q", [0, 1, 2]).tolist() == [10, 20, 20]


def test_a_year_of_hourly_prices(tmp_path):
    """A store of one unit that fills in an hour earns every rise of the price."""
    prices = np.random.default_rng(0).uniform(20, 80, 8760).round(2)
    hours = pd.date_range("2025-01-01", periods=8760, freq="h", name="Time")
    pd.Series(prices, hours, name="Price").to_csv(tmp_path / "prices.csv")
    m = Model("storage", horizon=8760)
    stock, buying = m.state("stock", initial=0, lower=0, upper=1), m.control("buying", lower=-1, upper=1)
    m.dynamics(stock, buying)
    m.maximize(-m.series("price", tmp_path / "prices.csv") * buying)
    result = m.solve()
    assert result.objective == approx(np.diff(prices).clip(0).sum(), rel=1e-6)
    assert result.frame.index[-1] == pd.Timestamp("2026-01-01")
