"""Parse a column of dates that are written as text.

pandas.to_datetime is not used because it guesses without a warning where a date is ambiguous. It
reads both 01/02/2024 and 01.02.2024 as 2 January, and 20-Feb-65 as a day in 2065. It also rejects
2024年2月20日, 20 Okt 2024 and 2024M02.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qpw_cli._arrays import Ints
from qpw_cli._errors import InputError
from qpw_cli.data.tables._cells import YEARS, LocalTime, parse_date
from qpw_cli.data.tables._table import Column, Table

MICROSECONDS = "datetime64[us]"
TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")
_ISO_8601 = re.compile(rf"\d{{4}}-\d\d-\d\d(?:[T ]{TIME_OF_DAY.pattern})?", re.ASCII)
_DAY_AND_TIME = r"(?s)^(?P<day>.*?)(?P<time>(?:T|,? +)\d\d?:\d\d.*|)$"
_TWO_DIGIT_FIELDS = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)")


def parse_dates(
    table: Table, column: Column, order: str | None
) -> tuple[NDArray[np.datetime64], Ints]:
    """Return each row's date and time as written, and its offset from UTC in minutes.

    Raise InputError if a cell is not a date, or if the order of day, month and year is ambiguous.
    """
    if (stamps := _parse_iso(column)) is not None:
        return stamps, np.zeros(len(stamps), np.int64)

    # Each distinct day and each distinct time of day is parsed only once.
    split = pc.extract_regex(column.text, _DAY_AND_TIME)
    day_texts, day_codes = Column.unnamed(split.field("day")).distinct
    time_texts, time_codes = Column.unnamed(split.field("time")).distinct
    times = [parse_date(f"1970-01-01 {text.lstrip('T, ')}", "ymd") for text in time_texts]
    readings = _parse_in_each_order(day_texts, order)
    days = min(readings, key=lambda reading: reading.count(None))

    bad_days = np.array([day is None for day in days])
    bad_times = np.array([time is None for time in times])
    invalid = bad_days[day_codes] | bad_times[time_codes]
    problem = f"is not a date in the order {order}." if order else "is not a date."
    problem += " Write it like 2024-01-31"
    if invalid.mean() > 0.5:  # With most cells at fault, this may be the wrong column.
        problem += ", or name the right column with --date-column"
    table.refuse(column, invalid, f"{problem}.")

    both_orders_fit = len(readings) == 2 and all(None not in reading for reading in readings)
    is_dotted = re.match(r"\d+\.", day_texts[0])  # By convention 01.02.2024 has the day first.
    if both_orders_fit and not is_dotted:
        ambiguous = np.array([dmy != mdy for dmy, mdy in zip(*readings, strict=True)])
        problem = "may have the day or the month first. Pass --date-order dmy or mdy."
        table.refuse(column, ambiguous[day_codes], problem)
    if _seems_year_first(day_texts, [day for day in days if day]):
        raise InputError(
            f"{table.place_of(column, 0)}: '{day_texts[0]}' seems to start with a year of two "
            "digits. Write the dates like 2024-01-31."
        )

    midnights = np.array([day.time for day in days if day], MICROSECONDS)
    times_in_1970 = np.array([time.time for time in times if time], MICROSECONDS)
    since_midnight = times_in_1970 - np.datetime64(0, "us")
    offsets = np.array([time.offset_minutes for time in times if time])
    return midnights[day_codes] + since_midnight[time_codes], offsets[time_codes]


def _parse_iso(column: Column) -> NDArray[np.datetime64] | None:
    """Parse ISO 8601 dates with Arrow, which is far faster. Return None if any cell is not one."""
    if not _ISO_8601.fullmatch(column.cell(0)):
        return None
    try:
        stamps = np.asarray(column.cells.cast(pa.timestamp("us")))
    except pa.ArrowInvalid:
        return None
    start, end = np.datetime64(str(YEARS.start)), np.datetime64(str(YEARS.stop))
    return stamps if start <= stamps.min() and stamps.max() < end else None


def _parse_in_each_order(texts: list[str], order: str | None) -> list[list[LocalTime | None]]:
    """Return one list of dates for each order of day and month that is possible."""
    if order:
        orders = [order]
    elif all(re.match(r"\d{4}", text) for text in texts):
        orders = ["dmy"]  # The order has no effect on a date that starts with its year.
    else:
        orders = ["dmy", "mdy"]
    return [[parse_date(text, each) for text in texts] for each in orders]


def _seems_year_first(texts: list[str], days: list[LocalTime]) -> bool:
    """Return whether dates like 24-02-20 span under half as long if read with the year first."""
    if not all(map(_TWO_DIGIT_FIELDS.match, texts)):
        return False
    year_first = [day for text in texts if (day := parse_date(text, "ymd"))]
    if len(year_first) < len(texts):
        return False
    return 2 * (max(year_first).time - min(year_first).time) < max(days).time - min(days).time
