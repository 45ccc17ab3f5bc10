"""Breaks a formula in LaTeX into lines that fit a page. Widths are estimates in points, for Computer Modern at 10."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

PAGE = 335.0
"""The article class has 345 points, the least of the standard ones."""
PAGE_HEIGHT = 545.0
INDENT = 20.0
"""That of a \\qquad."""

_TOKEN = re.compile(r"\\(?:left|right)(?:\\[A-Za-z]+|\\?.)|\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|.", re.DOTALL)
_RELATIONS = {"=", "<", ">", r"\le", r"\ge", r"\leq", r"\geq", r"\neq", r"\to", r"\wedge", r"\vee"}
_WIDTHS = {
    " ": 0.0, r"\,": 1.7, r"\:": 2.2, r"\quad": 10.0,
    "+": 12.2, "-": 12.2, r"\cdot": 7.2, "(": 3.9, ")": 3.9, ",": 4.4,
    ".": 2.8, "'": 2.8, r"\infty": 10.0, r"\int": 12.0, r"\sum": 16.0, r"\limits": 0.0, "m": 8.8, "w": 7.4,
} | dict.fromkeys(_RELATIONS, 13.3)  # fmt: skip
_WORDS = ("text", "textit", "textbf", "mathit", "mathrm", "operatorname")
_NAMED = {"ln", "log", "exp", "sin", "cos", "tan", "max", "min", "lim", "sinh", "cosh", "tanh"}
_SCRIPT = 0.8
_FULL_ENOUGH = 0.4
"""A line is broken at its loosest joint beyond this share of the page."""


class _Piece(NamedTuple):
    """A line may start with it if it has a `joint`: -1 between formulas, 0 before a relation,
    1 before a term, and 2 before a factor."""

    latex: str
    width: float
    joint: int | None = None


def _text_width(text: str, bold: bool) -> float:
    each = (3.3 if c in " .,:;'()[]fijlrt" else 8.0 if c.isupper() or c in "mw" else 5.2 for c in text)
    return sum(each) * (1.15 if bold else 1.0)


def _argument(tokens: Iterator[str], closing: str = "}", opening: str = "{") -> str:
    """What stands up to the token that closes a group."""
    depth, inner = 1, []
    for token in tokens:
        depth += token.startswith(opening) - token.startswith(closing)
        if not depth:
            break
        inner.append(token)
    return "".join(inner)


def _next_argument(tokens: Iterator[str]) -> str:
    token = next((token for token in tokens if token != " "), "")
    return _argument(tokens) if token == "{" else token


@lru_cache(maxsize=4096)
def width(latex: str) -> float:
    return sum(piece.width for piece in _pieces(latex, float("inf")))


def _pieces(latex: str, room: float) -> Iterator[_Piece]:
    """The parts between which a line may break. One that is wider than the `room` is written in a form that may."""
    tokens, operand = iter(_TOKEN.findall(latex)), False
    for token in tokens:
        name = token[1:] if token.startswith("\\") else ""
        if name == "frac":
            top, bottom = _next_argument(tokens), _next_argument(tokens)
            size = max(width(top), width(bottom)) + 2.4
            slashed = rf"\left({top}\right) / \left({bottom}\right)"
            yield from _pieces(slashed, room) if size > room else [_Piece(rf"\frac{{{top}}}{{{bottom}}}", size)]
        elif name in _WORDS:
            text = _next_argument(tokens)
            words = re.findall(r" *[^ ]+ *| +", text) if name.startswith("text") and room < float("inf") else [text]
            for k, word in enumerate(words):
                joint = 1 if k or word.startswith(" ") else None
                yield _Piece(f"{token}{{{word}}}", _text_width(word, name == "textbf"), joint)
        elif token in "^_":
            script = _next_argument(tokens)
            # Scripts are set without space around their signs.
            size = _SCRIPT * (width(script) + 1 - 4.4 * len(re.findall("[-+]", script)))
            yield _Piece(f"{token}{{{script}}}", size)
        elif name == "sqrt":
            degree = _argument(tokens, "]", "[") if next(tokens) == "[" else ""
            inner = _next_argument(tokens) if degree else _argument(tokens)
            root = _Piece(rf"\sqrt{f'[{degree}]' * bool(degree)}{{{inner}}}", width(inner) + 10)
            yield from _pieces(rf"\left({inner}\right)^{{1/{degree or 2}}}", room) if root.width > room else [root]
        elif token == "{":
            inner = _argument(tokens)
            # The brackets of a function stand in a group, which must go if they are to be broken.
            opened = width(inner) > room / 2 and inner.startswith(r"\left")
            yield from _pieces(inner, room) if opened else [_Piece(f"{{{inner}}}", width(inner))]
        elif token.startswith(r"\begin"):
            inner = _argument(tokens, r"\end", r"\begin")
            rows = [[width(cell) for cell in row.split("&", 1)] + [0.0] for row in inner.split(r"\\")]
            size = max(row[0] for row in rows) + max(row[1] for row in rows) + 22
            yield _Piece(token + inner + token.replace("begin", "end"), size)
        elif token.startswith((r"\left", r"\right")):
            yield _Piece(token, 6.5)
        else:
            joint = (
                0 if token in _RELATIONS else {r"\quad": -1, "+": 1, "-": 1, r"\,": 2, r"\cdot": 2, "/": 2}.get(token)
            )
            usual = (
                5.0 * len(name) + 1.7 if name in _NAMED else 8.3 if token.isupper() else 5.0 if token.isdigit() else 5.7
            )
            yield _Piece(token, _WIDTHS.get(token, usual), joint if operand or (joint or 0) < 1 else None)
        if token != " ":
            operand = not (token.startswith(r"\left") or token in _RELATIONS or token in ("+", "-", "(", ","))


def _joined(pieces: list[_Piece]) -> str:
    text = "".join(piece.latex for piece in pieces)
    # Words that stay on one line go back into one command.
    while (merged := re.sub(r"(\\text(?:it|bf)?)\{([^{}]*)\}\1\{", r"\1{\2", text)) != text:
        text = merged
    return text


def lines_of(latex: str, first: float, later: float) -> list[str]:
    """The formula in lines of at most these widths. Brackets that span a break are closed and opened unseen."""
    if width(latex) <= first:
        return [latex]
    pieces, lines, room, open_before = list(_pieces(latex, later - INDENT)), [], first, 0
    while pieces:
        used, depth, breaks = 0.0, open_before, []
        for k, piece in enumerate(pieces):
            if piece.joint is not None and used:
                breaks.append((used < _FULL_ENOUGH * room, piece.joint + (2 if piece.joint else 4) * depth, -k, depth))
            used += piece.width
            depth += piece.latex.startswith(r"\left") - piece.latex.startswith(r"\right")
            if used > room and breaks:
                break
        else:
            breaks = [(False, 0, -len(pieces), 0)]
        *_, back, depth = min(breaks)
        line, pieces = pieces[:-back], pieces[-back:]
        lines.append(r"\left." * open_before + " " * bool(open_before) + _joined(line).strip() + r" \right." * depth)
        if pieces:
            start = {r"\,": r"{}\cdot ", r"\quad": "", "+": "{}+", "-": "{}-"}.get(pieces[0].latex, pieces[0].latex)
            pieces[0] = _Piece(start, max(pieces[0].width, 7.2))
        room, open_before = later, depth
    return lines


def height(rows: list[str]) -> float:
    """That of an `aligned` environment with these rows."""
    tall = (r"\frac", r"\int", r"\sum", r"\begin")
    return sum(
        27.0 if any(sign in row for sign in tall) else 20.0 if r"\lim" in row or "^" in row else 15.0 for row in rows
    )
