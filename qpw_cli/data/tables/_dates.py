"""Find a table's dates."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli.data.tables._cells import Kind, Moment, to_moment
from qpw_cli.data.tables._numbers import refuse
from qpw_cli.data.tables._table import JOINT, Column, Table
from qpw_cli.data.tables._words import DATES, TIMES, fold

Stamps = NDArray[np.datetime64]

_UNIT = "datetime64[us]"
_TWO_DIGIT_YEAR = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)")
_ISO_DAY = re.compile(r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d", re.ASCII)
_YEAR_INSIDE = re.compile(r"\b(?:19|20)\d\d\b")
# Clocks that count from an epoch: the counts that pass for dates, that of 1970, and ticks a day.
_CLOCKS = (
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


def find_dates(table: Table, order: str | None) -> Dates | None:
    """The dates of a table's rows, or None if it has none."""
    keys = {column.key: column for column in reversed(table.columns)}
    for header in table.headers:
        keys = {fold(header[column.number - 1]): column for column in table.columns} | keys
    named = [keys[key] for key in DATES if key in keys]
    spelt = [column for column in (*named, *table.columns) if column.kind is Kind.DATE]
    if not spelt and "year" in keys and "month" in keys and "date" not in keys:
        parts = [keys[key] for key in ("year", "month", "day") if key in keys]
        return _parse(table, parts, "-", order)
    unnamed = [column for column in table.columns[-1:] if not column.name]
    for column in spelt or (*named, *table.columns[:2], *unnamed):
        times = [keys[key] for key in TIMES if key in keys and keys[key].kind is Kind.WORD]
        if spelt or _is_compact(column, column in named):
            return _parse(table, [column, *times[:1]], " ", order)
        if (clock := _from_epoch(column, column in named)) is not None:
            return Dates([column], clock, np.zeros(len(clock), np.int64))
    # Dates that cannot be read are an error, since the rows may run either way.
    for column in (*named, *table.columns[:1]):
        if _is_meant_as_dates(column, column in named):
            return _parse(table, [column], " ", order)
    return None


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
    counts = column.plain if named else column.whole
    if counts is None:
        return None
    for least, most, epoch, ticks in _CLOCKS:
        if least <= counts.min() and counts.max() <= most:
            days = (counts - epoch) / ticks
            # Without a name, only a calendar's steady steps tell these numbers from prices.
            if named or (len(days) >= 10 and _is_monotonic(days) and _is_steady(days)):
                return np.round(days * 86_400_000).astype("datetime64[ms]").astype(_UNIT)
    return None


def _is_monotonic(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_steady(days: Floats) -> bool:
    steps = np.abs(np.diff(days))
    usual = np.median(steps)
    on_calendar = usual <= 1 or any(least <= usual <= most for least, most, _ in CALENDARS)
    return bool(on_calendar and np.mean(np.abs(steps / usual - 1) < 0.12) > 0.6)


def _parse(table: Table, columns: list[Column], joint: str, order: str | None) -> Dates:
    column = columns[0]
    if len(columns) > 1:
        text = JOINT.join(map(joint.join, zip(*columns, strict=True)))
        column = Column(column.number, column.name, [text])
    cells, codes = column.distinct()
    if len(columns) == 1 and column.whole is not None:
        cells = [cell.removesuffix(".0") for cell in cells]
    if all(map(_ISO_DAY.fullmatch, cells)):
        # NumPy reads the commonest spelling many times faster. A fault is found and named below.
        with suppress(ValueError):
            return Dates(columns, np.array(cells, _UNIT)[codes], np.zeros(len(codes), np.int64))
    orders = [order] if order else ["dmy", "mdy"]
    if all(re.match(r"\d{4}", cell) for cell in cells):
        orders = orders[:1]
    readings = [[to_moment(cell, each) for cell in cells] for each in orders]
    best = min(readings, key=lambda moments: moments.count(None))
    unread = np.array([moment is None for moment in best])[codes]
    stated = f" in the order {order}" if order else ""
    refuse(table, column, unread, f"is not a date{stated}. Write it like 2024-01-31.")
    moments = [moment for moment in best if moment]
    # Nobody writes the month first between points.
    if all(None not in reading for reading in readings) and not re.match(r"\d+\.", cells[0]):
        differ = np.array([a != b for a, b in zip(readings[0], readings[-1], strict=True)])
        problem = "may have the day or the month first. Pass --date-order dmy or mdy."
        refuse(table, column, differ[codes], problem)
    if _has_year_first(cells, moments):
        raise InputError(
            f"{table.where(column, 0)}: '{cells[0]}' seems to start with a year of two digits. "
            "Write the dates like 2024-01-31."
        )
    clock = np.array([moment.clock for moment in moments], _UNIT)
    return Dates(columns, clock[codes], np.array([m.offset_minutes for m in moments])[codes])


def _has_year_first(cells: list[str], moments: list[Moment]) -> bool:
    """Whether dates like 24-02-20 lie far closer together with the year first."""
    if not all(map(_TWO_DIGIT_YEAR.match, cells)):
        return False
    other = [moment for cell in cells if (moment := to_moment(cell, "ymd"))]
    span = max(moments).clock - min(moments).clock
    return len(other) == len(cells) and 2 * (max(other).clock - min(other).clock) < span
