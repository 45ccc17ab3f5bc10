"""LaTeX that pdflatex takes, in lines that fit the page."""

import re
import shutil
import subprocess

import pytest

from saddlepath import Model, economics, exp, log, where
from saddlepath.frontend.display.line_breaks import lines_of
from saddlepath.frontend.display.typesetting import name_in_latex


def greek():
    m = Model("CO₂ and δ ≤ ρ", horizon=10)
    k, c = m.state("k₁", initial=1), m.control("c_α", lower=0)
    rates = [m.parameter(name, 0.5) for name in ("δ", "ρ", "σ′", "k̄", "Δu²", "τ_max", "µ", "ϕ", "Ω", "depreciation")]
    long = sum(rate * k ** (power + 2) for power, rate in enumerate(rates))
    m.dynamics(k, where(m.t < 3, long, exp(long)) - c)
    m.maximize(log(long * c + 1) / (long + 1))
    return m


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("δ", r"\delta"),
        ("k₁", "k_1"),
        ("α_k", r"\alpha_k"),
        ("β12", r"\beta_12"),
        ("k̄", r"\bark"),
        ("x[a]", r"x_\texta"),
    ],
)
def test_names_are_translated(name, latex):
    assert re.sub("[{}]", "", name_in_latex(name)) == latex


def test_a_broken_formula_keeps_its_terms_and_balances_its_brackets():
    formula = r"y = a \left(" + " - ".join(f"x_{{{k}}}" for k in range(40)) + r"\right) + b"
    lines = lines_of(formula, 200, 180)
    assert len(lines) > 3 and all(line.count(r"\left") == line.count(r"\right") for line in lines)
    assert re.sub(r"\\left\.|\\right\.|\{\}| ", "", "".join(lines)) == formula.replace(" ", "")


def test_nothing_is_left_that_pdflatex_does_not_know():
    assert greek().statement().latex.isascii() and greek().conditions().latex.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_sets_it_within_the_page(tmp_path):
    models = economics.thompson(), economics.pekelman(), economics.lesourne_leban()
    sheets = [greek().statement(), *(sheet for m in models for sheet in (m.statement(), m.conditions()))]
    body = (
        "".join(rf"\noindent$\displaystyle {sheet.latex}$\newpage " for sheet in sheets)
        + greek().conditions().latex_pages
    )
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0 and "Overfull" not in run.stdout, run.stdout[-2000:]
