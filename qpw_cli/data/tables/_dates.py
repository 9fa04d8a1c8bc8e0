"""Find a table's dates."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli.data.tables._cells import Kind, Moment, to_moment
from qpw_cli.data.tables._table import TEXT, Column, Table
from qpw_cli.data.tables._words import DATES, TIMES, fold

Stamps = NDArray[np.datetime64]

_UNIT = "datetime64[us]"
_TWO_DIGIT_YEAR = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")
_ISO = re.compile(rf"\d{{4}}-\d\d-\d\d(?:[T ]{_TIME_OF_DAY.pattern})?", re.ASCII)
_DAY_AND_TIME = r"(?s)^(?P<day>.*?)(?P<time>(?:T|,? +)\d\d?:\d\d.*|)$"
_YEAR_INSIDE = re.compile(r"\b(?:19|20)\d\d\b")
# Clocks that count from an epoch: the counts that pass for dates, that of 1970, and ticks a day.
CLOCKS = (
    (1e4, 8e4, 25_569, 1),  # spreadsheets
    (6.9e5, 7.7e5, 719_529, 1),  # MATLAB
    *((1e8 * ticks, 5e9 * ticks, 0, 86_400 * ticks) for ticks in (1, 1e3, 1e6, 1e9)),  # Unix
)
# The least and most days in a period, and the periods in a year.
CALENDARS = ((5, 9, 52), (26, 35, 12), (85, 97, 4), (175, 190, 2), (355, 375, 1))


@dataclass(frozen=True, eq=False)
class Dates:
    """When each row of a table was quoted.

    Attributes:
        columns: The columns that say so.
        clock: The dates and times as written, whatever their time zone.
        offsets: By how many minutes each is ahead of UTC.
    """

    columns: list[Column]
    clock: Stamps
    offsets: Ints

    @cached_property
    def has_times(self) -> bool:
        return bool((self.clock.view(np.int64) % 86_400_000_000).any())


def find_dates(table: Table, order: str | None, stated: Column | None = None) -> Dates | None:
    """The dates of a table's rows, or None if it has none."""
    keys = {column.key: column for column in reversed(table.columns)}
    for header in table.headers:
        keys = {fold(header[column.number - 1]): column for column in table.columns} | keys
    named = [stated] if stated else [keys[key] for key in DATES if key in keys]
    rest = [] if stated else table.columns
    spelt = [column for column in (*named, *rest) if column.kind is Kind.DATE]
    if rest and not spelt and "year" in keys and "month" in keys and "date" not in keys:
        return _parse(
            table, [keys[key] for key in ("year", "month", "day") if key in keys], "-", order
        )
    if not (spelt or named) and (parts := _year_month_day(rest)):
        return _parse(table, parts, "-", order)
    for column in spelt or (*named, *rest[:2], *(c for c in rest[-1:] if not c.name)):
        if spelt or _is_compact(column, column in named):
            times = _times_of_day(table, column, [keys[key] for key in TIMES if key in keys])
            return _parse(table, [column, *times], " ", order)
        if (clock := _from_epoch(column, column in named)) is not None:
            return Dates([column], clock, np.zeros(len(clock), np.int64))
    # Dates that cannot be read are an error, since the rows may run either way.
    for column in (*named, *rest[:1]):
        if stated or _is_meant_as_dates(column, column in named):
            return _parse(table, [column], " ", order)
    return None


def _year_month_day(columns: list[Column]) -> list[Column]:
    """The first two or three columns, if they hold those numbers and together run one way."""
    parts: list[Column] = []
    together: Any = 0.0
    for column, least, most in zip(columns, (1800, 1, 1), (2199, 12, 31), strict=False):
        if column.whole is None or column.whole.min() < least or column.whole.max() > most:
            break
        parts.append(column)
        together = together * 100 + column.whole
        if len(parts) > 1 and len(column.whole) >= 8 and _is_monotonic(together):
            return parts
    return []


def _times_of_day(table: Table, days: Column, named: list[Column]) -> list[Column]:
    """The column of them, if there is one, with colons put into the likes of 930 and 93000."""
    for column in (*named, *(c for c in table.columns if c.number == days.number + 1)):
        if (column in named and column.kind is Kind.WORD) or _TIME_OF_DAY.fullmatch(column.cell(0)):
            return [column]
        if (
            column in named
            and column is not days
            and column.whole is not None
            and column.where(r"^\d{3,6}$").all()
        ):
            digits = pc.utf8_lpad(column.text, 6 if column.where(r"\d{5}").any() else 4, "0")
            colons = pc.utf8_rtrim(pc.replace_substring_regex(digits, r"(\d\d)", r"\1:"), ":")
            return [Column(column.number, column.name, colons)]
    return []


def _is_meant_as_dates(column: Column, named: bool) -> bool:
    if column.kind is Kind.WORD:
        return named or bool(_YEAR_INSIDE.search(column.cell(0)))
    # Whole numbers may count the periods, and DT and DAY are tickers.
    asset = column.key == "data" or (column.name.isupper() and column.key != "date")
    return named and column.whole is None and not asset


