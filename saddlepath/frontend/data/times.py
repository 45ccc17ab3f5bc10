"""Dates as they are typed. Each spelling is reduced to a form that pandas or dateutil reads in one way only."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from saddlepath.backends.errors import ModelError

Place = Callable[[int], str]

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|,?\s+(?:at )?)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?|\d\d? ?[ap]m)"
    r" ?(z|utc|gmt|(?:utc|gmt)?[-+][01]\d(?::?[0-5]\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day|s|rs?)?\b\.?,? *")
_YEAR, _APART = r"(?P<year>\d{4})", r"[-/.: ]*"
_ANY_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_PERIODS = [
    (months, re.compile(pattern))
    for months, pattern in (
        (3, rf"(?:fy ?)?{_YEAR}{_APART}(?:q|t|k|qtr|quarter) ?(?P<part>[1-4])"),
        (3, rf"{_YEAR}{_APART}(?P<part>[1-4])q"),
        (3, rf"(?:q|t|k|qtr|quarter) ?(?P<part>[1-4]){_APART}(?:fy ?)?{_ANY_YEAR}"),
        (3, rf"(?P<part>[1-4])(?:st|nd|rd|th|\.)? ?(?:q|qtr|quarter|quartal){_APART}{_ANY_YEAR}"),
        (6, rf"{_YEAR}{_APART}[hs](?P<part>[12])"),
        (6, rf"[hs](?P<part>[12]){_APART}{_YEAR}"),
        (1, rf"{_YEAR}(?:[-/. ]|[- ]?m)(?P<part>0?[1-9]|1[0-2])"),
        (1, rf"(?P<part>0?[1-9]|1[0-2])[-/. ]{_YEAR}"),
        (12, rf"(?:fy ?)?{_YEAR}(?P<part>)"),
        (12, r"fy ?'?(?P<year>\d\d)(?P<part>)"),
    )
]
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_ROMAN_QUARTER = re.compile(r"^(i{1,3}|iv)(?=[-/. ]+\d{4}$)|(?<=^\d{4}[-/.: ])(i{1,3}|iv)$")
_REMARK = re.compile(r" ?(\[yr\w+\]|\([cew]es?t\)|\([epr]\)|\*+$)")
_RANGE_END = re.compile(
    r"(?<=\d) (?:-|to) \S*\d[-/.:]\d[\w/.: ()+-]*$|(?<=^\d\d:\d\d)-\d\d:\d\d$|(?<=^[a-z]{3}) ?- ?[a-z]{3}(?= \d{4}$)"
)
"""A range, such as "1.1.2025 00:00 - 1.1.2025 01:00" or "Jan-Mar 2025", stands for its start."""
_FREQUENCIES = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}
_LAST_CENTURY_FROM = 45
"""Statistics go back to 1945, and few plans start after 2044."""
_TRIPLE = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")


def spelt(cell: Any) -> str:
    """A cell as text. A workbook's 2025.0 is 2025."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def folded(text: object) -> str:
    """Without case, accents and stray spaces."""
    plain = str(text)
    if not plain.isascii():
        plain = "".join(c for c in unicodedata.normalize("NFKD", plain) if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(plain.casefold().split())


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    word = word.removesuffix(".")
    months = [k for k, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(word) >= 3 and len(months) == 1 else None


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else dt.datetime.strptime(digits, "%y").year


def _named_month(text: str) -> dt.datetime | None:
    words = [word for word in re.findall(r"[a-z]+", text) if word not in ("st", "nd", "rd", "th", "of", "de")]
    month, numbers = month_number(words[0]) if len(words) == 1 else None, re.findall(r"\d+", text)
    if month is None or len(numbers) not in (1, 2):
        return None
    *day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    # "25 Jan" is a day without a year, and "Jan-25" is how Excel shows January 2025.
    if len(year) not in (2, 4) or (not day and len(year) == 2 and text[0].isdigit()):
        return None
    return dt.datetime(_full_year(year), month, int(day[0]) if day else 1)


def _day(text: str, dayfirst: bool) -> dt.datetime | None:
    try:
        for months, pattern in _PERIODS:
            if match := pattern.fullmatch(text):
                return dt.datetime(_full_year(match["year"]), (int(match["part"] or 1) - 1) * months + 1, 1)
        if match := _TRIPLE.fullmatch(text):
            day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
            return dt.datetime(_full_year(match[4]), int(month), int(day))
        if match := re.fullmatch(r"(\d{4})[-/. 年] ?(\d\d?)[-/. 月] ?(\d\d?)[.日]?", text):
            return dt.datetime(int(match[1]), int(match[2]), int(match[3]))
        if re.fullmatch(r"\d{8}|\d{4}[- ]?w\d\d(-?\d)?", text):
            iso: dt.datetime = parser.isoparse(text.upper().replace(" ", "-"))
            return iso
        return _named_month(text)
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=4096)
def _clock(text: str) -> dt.timedelta | None:
    if re.fullmatch(r"24:00(:00)?", text):
        return dt.timedelta(days=1)
    midnight = dt.datetime(2000, 1, 1)
    try:
        moment: dt.datetime = parser.parse(text, default=midnight)
        return moment - midnight
    except (ValueError, OverflowError):
        return None


def _parts(cell: Any) -> tuple[str, dt.timedelta | None, dt.timedelta | None]:
    """The day as text, the time of day (None if faulty), and the offset from UTC if there is one."""
    text = _WEEKDAY.sub("", folded(spelt(cell))[:100].removeprefix("'").replace("–", "-"))
    text = _REMARK.sub("", text)
    text = _ROMAN_QUARTER.sub(lambda match: f"q{ROMAN[match[0]]}", _RANGE_END.sub("", text))
    match = _CLOCK.search(text)
    if match is None:
        return text, dt.timedelta(), None
    offset = None
    if match[2]:
        digits = re.sub(r"\D", "", match[2]).ljust(4, "0")
        offset = dt.timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if "-" in match[2] else 1)
    return text[: match.start()], _clock(match[1]), offset


