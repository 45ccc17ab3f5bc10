"""A result as a notebook shows it. All text is escaped."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.tables import arc_lines, round_times, summary, table_at

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result

_LINES = 24


def result_html(result: Result) -> str:
    lines = [(name, f"{value:.8g}" if isinstance(value, float) else str(value)) for name, value in summary(result)]
    if len(lines) > _LINES:
        lines = [*lines[: _LINES - 1], ("", f"… and {len(lines) - _LINES + 1} more")]
    lines += [("" if k else "arcs", arc) for k, arc in enumerate(arc_lines(result, 12))]
    left = 'style="text-align:left"'
    rows = "".join(f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>" for name, text in lines)
    paths = ""
    if solved_of(result).instance.specification.kind != "static":
        table = table_at(result, round_times(result, 6))
        paths = table.to_html(escape=True, max_cols=12, float_format="{:.6g}".format, na_rep="", border=0)
    # The class keeps MathJax from typesetting what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table>{paths}</div>'
