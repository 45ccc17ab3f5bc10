import re
from pathlib import Path

import numpy as np
import pytest

from saddlepath import Model, ModelError
from saddlepath.economics import textbook
from saddlepath.economics.textbook import Row, algorithms, control
from saddlepath.economics.textbook.example import derived, formula, in_words

ENTRIES = textbook.entries()
CHACHUAT = """1.1 1.16 1.19 1.24 1.26 1.29 1.35 1.41 1.43 1.45 1.54 1.55 1.60 1.69 1.70 1.71 1.75 1.76 2.1 2.4 2.5 2.7
2.8 2.11 2.16 2.18 2.23 2.27 2.33 2.35 2.50 2.53 2.56 3.4 3.7 3.8 3.10 3.14 3.16 3.22 3.28 3.31 3.32 3.35 3.38 3.39 3.42
3.44a 3.44b"""
OTHERS = ["nurminski", *(f"projected-gradient-49.{number}" for number in (11, 12, 18))]
PANNEK = """hmms linear-inventory arrow-karlin production-inventory pekelman 4.16 maintenance-replacement
kamien-schwartz thompson jorgenson 6.11 6.12 lesourne-leban 6.17"""
ON_MODELS = [f"pannek-{name}" for name in PANNEK.split()]
PAGES = Path(__file__).parents[3] / "docs" / "models"


def test_the_examples_come_in_the_books_order_and_name_their_models():
    chachuat = [f"chachuat-{number}" for number in CHACHUAT.split()]
    assert list(ENTRIES) == [*chachuat, "pannek-1.26", "pannek-2.1", *ON_MODELS, *OTHERS]
    assert [name for name, entry in ENTRIES.items() if entry.build().name != name] == ON_MODELS


def cells(table):
    """Numbers as numbers, so that a last digit may round either way."""
    parts = re.split(r"(-?\d+(?:\.\d+)?(?:e-\d+)?)", table)
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]


@pytest.mark.parametrize("name", ON_MODELS)
def test_the_table_on_a_models_page_is_current(name):
    entry = ENTRIES[name]
    page, current = (PAGES / f"{entry.build().name}.md").read_text(encoding="utf-8"), entry.markdown()
    table = re.search(r"^\| quantity.*?(?=\n\n)", page.partition(f"`{name}`")[2], re.MULTILINE | re.DOTALL)
    assert table and cells(table[0]) == pytest.approx(cells(current.partition("\n\n")[0]), abs=2e-5), current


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


def test_a_row_says_where_its_value_comes_from_and_whose_sign_it_has():
    rows = Row("a", 1, 1), formula("a", 1, 1), Row("a", "yes", "yes"), in_words("a", 1, 1), derived("a", "no", "no")
    assert [row.source for row in rows] == ["number", "formula", "words", "words", "derived"]
    report = ENTRIES["chachuat-1.41"].report()
    assert re.search(r"ν₁ +1 +1 ‡ +agrees", report) and "minus ours" in " ".join(report.split())


def test_the_index_is_counted_along_the_chain_of_states():
    m = Model("chain", horizon=1)
    x, v, force = m.state("x", initial=0), m.state("v", initial=0), m.algebraic("force")
    m.dynamics(x, v)
    m.dynamics(v, force)
    m.constrain(x == m.t**2)
    m.minimize(force**2)
    with pytest.raises(ModelError, match=r"'force'.*index 3"):
        m.solve()
