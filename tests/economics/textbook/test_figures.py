import re

import numpy as np
import pandas as pd
import pytest

from saddlepath import ModelError, SolveError
from saddlepath.economics import textbook
from saddlepath.economics.textbook import state_constraints
from saddlepath.economics.textbook.example import derived, formula, negated
from saddlepath.economics.textbook.gallery import book_figures
from saddlepath.economics.textbook.page import Item, page

NUMBERS = """1.1 1.5 1.6 1.7 1.8 1.10 1.12 1.13 1.14 1.15 1.16 1.17 1.18 1.19 1.20 2.1 2.2 2.4 2.5 2.8 3.4 3.5 3.6 3.8
3.9 3.10 3.11 3.12 3.13 3.14 3.16a 3.16b"""
# (panel, series) → what its x and y must satisfy, by the book's formulas.
CURVES = {
    "1.1": ("x₂ against x₁", "minimum", lambda x, y: abs(x - 2) + abs(y - 1)),
    "1.18": ("The auxiliary function", "minimizers", lambda x, y: y - (1 + x / 2)),
    "1.19": ("The auxiliary function", "minimizers", lambda x, y: y - (2 * x - 2)),
    "2.5": ("excess against v", "C₁ = 1", lambda x, y: y - (np.hypot(1, 1 + x) - 2**0.5 - x / 2**0.5)),
    "2.8": ("The curve", "catenary", lambda x, y: y - (np.cosh(x) + 2 - np.cosh(1))),
    "3.4": ("J against η", "k = 2", lambda x, y: y - (x**2 / 10 - 8 / 3)),
    "3.5": ("u against t", "u₂", lambda x, y: 2 * y - 4 * y**3 - (x - 1)),
    "3.9": ("x₂ against x₁", "switch", lambda x, y: x + y * abs(y) / 2),
    "3.11": ("Touching it", "contact time", lambda x, y: abs(x - 2) + abs(y - 1)),
}


@pytest.mark.parametrize("number", NUMBERS.split())
def test_each_figure_is_drawn_with_its_numbers(number):
    plate = book_figures()[f"chachuat-figure-{number}"].draw()
    numbers = plate.numbers
    assert numbers.index.nunique() == len(plate.figure.axes)
    assert np.isfinite(numbers["x"]).all()
    if number in CURVES:
        panel, series, error = CURVES[number]
        points = numbers[(numbers.index == panel) & (numbers["series"] == series)]
        assert abs(error(points["x"], points["y"])).max() < 1e-5


def test_the_folder_holds_pictures_numbers_and_a_page_that_links_them(tmp_path, capsys):
    index = textbook.write_figures(tmp_path / "new" / "out", ["chachuat-3.28", "hmms"])
    text = index.read_text(encoding="utf-8")
    files = {f"{name}.{kind}" for name in ("chachuat-figure-3.8", "hmms") for kind in ("png", "csv")}
    assert set(re.findall(r'(?:href|src)="([^#"]+)"', text)) == files
    assert {path.name for path in index.parent.iterdir()} == {*files, "index.html"}
    assert (index.parent / "hmms.png").read_bytes().startswith(b"\x89PNG")
    assert all(part in text for part in ("0.436", "0.43572", "4 of 4 values agree", "without sight of the originals"))
    assert pd.read_csv(index.parent / "chachuat-figure-3.8.csv").query("series == 'with the bound'")["y"].min() == -0.6
    assert "3/3" in capsys.readouterr().err


def test_a_failure_costs_only_its_own_figure_and_pdfs_get_a_preview(tmp_path, monkeypatch):
    def broken():
        raise SolveError("no luck")

    monkeypatch.setattr(state_constraints, "obstacle", broken)
    with pytest.raises(SolveError, match=r"chachuat-figure-3\.12 could not be computed"):
        textbook.write_figures(tmp_path, ["3.12", "figure-1.8"], "pdf", progress=False)
    assert (tmp_path / "chachuat-figure-1.8.pdf").read_bytes().startswith(b"%PDF")
    text = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "no luck" in text
    assert 'src="data:image/png' in text


def test_bad_requests_write_nothing(tmp_path):
    with pytest.raises(ModelError, match="Did you mean 'ramsey'"):
        textbook.write_figures(tmp_path / "out", ["ramsay"])
    with pytest.raises(ModelError, match="no format 'doc'"):
        textbook.write_figures(tmp_path / "out", format="doc")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(ModelError, match="Cannot make the folder"):
        textbook.write_figures(tmp_path / "file", "1.8")


def test_text_on_the_page_stays_text():
    assert "<b>" not in page({"<b>": [Item("<b>", "<b>", [textbook.Row("<b>", "<b>", 1)], errors=["<b>"])]})


def test_the_count_tells_printed_numbers_from_the_rest():
    rows = [
        textbook.Row("a", 1, 1),
        textbook.Row("b", 1, 2),
        formula("c", 1, 2, corrected=2),
        textbook.Row("d", "no", "no"),
        negated(derived("e", 1, -1)),
    ]
    text = " ".join(re.sub("<[^>]+>", " ", page({"part": [Item("name", "title", rows)]})).split())
    for part in (
        "4 of 5 values",
        "printed in the books 2 1 0",
        "(†) 1 1 1",
        "in words 1 1 0",
        "(*) 1 1 0",
        "minus ours",
    ):
        assert part in text
