"""One self-contained HTML page of the figures, and of the books' values beside ours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

from saddlepath.economics.textbook.example import HEADINGS, Row, Source, notes

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem }
h2 { border-bottom: 2px solid #0072B2; margin-top: 3rem } h3 { margin: 2.2rem 0 .6rem } a { color: #0072B2 }
h3 code { font-size: .85em; font-weight: normal; color: #555; margin-left: .5em; white-space: nowrap }
nav { margin-top: 1.5rem } .note { margin: .3rem 0 }
nav a { margin-right: 1.2em; display: inline-block } figure { margin: 1rem 0 } img { max-width: 100%; height: auto }
figcaption, .note { color: #555; font-size: .9rem } .table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; width: 100% }
th, td { text-align: left; padding: .2rem .8rem .2rem 0; border-bottom: 1px solid #ddd; width: 17% }
th:first-child { width: 40% } th:last-child { width: 26% }
.misprint { background: #fdf3d9 } .wrong { background: #fbe1d0; font-weight: bold }
"""
_PREFACE = (
    "Every solution on this page was computed by saddlepath in the run that wrote it. Chachuat's figures were drawn "
    "from their captions and the text alone, without sight of the originals, so ranges and layout differ from the "
    "book's. The sources are B. Chachuat, <cite>Nonlinear and Dynamic Optimization</cite> (EPFL, 2007), J. Pannek, "
    "<cite>Optimization of Economic Processes</cite> (Bremen, 2018), E. A. Nurminski, <cite>An Application of "
    "Nondifferentiable Optimization in Optimal Control</cite> (IIASA), and an excerpt on projected gradients, "
    "§49.11–49.14."
)
_SOURCES: dict[Source, str] = {
    "number": "Numbers printed in the books",
    "formula": "The books' formulas, evaluated here (†)",
    "words": "Statements that the books make in words",
    "derived": "Not in the books, and derived on paper (*)",
}


@dataclass(frozen=True)
class Picture:
    """`source` is what the page shows: the file itself, or a preview where a browser cannot show that."""

    title: str
    caption: str
    source: str
    width: int
    files: tuple[str, ...]


@dataclass
class Item:
    """An example with its figures, or a figure on its own. `errors` say what could not be computed."""

    name: str
    title: str
    rows: Sequence[Row] = ()
    pictures: list[Picture] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def _framed(lines: Sequence[str]) -> str:
    return f'<div class="table"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _table(rows: Sequence[Row]) -> str:
    lines = ["".join(f"<th>{heading}</th>" for heading in HEADINGS)]
    for row in rows:
        mark = ' class="wrong"' if not row.agrees else ' class="misprint"' * (row.corrected is not None)
        lines.append("".join(f"<td{mark}>{escape(cell)}</td>" for cell in row.cells))
    return _framed(lines) + "".join(f'<p class="note">{escape(note)}</p>' for note in notes(rows))


def _tally(rows: Sequence[Row]) -> str:
    """The count, by where the expected values come from."""
    lines = ["<th>expected value</th><th>rows</th><th>agree</th><th>of these, corrected</th>"]
    for source, label in _SOURCES.items():
        if own := [row for row in rows if row.source == source]:
            agreeing = [row for row in own if row.agrees]
            counts = len(own), len(agreeing), sum(row.corrected is not None for row in agreeing)
            lines.append("".join(f"<td>{cell}</td>" for cell in (escape(label), *counts)))
    return (
        f"<p><strong>{sum(row.agrees for row in rows)} of {len(rows)} values agree.</strong> Where a book is wrong, "
        "the row is shaded and compared with the corrected value. Rows in which our sign or multiplier convention "
        "differs from the book's are marked ‡, and explained under their table; there are "
        f"{sum(bool(row.convention) for row in rows)}.</p>{_framed(lines)}"
    )


def _figure(picture: Picture) -> str:
    links = " · ".join(
        f'<a href="{escape(file)}">{escape(file.rpartition(".")[2].upper())}</a>' for file in picture.files
    )
    image = f'<img src="{escape(picture.source)}" alt="{escape(picture.title)}" width="{picture.width}">'
    return f"<figure>{image}<figcaption>{escape(picture.caption)} {links}</figcaption></figure>"


def _section(item: Item) -> str:
    parts = [f'<h3 id="{escape(item.name)}">{escape(item.title)} <code>{escape(item.name)}</code></h3>']
    parts += [f'<p class="wrong">{escape(error)}</p>' for error in item.errors]
    return "\n".join([*parts, *([_table(item.rows)] if item.rows else []), *map(_figure, item.pictures)])


def page(chapters: Mapping[str, Sequence[Item]]) -> str:
    rows = [row for items in chapters.values() for item in items for row in item.rows]
    links = "".join(f'<a href="#part-{k}">{escape(title)}</a>' for k, title in enumerate(chapters))
    body = [
        f'<h2 id="part-{k}">{escape(title)}</h2>\n' + "\n".join(map(_section, items))
        for k, (title, items) in enumerate(chapters.items())
    ]
    head = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>The textbooks, reproduced</title><style>{_STYLE}</style></head><body>"
    )
    opening = f"<h1>The textbooks, reproduced</h1><p>{_PREFACE}</p>{_tally(rows) * bool(rows)}<nav>{links}</nav>"
    return "\n".join([head, opening, *body, "</body></html>\n"])