def _is_compact(column: Column, named: bool) -> bool:
    """Whether whole numbers spell dates: 20240220, 202402 or 2024."""
    if column.whole is None:
        return False
    numbers = np.unique(column.whole)
    cells = [f"{number:.0f}" for number in numbers[:: 1 + len(numbers) // 1000]]
    if not all(to_moment(cell, "ymd") for cell in cells[: 1 if named else None]):
        return False
    steady = len(numbers) > 2 and _is_monotonic(column.whole)
    years = len(cells[0]) == 4
    return named or len(cells[0]) == 8 or (steady and not (years and np.diff(numbers).max() > 1))


def _from_epoch(column: Column, named: bool) -> Stamps | None:
    """Counts since an epoch, or years with decimals. The unit may change from row to row."""
    if (counts := column.plain) is None:
        return None
    days = np.full(len(counts), np.nan)
    for least, most, epoch, ticks in CLOCKS if named or column.whole is not None else ():
        days = np.where((least <= counts) & (counts <= most), (counts - epoch) / ticks, days)
    if column.whole is None and 1800 <= counts.min() <= counts.max() < 2200:
        years, months = counts // 1, counts % 1 * 100
        if (
            np.allclose(months, months.round()) and 0.5 < months.min() < months.max() < 12.5
        ):  # 1871.01
            ends = ((years - 1970) * 12 + months.round()).astype("datetime64[M]")
            days = ends.astype("datetime64[D]").astype(np.float64) - 1
        else:
            days = ((counts - 1970) * 365.2425).round()
        named = named and _is_monotonic(days)
    # Without a name, only a calendar's steady steps tell these numbers from prices.
    if np.isnan(days).any() or not (
        named or (len(days) >= 10 and _is_monotonic(days) and _is_steady(days))
    ):
        return None
    return np.asarray(np.round(days * 86_400_000).astype("datetime64[ms]"), _UNIT)


def _is_monotonic(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_steady(days: Floats) -> bool:
    steps = np.abs(np.diff(days))
    usual = np.median(steps)
    on_calendar = usual <= 1 or any(least <= usual <= most for least, most, _ in CALENDARS)
    return bool(on_calendar and np.mean(np.abs(steps / usual - 1) < 0.12) > 0.5)


def _parse(table: Table, columns: list[Column], joint: str, order: str | None) -> Dates:
    column = columns[0]
    if len(columns) > 1:
        parts = [each.text for each in columns]
        column = Column(
            column.number, column.name, pc.binary_join_element_wise(*parts, pa.scalar(joint, TEXT))
        )
    elif column.whole is not None:
        column = Column(
            column.number, column.name, pc.replace_substring_regex(column.text, r"\.0$", "")
        )
    if _ISO.fullmatch(column.cell(0)):
        # Arrow reads the commonest spelling many times faster. A fault is found and named below.
        with suppress(pa.ArrowInvalid):
            clock = np.asarray(column.cells.cast(pa.timestamp("us")))
            if np.datetime64("1700") <= clock.min() <= clock.max() < np.datetime64("2200"):
                return Dates(columns, clock, np.zeros(len(clock), np.int64))
    # Days and times of day each repeat far more than their pairs do.
    halves = pc.extract_regex(column.text, _DAY_AND_TIME)
    (cells, codes), (hours, at) = (Column(0, "", halves.field(n)).distinct for n in (0, 1))
    times = [to_moment(f"1970-01-01 {hour.lstrip('T, ')}", "ymd") for hour in hours]
    orders = [order] if order else ["dmy", "mdy"]
    if all(re.match(r"\d{4}", cell) for cell in cells):
        orders = orders[:1]
    readings = [[to_moment(cell, each) for cell in cells] for each in orders]
    best = min(readings, key=lambda moments: moments.count(None))
    unread = (
        np.array([day is None for day in best])[codes] | np.array([t is None for t in times])[at]
    )
    stated = f" in the order {order}" if order else ""
    other = ", or name the right column with --date-column" * bool(unread.mean() > 0.5)
    table.refuse(column, unread, f"is not a date{stated}. Write it like 2024-01-31{other}.")
    moments = [moment for moment in best if moment]
    # Nobody writes the month first between points.
    if all(None not in reading for reading in readings) and not re.match(r"\d+\.", cells[0]):
        differ = np.array([a != b for a, b in zip(readings[0], readings[-1], strict=True)])
        problem = "may have the day or the month first. Pass --date-order dmy or mdy."
        table.refuse(column, differ[codes], problem)
    if _has_year_first(cells, moments):
        raise InputError(
            f"{table.where(column, 0)}: '{cells[0]}' seems to start with a year of two digits. "
            "Write the dates like 2024-01-31."
        )
    clock = np.array([moment.clock for moment in moments], _UNIT)
    since_midnight = np.array([time.clock for time in times if time], _UNIT) - np.datetime64(
        0, "us"
    )
    offsets = np.array([time.offset_minutes for time in times if time])
    return Dates(columns, clock[codes] + since_midnight[at], offsets[at])


def _has_year_first(cells: list[str], moments: list[Moment]) -> bool:
    """Whether dates like 24-02-20 lie far closer together with the year first."""
    if not all(map(_TWO_DIGIT_YEAR.match, cells)):
        return False
    other = [moment for cell in cells if (moment := to_moment(cell, "ymd"))]
    span = max(moments).clock - min(moments).clock
    return len(other) == len(cells) and 2 * (max(other).clock - min(other).clock) < span
