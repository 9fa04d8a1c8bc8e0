"""Classify and parse one cell: a number, a date, a geometry, a missing value or text."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from qpw_cli.data.tables._degrees import is_written_as_degrees
from qpw_cli.data.tables._words import CURRENCY_CODES, CURRENCY_SIGNS, MISSING_MARKS, MONTHS


class Kind(Enum):
    """The type of a cell's content."""

    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    GEOMETRY = auto()  # in well-known text (WKT), such as POINT (1.5 2)
    DEGREES = auto()  # such as 32.9 S or 27°12′, or a pair such as (36.6, -81.2)
    WORD = auto()  # any other text


class LocalTime(NamedTuple):
    """A date and time as written, and the offset of its time zone from UTC."""

    time: datetime
    offset_minutes: int = 0


SWAP_POINT_AND_COMMA = str.maketrans(".,", ",.")
_WKT = re.compile(
    r"(?:SRID=\d+;)?(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION) ?[ZM]* ?"
    r"(?:EMPTY|\(\D*+\d.*\))",
    re.IGNORECASE,
)
YEARS = range(1700, 2200)  # Four digits outside this range are more likely a price or a code.
_MAX_VALUE_LENGTH = 100  # A longer cell is text, and need not be matched against the patterns.

_CURRENCY = "|".join(map(re.escape, (*CURRENCY_CODES, *CURRENCY_SIGNS)))
_FORMATTED_NUMBER = re.compile(
    rf"""(?P<bracket>\()?                          # accountants write -3.20 as (3.20)
    (?P<sign>[+-])? (?:(?:{_CURRENCY})\ ?)? (?(sign)|(?P<late_sign>[+-])?)  # -$5 or $-5
    (?P<digits>
        (?: (?: [1-9]\d{{0,2}} (?:[,'’\ ]\d{{3}})+  # 1,234,567
              | [1-9]\d? (?:,\d\d)+ ,\d{{3}}        # 12,34,567, as in India
              | \d+ ) (?:\.\d*)?
          | \.\d+ )
        (?:[eE][+-]?\d+)? )
    (?:\ ?(?:%|{_CURRENCY}))? (?(bracket)\))""",
    re.VERBOSE | re.ASCII,
)
_DELETE_THOUSANDS_SEPARATORS = str.maketrans("", "", ",'’ ")
_TIME = re.compile(
    r"""(?:T|,?\ +) (?P<hour>\d\d?):(?P<minute>\d\d) (?::(?P<second>\d\d(?:\.\d+)?))?
    \ ?(?P<am_pm>[AP]M)?
    \ ?(?:[A-Z]{1,4})?  # Z or EST
    \ ?(?:(?P<offset_sign>[+-])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d)?)?
    (?:\ [A-Z_/]+)? $   # America/New_York""",
    re.VERBOSE | re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_ORDINAL_SUFFIX = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_DATE_FIELD = re.compile(r"[0-9]+|[^-/., 年月日0-9]+")
_PLAIN_NUMBERS = re.compile(r"(?:-?[0-9]{1,40}+(?:\.[0-9]{1,40}+)?\0)++")
_NUMBERED_NAME = re.compile(r"([A-Za-z_]+)[0-9]+")  # such as x1 or gene_1234
_WORDS_IN_VALUES = {*MONTHS, *map(str.lower, CURRENCY_CODES)}  # as in Jan2024 and USD12
# Most names fail this cheap test, which saves trying to parse them.
_MAYBE_DATE = re.compile(r"\d\D+\d|\d{4}|[^\W\d]{3}\W*\d\d")


@lru_cache(maxsize=1024)  # The same few rows are examined for several purposes.
def kind_of(cell: str) -> Kind:
    """Classify a cell, allowing either decimal mark and either order of day and month."""
    digits = cell.removeprefix("-").replace(".", "", 1)
    if digits.isascii() and digits.isdecimal() and len(cell) <= _MAX_VALUE_LENGTH:
        return Kind.NUMBER  # a fast path for the commonest case
    if (name := _NUMBERED_NAME.fullmatch(cell)) and name[1].lower() not in _WORDS_IN_VALUES:
        return Kind.WORD  # a fast path for a long header
    if is_missing(cell):
        return Kind.MISSING
    if _WKT.fullmatch(cell.strip()):
        return Kind.GEOMETRY
    if len(cell.strip()) > _MAX_VALUE_LENGTH:
        return Kind.WORD
    if parse_number(cell) is not None:
        return Kind.NUMBER
    if parse_number(cell.translate(SWAP_POINT_AND_COMMA)) is not None:
        return Kind.NUMBER
    if _MAYBE_DATE.search(cell) and (parse_date(cell, "dmy") or parse_date(cell, "mdy")):
        return Kind.DATE
    return Kind.DEGREES if is_written_as_degrees(cell) else Kind.WORD


def kinds_of(cells: Sequence[str]) -> list[Kind]:
    """Classify a row's cells. A label and then plain numbers, the commonest row, take one match."""
    if len(cells) > 1 and _PLAIN_NUMBERS.fullmatch("\0".join(cells[1:]) + "\0"):
        return [kind_of(cells[0])] + [Kind.NUMBER] * (len(cells) - 1)
    return list(map(kind_of, cells))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING_MARKS


def parse_number(cell: str) -> float | None:
    """Parse a number with a decimal point. A missing value is NaN, and other text gives None."""
    try:
        # Python reads 1_0 as ten, but in a file it is a label.
        return None if "_" in cell else float(cell)
    except ValueError:
        if is_missing(cell):
            return float("nan")
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    match = _FORMATTED_NUMBER.fullmatch(text)
    if match is None:
        return None
    magnitude = float(match["digits"].translate(_DELETE_THOUSANDS_SEPARATORS))
    is_negative = match["bracket"] or "-" in (match["sign"], match["late_sign"])
    return -magnitude if is_negative else magnitude


def parse_date(cell: str, order: str) -> LocalTime | None:
    """Return the date and time in a cell, or None if it holds no date.

    `order` is "dmy", "mdy" or "ymd". It matters only for an ambiguous date such as 01/02/03.
    """
    if len(cell) == len("2024-01-31") and cell[4] == cell[7] == "-":  # a fast path for ISO 8601
        with suppress(ValueError):
            day = datetime.fromisoformat(cell)
            return LocalTime(day) if day.year in YEARS else None
    text = unicodedata.normalize("NFKC", cell).strip()
    time = _TIME.search(text) if ":" in text else None
    if time:
        text = text[: time.start()]
    try:
        day = _parse_day(text.lower(), order)
    except (ValueError, OverflowError):
        return None
    return _add_time(day, time) if time else LocalTime(day)


def _add_time(day: datetime, time: re.Match[str]) -> LocalTime:
    """Combine a day with a match of `_TIME`."""
    hours = int(time["hour"])
    if time["am_pm"]:
        hours %= 12
        if time["am_pm"].upper() == "PM":
            hours += 12
    elapsed = timedelta(
        hours=hours, minutes=int(time["minute"]), seconds=float(time["second"] or 0)
    )
    offset = 60 * int(time["offset_hours"] or 0) + int(time["offset_minutes"] or 0)
    return LocalTime(day + elapsed, -offset if time["offset_sign"] == "-" else offset)


def _parse_day(text: str, order: str) -> datetime:
    """Parse a date in lower case without a time of day. Raise ValueError if it is not one."""
    has_letters = re.search(r"[^\W\d]", text)
    if not has_letters and re.search(r"\d[, ]", text):
        raise ValueError(text)  # Numbers between commas or spaces are separate cells.
    match _DATE_FIELD.findall(_ORDINAL_SUFFIX.sub("", _WEEKDAY.sub("", text))):
        case [digits] if len(digits) in (4, 6, 8):  # 2024, 202402 or 20240220
            return _make_day(digits[:4], digits[4:6] or "12", digits[6:])
        case [year, "q", quarter] | ["q", quarter, year] if len(year) == 4:
            return _make_day(year, str(3 * int(quarter)))
        case [year, "m", month] | [year, month] if len(year) == 4:
            return _make_day(year, month)
        case [month, year] if len(year) == 4 or month in MONTHS:
            return _make_day(year, month)
        case [year, month, day] if len(year) == 4 or order == "ymd":
            return _make_day(year, month, day)
        case [month, day, year] if month in MONTHS or (order == "mdy" and day not in MONTHS):
            return _make_day(year, month, day)
        case [day, month, year]:
            return _make_day(year, month, day)
    raise ValueError(text)


def _make_day(year: str, month: str, day: str = "") -> datetime:
    """Build a date. The default day is the month's last, on which its closing price is known."""
    full_year, month_number = _full_year(year), MONTHS.get(month) or int(month)
    day_number = int(day) if day else monthrange(full_year, month_number)[1]
    return datetime(full_year, month_number, day_number)


def _full_year(digits: str) -> int:
    """Parse a year. Two digits mean the latest such year that is not after next year."""
    year = int(digits)
    if len(digits) == 2:
        return 2000 + year if 2000 + year <= date.today().year + 1 else 1900 + year
    if year not in YEARS:
        raise ValueError(digits)
    return year
