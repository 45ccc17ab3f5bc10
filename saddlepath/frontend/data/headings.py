"""What the heading of a column or a row says of it."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

from saddlepath.frontend.data.times import folded, spelt

_HEADINGS = {
    "t": "t",
    "date": "date dates datetime timestamp datum fecha data",
    "year": "year years yr fy jahr annee ano anno jaar",
    "quarter": "quarter quarters qtr quartal trimestre",
    "month": "month months monat mois mes mese maand",
    "week": "week weeks woche kw semaine semana",
    "day": "day days tag jour dia",
    "time": "time times zeit uhrzeit temps tiempo",
    "hour": "hour hours stunde heure hora",
    "period": "period periods periode periodo zeitraum",
}
ROLES = tuple(_HEADINGS)
"""In the order in which they are taken for the time, where several columns tell it alike."""
_ROLE_OF = {word: role for role, words in _HEADINGS.items() for word in words.split()}
_QUALIFIERS = (
    "fiscal financial calendar start end ending from to von bis of observation reference utc local no number in"
)
_DURATIONS = {"years", "quarters", "months", "weeks", "days", "hours", "times", "periods"}
_ASIDE = re.compile(
    r"\b(publi(?!c\b)|release|update|revis|vintage|realtime|retriev|extract|download"
    r"|veroffentl|aktualis|(stand|as of)\b)"
)
_END = re.compile(r"\b(end|ende|ending|bis|to|until|fin)\b")
_TOTAL = re.compile(
    r"(grand |annual |year )?(totals?|sum|summe|gesamt|insgesamt|somme|totale|totaal|average|mean)\b.*|annual|m13"
)
_NOTE = re.compile(
    r"(data )?(sources?|(foot)?notes?|quellen?|anmerkung|hinweis|fuente|fonte|last update|copyright)\b|[*©]"
)


def key(name: Any) -> str:
    """What two spellings of one name have in common."""
    return folded(spelt(name).replace("_", " ")).lstrip("#' ").removesuffix(":").replace(", ", ",")


def bare(name: Any) -> str:
    """The same without a unit in brackets, or the explanation after an SDMX code."""
    return re.sub(r"(?<=.)( ?[(\[]|: ).*", "", key(name))


def _words(heading: Any) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", folded(heading)))


@lru_cache(maxsize=4096)
def role(heading: Any) -> str | None:
    """What a heading says of its column: "year" for "Year" or "Fiscal year", None for "Units per year"."""
    words = _words(heading)
    if len(words) == 1 and words != ["data"]:
        return _ROLE_OF.get(words[0])
    rest = [word for word in words if word not in _QUALIFIERS.split()]
    return _ROLE_OF[rest[0]] if rest and all(word in _ROLE_OF and word not in ("t", "data") for word in rest) else None


def may_be_duration(heading: Any) -> bool:
    """ "Hours" are as often worked as they are counted."""
    return not _DURATIONS.isdisjoint(_words(heading))


def is_aside(heading: Any) -> bool:
    """Whether dates under it say when the numbers were published or when a period ends."""
    return bool(_ASIDE.search(key(heading)) or _END.search(key(heading)))


def is_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(folded(cell)))


def is_note(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_NOTE.match(folded(cell)))
