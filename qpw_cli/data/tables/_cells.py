"""What one cell of text holds: a number, a date, a gap or a word."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from qpw_cli.data.tables._words import CURRENCY_CODES, CURRENCY_SIGNS, MISSING_MARKS, MONTHS


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    PLACE = auto()  # a point in well-known text
    WORD = auto()


class Moment(NamedTuple):
    """A date and time as the file's own clock shows it, and that clock's lead over UTC."""

    clock: datetime
    offset_minutes: int = 0


SWAP_MARKS = str.maketrans(".,", ",.")
_CURRENCY = "|".join(map(re.escape, (*CURRENCY_CODES, *CURRENCY_SIGNS)))
_NUMBER = re.compile(
    rf"""(?P<bracket>\()? (?P<sign>[+-])? (?:(?:{_CURRENCY})\ ?)? (?(sign)|(?P<late_sign>[+-])?)
    (?P<digits>
        (?: (?: [1-9]\d{{0,2}} (?:[,'’\ ]\d{{3}})+ | [1-9]\d? (?:,\d\d)+ ,\d{{3}} | \d+ ) (?:\.\d*)?
          | \.\d+ )
        (?:[eE][+-]?\d+)? )
    (?:\ ?(?:%|{_CURRENCY}))? (?(bracket)\))""",
    re.VERBOSE | re.ASCII,
)
_GROUPING = str.maketrans("", "", ",'’ ")
_TIME = re.compile(
    r"""(?:T|,?\ +) (\d\d?):(\d\d) (?::(\d\d(?:\.\d+)?))? \ ?([AP]M)?
    \ ?(?:[A-Z]{1,4})? \ ?(?:([+-])(\d\d):?(\d\d)?)? (?:\ [A-Z_/]+)? $""",
    re.VERBOSE | re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_PARTS = re.compile(r"[0-9]+|[^-/., 年月日0-9]+")
PLACE = (
    r"(?i)^(?:SRID=\d+;)?POINT ?(?:Z|M|ZM)? ?\( *(?P<x>\S+) +(?P<y>[^ )]+) *(?P<z>[^ )]*)[^(),]*\)$"
)
_MAYBE_DATE = re.compile(r"\d\D+\d|\d{4}|[^\W\d]{3}\W*\d\d")  # which spares most names a slow test
_LONGEST = 100
_YEARS = range(1700, 2200)


@lru_cache(maxsize=1024)  # the same few rows are examined for several purposes
def kind_of(cell: str) -> Kind:
    """What a cell holds, under either decimal mark and any order of day and month."""
    if cell.isascii() and cell.replace(".", "", 1).isdecimal() and len(cell) <= _LONGEST:
        return Kind.NUMBER  # the commonest case, quickly
    if is_missing(cell):
        return Kind.MISSING
    if len(cell.strip()) > _LONGEST:
        return Kind.WORD
    if to_number(cell) is not None or to_number(cell.translate(SWAP_MARKS)) is not None:
        return Kind.NUMBER
    if _MAYBE_DATE.search(cell) and (to_moment(cell, "dmy") or to_moment(cell, "mdy")):
        return Kind.DATE
    return Kind.PLACE if re.match(PLACE, cell.strip()) else Kind.WORD


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING_MARKS


def to_number(cell: str) -> float | None:
    """The number in a cell whose decimal mark is a point: NaN for a gap, None for other text."""
    try:
        # Python reads 1_0 as ten; in a file it is a label.
        return None if "_" in cell else float(cell)
    except ValueError:
        if is_missing(cell):
            return float("nan")
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-").strip())
    if match is None:
        return None
    size = float(match["digits"].translate(_GROUPING))
    return -size if match["bracket"] or "-" in (match["sign"], match["late_sign"]) else size


def to_moment(cell: str, order: str) -> Moment | None:
    """The date in a cell, or None. `order`, such as "dmy", settles the likes of 01/02/03."""
    if len(cell) == 10 and cell[4] == cell[7] == "-":  # the commonest spelling, quickly
        with suppress(ValueError):
            return Moment(day) if (day := datetime.fromisoformat(cell)).year in _YEARS else None
    text = unicodedata.normalize("NFKC", cell).strip()
    time = _TIME.search(text) if ":" in text else None
    try:
        day = _to_day(text[: time.start() if time else None].lower(), order)
    except (ValueError, OverflowError):
        return None
    if time is None:
        return Moment(day)
    hour, minute, second, half, sign, lead_hours, lead_minutes = time.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.upper() == "PM")
    lead = 60 * int(lead_hours) + int(lead_minutes)
    clock = day + timedelta(hours=hours, minutes=int(minute), seconds=float(second))
    return Moment(clock, -lead if sign == "-" else lead)


def _to_day(text: str, order: str) -> datetime:
    if not re.search(r"[^\W\d]", text) and re.search(r"\d[, ]", text):
        raise ValueError(text)  # Bare numbers between commas or spaces are cells of their own.
    parts = _PARTS.findall(_ORDINAL.sub("", _WEEKDAY.sub("", text)))
    match parts:
        case [digits] if len(digits) in (4, 6, 8):
            year, month, day = digits[:4], digits[4:6] or "12", digits[6:]
        case [year, "q", quarter] | ["q", quarter, year] if len(year) == 4:
            month, day = str(3 * int(quarter)), ""
        case [year, "m", month] | [year, month] if len(year) == 4:
            day = ""
        case [month, year] if len(year) == 4 or month in MONTHS:
            day = ""
        case [year, month, day] if len(year) == 4 or order == "ymd":
            pass
        case [month, day, year] if month in MONTHS or (order == "mdy" and day not in MONTHS):
            pass
        case [day, month, year]:
            pass
        case _:
            raise ValueError(text)
    full_year, month_number = _full_year(year), MONTHS.get(month) or int(month)
    first = datetime(full_year, month_number, 1)
    if day:
        return first.replace(day=int(day))
    # A month, a quarter or a year stands for its last day, when its price is known.
    return (first + timedelta(days=31)).replace(day=1) - timedelta(days=1)


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        return 2000 + year if 2000 + year <= date.today().year + 1 else 1900 + year
    if year not in _YEARS:
        raise ValueError(digits)
    return year
