"""Put every asset's quotes on one calendar, oldest first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli.data.markets._series import Series
from qpw_cli.data.tables._dates import CALENDARS, Stamps
from qpw_cli.data.tables._limits import check_cells


@dataclass(frozen=True, eq=False)
class Panel:
    """Numbers by date and asset, with NaN for each gap. `Series` explains the three matrices.

    Attributes:
        places: For each series, the panel's row for each of its own.
    """

    assets: list[str]
    dates: Stamps | None
    quotes: Floats
    restated: Floats | None
    delisting: Floats | None
    places: list[Ints]
    notes: list[str]


def align(series: list[Series], source: str) -> Panel:
    """Join the series by date, or side by side where there are no dates."""
    notes: list[str] = []
    stamps = _stamps(series, notes)
    if stamps is None:
        dates, places, repeats = None, [each.rows for each in series], False
    else:
        stamps = _by_period(series, stamps, source)
        # Assets often have the same dates, and those of a wide table share one array.
        spelt = {key: own.tobytes() for key, own in {id(own): own for own in stamps}.items()}
        keys = [spelt[id(own)] for own in stamps]
        distinct = dict(zip(keys, stamps, strict=True))
        dates = np.sort(pd.unique(np.concatenate(list(distinct.values()))))
        found = {key: np.searchsorted(dates, own) for key, own in distinct.items()}
        places = [found[key] for key in keys]
        if any((np.diff(own) < 0).any() for own in found.values()):
            notes.append("Put the rows in order of date.")
        if repeats := any((np.diff(np.sort(own)) == 0).any() for own in found.values()):
            notes.append("Read rows that are repeated exactly only once.")
    assets = {asset: at for at, asset in enumerate(dict.fromkeys(each.asset for each in series))}
    shape = (len(places[0] if dates is None else dates), len(assets))
    check_cells(shape[0] * shape[1], f"{source}, as dates × assets,")

    overlaps = repeats or len(assets) < len(series)

    def matrix(parts: list[Floats | None]) -> Floats:
        whole = np.full(shape, np.nan, order="F")
        for each, own, part in zip(series, places, parts, strict=True):
            if part is not None:
                # Backward, so that of two rows for one date the first stands.
                given = np.flatnonzero(~np.isnan(part))[::-1] if overlaps else slice(None)
                whole[:, assets[each.asset]][own[given]] = part[given]
        return whole

    quotes = matrix([each.quotes for each in series])
    for each, own in zip(series, places, strict=True):
        each.refuse(np.isinf(each.quotes), "is no finite number. Correct or empty the cell.")
        if dates is not None and overlaps:
            _refuse_conflicts(each, quotes[own, assets[each.asset]], dates[own])
    restated, delisting = (
        matrix(parts) if any(part is not None for part in parts) else None
        for parts in ([each.restated for each in series], [each.delisting for each in series])
    )
    return Panel(list(assets), dates, quotes, restated, delisting, places, notes)


def label(stamp: np.datetime64) -> str:
    """A date as a message gives it, with its time only if it has one."""
    return str(stamp.astype("datetime64[s]")).replace("T", " ").removesuffix(" 00:00:00")


def _stamps(series: list[Series], notes: list[str]) -> list[Stamps] | None:
    """Each series' dates. Times of day count only where some asset has two quotes in a day."""
    dated = [(each.dates, each.rows) for each in series if each.dates]
    if len(dated) < len(series):
        tables = {each.table for each in series}
        if len(tables) > 1:
            source = next(each.table.source for each in series if not each.dates)
            raise InputError(
                f"{source} has no dates to join the other files by. Add them, or name their "
                "column with --date-column."
            )
        return None
    # The assets of a wide table share their rows, so each set of rows is dated once.
    shared = {id(rows): (dates, rows) for dates, rows in dated}
    clocks = {key: dates.clock[rows] for key, (dates, rows) in shared.items()}
    if not any(dates.has_times for dates, _ in dated):
        return [clocks[id(rows)] for _, rows in dated]
    days = {key: own.astype("datetime64[D]").astype(own.dtype) for key, own in clocks.items()}
    if all(len(pd.unique(days[key])) == len(pd.unique(clocks[key])) for key in shared):
        clocks = days
    elif (
        len(
            {offset for dates, rows in shared.values() for offset in pd.unique(dates.offsets[rows])}
        )
        > 1
    ):
        notes.append("Gave the times in UTC, since their offsets differ.")
        for key, (dates, rows) in shared.items():
            clocks[key] = clocks[key] - dates.offsets[rows].astype("timedelta64[m]")
    return [clocks[id(rows)] for _, rows in dated]


def _by_period(series: list[Series], stamps: list[Stamps], source: str) -> list[Stamps]:
    """Give one date to a week, a month, a quarter or a year that the assets date differently."""
    quoted, per_year = [], set()
    for each, own in zip(series, stamps, strict=True):
        quoted.append(np.unique(own[~np.isnan(each.quotes)]).astype("datetime64[D]"))
        if len(quoted[-1]) > 2:
            step = np.median(np.diff(quoted[-1]).astype(np.int64))
            per_year.add(next((n for least, most, n in CALENDARS if least <= step <= most), 0))
        if 0 in per_year or len(per_year) > 1:
            return stamps
    if not per_year:
        return stamps
    (count,) = per_year

    def period(days: Stamps) -> Ints:
        if count == 52:  # Monday to Sunday
            return (days.astype("datetime64[D]").astype(np.int64) + 3) // 7
        return days.astype("datetime64[M]").astype(np.int64) // (12 // count)

    every = np.unique(np.concatenate(quoted))
    periods = period(every)
    if (np.diff(periods) > 0).all() or not all((np.diff(period(own)) > 0).all() for own in quoted):
        return stamps
    twice = every[np.flatnonzero(np.diff(periods) == 0)[0] :]
    warn_of_data(
        f"{source}: assets date the same period differently, such as {twice[0]} and {twice[1]}. "
        "Each quote is taken as the close of the period that holds its date. If some are opening "
        "prices, shift them first."
    )
    latest = [np.maximum(np.searchsorted(periods, period(own), "right") - 1, 0) for own in stamps]
    return [
        np.where(periods[at] == period(own), every[at], own)
        for at, own in zip(latest, stamps, strict=True)
    ]


def _refuse_conflicts(each: Series, held: Floats, dates: Stamps) -> None:
    if (differs := np.abs(held - each.quotes) > 0).any():
        each.refuse(
            differs,
            f"differs from another row for {each.asset} on {label(dates[differs.argmax()])}. Keep "
            "one of them, or name the column that tells them apart with --asset-column.",
        )
