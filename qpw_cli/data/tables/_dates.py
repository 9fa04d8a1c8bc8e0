"""Find the columns that hold a table's dates, whether as text or as numbers."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qpw_cli._arrays import Floats, Ints
from qpw_cli._text import fold
from qpw_cli.data.tables._cells import Kind, parse_date
from qpw_cli.data.tables._parse_dates import MICROSECONDS, TIME_OF_DAY, parse_dates
from qpw_cli.data.tables._table import TEXT, Column, Table
from qpw_cli.data.tables._words import DATES, TIMES

Stamps = NDArray[np.datetime64]


class SerialFormat(NamedTuple):
    """A way to write a date as a count of ticks. Counts outside its range are not dates."""

    least: float
    most: float
    count_at_1970: float
    ticks_per_day: float


class Frequency(NamedTuple):
    """A calendar period, with the range of its length in days."""

    least_days: int
    most_days: int
    periods_per_year: int


_SECONDS_PER_DAY = 86_400
_DAYS_PER_YEAR = 365.2425
# The ways of writing a date as a serial number. Their ranges do not overlap.
SERIAL_FORMATS = (
    SerialFormat(1e4, 8e4, 25_569, 1),  # spreadsheets, 1927 to 2119
    SerialFormat(6.9e5, 7.7e5, 719_529, 1),  # MATLAB, 1889 to 2108
    *(  # Unix time in s, ms, µs and ns, 1973 to 2128
        SerialFormat(1e8 * per_second, 5e9 * per_second, 0, _SECONDS_PER_DAY * per_second)
        for per_second in (1, 1e3, 1e6, 1e9)
    ),
)
# From weekly to yearly. The ranges allow for holidays, which move a period's last trading day.
FREQUENCIES = (
    Frequency(5, 9, 52),
    Frequency(26, 35, 12),
    Frequency(85, 97, 4),
    Frequency(175, 190, 2),
    Frequency(355, 375, 1),
)

_FIRST_YEAR, _LAST_YEAR = 1800, 2199  # of a year that is written as a bare number
_CONTAINS_YEAR = re.compile(r"\b(?:19|20)\d\d\b")
# Without a date-like header, fewer rows than these could look like dates by chance.
_MIN_ROWS_YEAR_MONTH_DAY = 8
_MIN_ROWS_SERIAL = 10
_MIN_ROWS_COMPACT = 3
_COMPACT_SAMPLE = 1000  # numbers, since each is parsed in Python
_STEP_TOLERANCE = 0.12  # relative, so that 28 days count as the same step as 31


@dataclass(frozen=True, eq=False)
class Dates:
    """The date and time of each row of a table.

    Attributes:
        columns: The columns that they were read from.
        local_times: The dates and times as written, whatever their time zone.
        offsets: The offset of each from UTC, in minutes.
    """

    columns: list[Column]
    local_times: Stamps
    offsets: Ints

    @cached_property
    def has_times(self) -> bool:
        """Return whether any row has a time other than midnight."""
        return bool((self.local_times.view(np.int64) % (_SECONDS_PER_DAY * 10**6)).any())


def find_dates(table: Table, order: str | None, stated: Column | None = None) -> Dates | None:
    """Return the dates of a table's rows, or None if it has none.

    `stated` is the column that the user named. Without it, the columns with a date-like header
    ("named" below) are tried before the others, and dates in text before dates in numbers.
    """
    by_key = _columns_by_key(table)
    if stated:
        named, others = [stated], []
    else:
        named, others = [by_key[key] for key in DATES if key in by_key], table.columns
    named_times = [by_key[key] for key in TIMES if key in by_key]

    for column in (*named, *others):
        if column.kind is Kind.DATE:
            return _parse(table, _with_times(table, column, named_times), order)

    if not stated and "year" in by_key and "month" in by_key and "date" not in by_key:
        fields = [by_key[key] for key in ("year", "month", "day") if key in by_key]
        return _parse(table, fields, order, separator="-")
    if not named and (fields := _year_month_day_columns(others)):
        return _parse(table, fields, order, separator="-")

    candidates = [*named, *others[:2]]  # The first column may be a row index.
    if others and not others[-1].name:
        candidates.append(others[-1])
    for column in candidates:
        if _has_compact_dates(column, column in named):
            return _parse(table, _with_times(table, column, named_times), order)
        if (stamps := _numeric_dates(column, column in named)) is not None:
            return Dates([column], stamps, np.zeros(len(stamps), np.int64))

    # Unreadable dates must raise an error: to ignore them could read the rows in reverse order.
    for column in (*named, *others[:1]):
        if stated or _is_meant_as_dates(column, column in named):
            return _parse(table, [column], order)
    return None


def _columns_by_key(table: Table) -> dict[str, Column]:
    """Index the columns by normalised name, and failing that by their other header cells."""
    by_key = {column.key: column for column in reversed(table.columns)}
    for header in table.headers:
        by_key = {fold(header[column.number - 1]): column for column in table.columns} | by_key
    return by_key


def _parse(table: Table, columns: list[Column], order: str | None, separator: str = " ") -> Dates:
    """Join the columns' text with `separator`, and parse the result as dates."""
    column = columns[0]
    if len(columns) > 1:
        texts = [each.text for each in columns]
        column = column.with_cells(pc.binary_join_element_wise(*texts, pa.scalar(separator, TEXT)))
    elif column.integers is not None:
        column = column.with_cells(pc.replace_substring_regex(column.text, r"\.0$", ""))
    return Dates(columns, *parse_dates(table, column, order))