def is_date(cell: Any) -> bool:
    day, clock, _ = _parts(cell)
    return clock is not None and bool(_day(day, True) or _day(day, False))


def hour_of_day(cell: Any) -> float | None:
    """The hours that a time of day without a date stands for."""
    day, clock, _ = _parts(cell)
    return clock / dt.timedelta(hours=1) if re.search(r"\d", str(cell)) and not day and clock is not None else None


def frequency(cell: Any) -> str | None:
    """ "year", "half-year", "quarter" or "month" if the cell names a whole one."""
    text = _parts(cell)[0] if isinstance(cell, str) else spelt(cell)
    if re.fullmatch(r"\d+[.,]\d+", text):
        return None
    months = next((months for months, pattern in _PERIODS if pattern.fullmatch(text)), None)
    named = len(re.findall(r"\d+", text)) == 1 and _day(text, True)
    return _FREQUENCIES[months] if months else "month" if named else None


def _with_centuries(dates: Any) -> Any:
    """Dates whose years were written with two digits, in the centuries that keep them together."""
    short = dates.year.to_numpy(int) % 100
    steps = (np.diff(short) + 50) % 100 - 50
    if (steps >= 0).all() or (steps <= 0).all():
        years = short[0] + np.append(0, np.cumsum(steps))
    else:
        # In rows without an order, the series starts after the longest stretch of years that it lacks.
        present = np.unique(short)
        first = present[np.diff(present, prepend=present[-1] - 100).argmax()]
        years = first + (short - first) % 100
    years -= years.min() // 100 * 100
    turns = years.max() // 100
    years += 2000 - 100 * (turns or years.min() >= _LAST_CENTURY_FROM)
    if (years == dates.year).all():
        return dates
    return pd.DatetimeIndex([date + pd.DateOffset(year=int(year)) for date, year in zip(dates, years, strict=True)])


def _days(texts: list[str], cells: Sequence[Any], place: Place, dayfirst: bool | None) -> dict[str, Any]:
    """Each spelling's day, under the one order of day and month that fits the whole column."""
    distinct = dict.fromkeys(texts)
    orders = {order: {text: _day(text, order) for text in distinct} for order in (True, False)}
    best = dayfirst if dayfirst is not None else max(orders, key=lambda order: sum(map(bool, orders[order].values())))
    for k in (texts.index(text) for text, day in orders[best].items() if day is None):
        swapped = " with its day and month in the order of the other rows" * bool(orders[not best][texts[k]])
        raise ModelError(
            f"{place(k)} holds {str(cells[k])[:60]!r}, which is not a time or date{swapped}. Correct it, or "
            'spell the form out, as in date_format="%d/%m/%Y".'
        )
    unclear = [text for text in distinct if orders[True][text] != orders[False][text]]
    # Dates with dots are day first wherever they are used.
    if dayfirst is None and all(orders[not best].values()) and any("." not in text for text in unclear):
        k = texts.index(unclear[0])
        raise ModelError(
            f"{place(k)} holds {cells[k]!r}, which is ambiguous: the day or the month may come first. Give "
            f"dayfirst=True to read {orders[True][texts[k]]:%d %B %Y}, or dayfirst=False to read "
            f"{orders[False][texts[k]]:%d %B %Y}."
        )
    if (
        dayfirst is None
        and len(distinct) > 1
        and all(re.fullmatch(rf"{re.escape(texts[0][:2])}-\d\d-\d\d", text) for text in distinct)
    ):
        raise ModelError(
            f"{place(0)} holds {cells[0]!r}, which is ambiguous: the year may come first or last. "
            'Give the form, as in date_format="%y-%m-%d".'
        )
    short = [re.fullmatch(r"([a-z]+)\W+([0-2]\d|3[01])", text) for text in distinct]
    if len(short) > 1 and all(short) and len({match[1] for match in short if match}) == 1:
        raise ModelError(
            f"{place(0)} holds {cells[0]!r}, which is ambiguous: the number may be a day or a year. "
            'Write the year in full, or give the form, as in date_format="%b-%y".'
        )
    return orders[best]


