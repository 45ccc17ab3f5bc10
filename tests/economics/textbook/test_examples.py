import numpy as np
import pytest

from saddlepath.economics import textbook
from saddlepath.economics.textbook import Row, algorithms, control

ENTRIES = textbook.entries()
CHACHUAT = """1.1 1.24 1.26 1.29 1.35 1.41 1.43 1.54 1.55 1.60 1.69 1.70 1.71 1.75 1.76 2.1 2.4 2.5 2.16 2.18 2.27 2.33
2.53 2.56 3.4 3.7 3.8 3.10 3.16 3.22 3.28 3.31 3.32 3.35 3.38 3.42 3.44a 3.44b"""
OTHERS = ["pannek-1.26", "pannek-2.1", "projected-gradient-49.11", "projected-gradient-49.12"]


def test_the_examples_come_in_the_books_order_and_name_their_models():
    assert list(ENTRIES) == [*(f"chachuat-{number}" for number in CHACHUAT.split()), *OTHERS]
    assert [entry.build().name for entry in ENTRIES.values()] == list(ENTRIES)


@pytest.mark.parametrize("name", ENTRIES)
def test_every_printed_value_is_reproduced(name):
    entry = ENTRIES[name]
    assert entry.rows
    assert all(row.agrees for row in entry.rows), entry.report()


def test_a_plain_solve_sees_that_the_thrifty_car_has_no_best_horizon():
    result = control.thrifty_car().solve(guess={"horizon": 1}, check=False)
    assert result.status == "unbounded"
    assert "horizon" in result.message


def test_the_arctangent_iterates():
    iterates = algorithms.full_newton(algorithms.arctangent(), 1).iterations["x"][:5]
    assert iterates.tolist() == pytest.approx([1, -0.570796, 0.116860, -1.061022e-3, 7.963096e-10], rel=1e-6, abs=0)


def test_the_printed_junctions():
    bounded = control.bounded_control().solve()
    assert np.round([bounded.shadow_price("x", 0), *bounded.switching_times], 3).tolist() == [0.436, 0.320]
    assert np.round(control.singular_arc().solve().switching_times, 3).tolist() == [0.299, 1.927]


def test_a_row_shows_a_difference_and_a_misprint():
    assert Row("a", 1, 1.1).cells[3] == Row("a", 1, np.nan).cells[3] == Row("a", "yes", "no").cells[3] == "DIFFERS"
    assert Row("a", 1, 1, corrected=2).cells[3] == "misprint for 2; DIFFERS"