def _year_month_day_columns(columns: list[Column]) -> list[Column]:
    """Return the first columns if they hold a year, a month and perhaps a day, in date order."""
    ranges = ((_FIRST_YEAR, _LAST_YEAR), (1, 12), (1, 31))
    fields: list[Column] = []
    combined = np.zeros(1)  # 2024, then 202402, then 20240220
    for column, (least, most) in zip(columns, ranges, strict=False):
        if column.integers is None or column.integers.min() < least or column.integers.max() > most:
            break
        fields.append(column)
        combined = combined * 100 + column.integers
        if (
            len(fields) > 1
            and len(combined) >= _MIN_ROWS_YEAR_MONTH_DAY
            and _is_monotonic(combined)
        ):
            return fields
    return []


def _with_times(table: Table, days: Column, named_times: list[Column]) -> list[Column]:
    """Return `days`, followed by the column of times of day if the table has one."""
    following = [column for column in table.columns if column.number == days.number + 1]
    for column in (*named_times, *following):
        named = column in named_times
        if (named and column.kind is Kind.WORD) or TIME_OF_DAY.fullmatch(column.cell(0)):
            return [days, column]
        is_integer_time = named and column is not days and column.integers is not None
        if is_integer_time and column.matches(r"^\d{3,6}$").all():
            return [days, _insert_colons(column)]
    return [days]


def _insert_colons(times: Column) -> Column:
    """Rewrite 930 as 09:30, or 93000 as 09:30:00."""
    has_seconds = times.matches(r"\d{5}").any()
    digits = pc.utf8_lpad(times.text, 6 if has_seconds else 4, "0")
    return times.with_cells(
        pc.utf8_rtrim(pc.replace_substring_regex(digits, r"(\d\d)", r"\1:"), ":")
    )


def _is_meant_as_dates(column: Column, named: bool) -> bool:
    """Return whether a column that was not recognised as dates was probably meant to hold them."""
    if column.kind is Kind.WORD:
        return named or bool(_CONTAINS_YEAR.search(column.cell(0)))
    # DT and DAY are also tickers, and "data" means "date" in Italian but not in English.
    may_be_values = column.key == "data" or (column.name.isupper() and column.key != "date")
    may_count_periods = column.integers is not None
    return named and not may_count_periods and not may_be_values


def _has_compact_dates(column: Column, named: bool) -> bool:
    """Return whether a column's whole numbers are dates like 20240220, 202402 or 2024."""
    if column.integers is None:
        return False
    numbers = np.unique(column.integers)
    sample = [f"{number:.0f}" for number in numbers[:: 1 + len(numbers) // _COMPACT_SAMPLE]]
    if named:
        return parse_date(sample[0], "ymd") is not None
    if not all(parse_date(text, "ymd") for text in sample):
        return False
    if len(sample[0]) == len("20240220"):
        return True
    # Shorter numbers could be prices, so they must be in order, and years must be consecutive.
    if len(numbers) < _MIN_ROWS_COMPACT or not _is_monotonic(column.integers):
        return False
    return len(sample[0]) != len("2024") or bool(np.diff(numbers).max() <= 1)


def _numeric_dates(column: Column, named: bool) -> Stamps | None:
    """Read a column as decimal years or as serial dates. Return None if it holds neither."""
    numbers = column.floats
    if numbers is None:
        return None
    if column.integers is None and numbers.min() >= _FIRST_YEAR and numbers.max() < _LAST_YEAR + 1:
        days = _decimal_years_to_days(numbers)
        trust_header = named and _is_monotonic(days)
    elif named or column.integers is not None:
        days = np.full(len(numbers), np.nan)
        for serial in SERIAL_FORMATS:  # The format may change from row to row.
            in_range = (serial.least <= numbers) & (numbers <= serial.most)
            days = np.where(in_range, (numbers - serial.count_at_1970) / serial.ticks_per_day, days)
        trust_header = named
    else:
        return None
    if np.isnan(days).any() or not (trust_header or _follows_calendar(days)):
        return None
    milliseconds = np.round(days * (_SECONDS_PER_DAY * 1000))
    return np.asarray(milliseconds.astype("datetime64[ms]"), MICROSECONDS)


def _decimal_years_to_days(years: Floats) -> Floats:
    """Convert years with decimals to days since 1970.

    Decimals that vary within .01 to .12 are months: 1871.01 is the end of January 1871.
    Any others are fractions of a year.
    """
    months = years % 1 * 100
    if np.allclose(months, months.round()) and 0.5 < months.min() < months.max() < 12.5:
        next_months = ((years // 1 - 1970) * 12 + months.round()).astype("datetime64[M]")
        return next_months.astype("datetime64[D]").astype(np.float64) - 1
    return ((years - 1970) * _DAYS_PER_YEAR).round()


def _is_monotonic(numbers: Floats) -> bool:
    """Return whether the numbers strictly increase or strictly decrease."""
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def _follows_calendar(days: Floats) -> bool:
    """Return whether most steps are one calendar period, which tells dates from prices."""
    if len(days) < _MIN_ROWS_SERIAL or not _is_monotonic(days):
        return False
    steps = np.abs(np.diff(days))
    median = np.median(steps)
    is_period = median <= 1 or any(f.least_days <= median <= f.most_days for f in FREQUENCIES)
    is_regular = np.abs(steps / median - 1) < _STEP_TOLERANCE
    return bool(is_period and is_regular.mean() > 0.5)