def parse_dates(
    cells: Sequence[Any], place: Place, dayfirst: bool | None, date_format: str | None = None, zoned: bool = False
) -> Any:
    """A DatetimeIndex. A year, quarter, month or week stands for its first day.

    Where all have one time of day, their offsets from UTC tell nothing and are dropped, unless they are `zoned`.
    """
    if all(isinstance(cell, dt.date) for cell in cells):
        # Workbooks hold times as fractions of a day, which leaves them a little off the second.
        dates = pd.DatetimeIndex(cells)
        return dates if dates.tz else dates.round("ms")
    if date_format is not None:
        try:
            dates = pd.to_datetime(
                list(map(spelt, cells)), format=date_format, errors="coerce", utc="%z" in date_format
            )
        except (ValueError, re.error) as error:
            raise ModelError(f'date_format="{date_format}" is faulty: {error}') from None
        for k in dates.isna().nonzero()[0][:1]:
            raise ModelError(
                f'{place(k)} holds {str(cells[k])[:60]!r}, which does not fit date_format="{date_format}".'
            )
        return _with_centuries(dates) if "%y" in date_format else dates
    texts, clocks, offsets = (list(part) for part in zip(*map(_parts, cells), strict=True))
    days = _days(texts, cells, place, dayfirst)
    for k, (clock, offset) in enumerate(zip(clocks, offsets, strict=True)):
        if clock is None or (offset is None) != (offsets[0] is None):
            fault = "is no time of day" if clock is None else "differs from the first row in having an offset from UTC"
            raise ModelError(f"{place(k)} holds {cells[k]!r}, which {fault}. Correct it.")
    dates = pd.DatetimeIndex([days[text] + clock for text, clock in zip(texts, clocks, strict=True)])
    if not any(re.search(r"\d{4}", text) for text in days):
        dates = _with_centuries(dates)
    if offsets[0] is None or (len(set(clocks)) == 1 and not zoned):
        return dates
    zone = dt.timezone(offsets[int(dates.argmin())])
    return (dates - pd.TimedeltaIndex(offsets)).tz_localize("UTC").tz_convert(zone)


def plain_dates(cells: Sequence[Any], subject: str, advice: str, zoned: bool) -> Any:
    """`parse_dates` for a call that has no options by which to settle a spelling."""
    try:
        return parse_dates(cells, lambda _: subject, None, zoned=zoned)
    except ModelError as error:
        fault = str(error).partition(". ")[0].replace(" holds ", " is ", 1)
        raise ModelError(f'{fault}. {advice} such as "2025-03-31".') from None


def in_zone(dates: Any, zone: str, unused: Any = False) -> Any:
    """Local times, of which the hour that occurs twice in autumn is told apart by its order.

    A time that the clocks skip in spring is an error, or NaT where its row is `unused`.
    """
    try:
        pd.Timestamp(0, tz=zone)
    except (KeyError, ValueError, OSError):
        raise ModelError(f'zone="{zone}" is not a time zone. Name one such as "Europe/Berlin" or "UTC".') from None
    if dates.tz:
        return dates.tz_convert(zone)
    first = ~dates.duplicated(keep="last" if dates[0] > dates[-1] else "first")
    local = dates.tz_localize(zone, ambiguous=first, nonexistent="NaT")
    for date in dates[local.isna() & ~np.asarray(unused)][:1]:
        raise ModelError(f"The time {date} does not exist in {zone}, where clocks go forward then. Check the zone.")
    return local
