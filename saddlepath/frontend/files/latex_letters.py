"""The characters that pdflatex does not know, as the mathematics that prints them."""

from __future__ import annotations

import re
import unicodedata

_SIGNS = {
    "ς": r"\varsigma", "ϱ": r"\varrho", "ϑ": r"\vartheta", "ϕ": r"\phi", "ϵ": r"\epsilon", "φ": r"\varphi",
    "ε": r"\varepsilon", "ϖ": r"\varpi", "ℓ": r"\ell", "∂": r"\partial", "∇": r"\nabla", "∆": r"\Delta", "∞": r"\infty",
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "−": "-", "×": r"\times", "·": r"\cdot", "→": r"\to",
    "±": r"\pm", "∑": r"\Sigma", "∫": r"\smallint", "√": r"\surd", "∈": r"\in", "′": "{}'", "″": "{}''", "∗": "*",
    "⁄": "/", "…": r"\ldots", "°": r"{}^\circ",
} | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", (rf"\mathrm{{{letter}}}" for letter in "ABEZHIKMNOPTXo"), strict=True))  # fmt: skip
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar", "\u0307": "dot", "\u0308": "ddot"}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}
_CHARACTER = re.compile(r".[\u0300-\u036f]*", re.DOTALL)


def script_of(letter: str) -> str | None:
    """ "_" for a subscript such as ₁, and "^" for a superscript."""
    return _SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0])


def as_mathematics(character: str) -> str | None:
    """A letter with its accents, in mathematics mode. None for one that is to stay text, such as a or é."""
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character)
    plain = unicodedata.normalize("NFKC", character)
    if script := script_of(character):
        return f"{{}}{script}{{{as_mathematics(plain) or plain}}}"
    base, *marks = list(unicodedata.normalize("NFKD", character))
    words = unicodedata.name(base, "").split()
    if base in _SIGNS:
        latex = _SIGNS[base]
    elif "Α" <= base <= "ω" and len(words) == 4:
        command = words[3].lower().replace("lamda", "lambda")
        latex = "\\" + (command.title() if words[1] == "CAPITAL" else command)
    elif base.isascii() and base.isalnum() and (len(plain) > 1 if marks else len(plain) == 1):
        latex = base  # A letter of a mathematical alphabet, or one with an accent that no language gives it, as k̄.
    else:
        return None
    for mark in marks:
        latex = rf"\{_ACCENTS[mark]}{{{latex}}}" if mark in _ACCENTS else latex
    return latex


def characters(text: str) -> list[str]:
    """Each with the accents that follow it."""
    return _CHARACTER.findall(unicodedata.normalize("NFC", text))
