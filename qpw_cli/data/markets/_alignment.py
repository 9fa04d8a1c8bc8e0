"""Put every asset's quotes on one calendar, oldest first."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli.data.markets._series import AssetSeries
from qpw_cli.data.tables._dates import CALENDARS, Stamps
from qpw_cli.data.tables._limits import check_cells

_WEEKS_A_YEAR = 52
_MIN_DATES = 3  # fewer show no frequency


@dataclass(frozen=True, eq=False)
class Panel:
    """The numbers of `AssetSeries` as matrices of dates × assets, with NaN for each gap.

    Attributes:
        positions: For each series, the row of the panel that holds each of its quotes.
    """

    assets: list[str]
    dates: Stamps | None
    quotes: Floats
    adjusted: Floats | None
    delisting: Floats | None
    positions: list[Ints]
    notes: list[str]


def align(series: list[AssetSeries], source: str) -> Panel:
    """Join the series by date, or by row if there are no dates."""
    notes: list[str] = []
    undated = [each for each in series if each.dates is None]
    if undated and len({each.table for each in series}) > 1:
        raise InputError(
            f"{undated[0].table.source} has no dates to join the other files by. Add them, or name "
            "their column with --date-column."
        )
    labels: list[Ints] | list[Stamps]
    if undated:
        labels = [each.rows for each in series]
    else:
        labels = _unify_period_dates(series, _times(series, notes), source)

    # The assets of a wide table share one array. Handling it once saves a quarter of the time.
    distinct = {id(own): pd.Index(own) for own in labels}
    calendar = pd.Index(np.concatenate(list(distinct.values()))).unique().sort_values()
    assets = list(dict.fromkeys(each.asset for each in series))
    check_cells(len(calendar) * len(assets), f"{source}, as dates × assets,")
    found = {key: calendar.get_indexer(index) for key, index in distinct.items()}
    positions = [found[id(own)] for own in labels]
    if not all(index.is_monotonic_increasing for index in distinct.values()):
        notes.append("Put the rows in order of date.")
    has_repeats = not all(index.is_unique for index in distinct.values())
    if has_repeats:
        notes.append("Counted each repeated row only once.")

    def join(parts: list[Floats | None]) -> Floats | None:
        """Return a matrix with a part of each series, or None if no series has one."""
        by_asset = defaultdict(list)
        for each, own, part in zip(series, labels, parts, strict=True):
            if part is not None:
                by_asset[each.asset].append(pd.Series(part, distinct[id(own)], copy=False))
        if not by_asset:
            return None
        columns = {asset: _first_per_date(pieces) for asset, pieces in by_asset.items()}
        return pd.DataFrame(columns, calendar).reindex(columns=assets).to_numpy()

    quotes = join([each.quotes for each in series])
    assert quotes is not None
    dates = None if undated else calendar.to_numpy()
    column_of = {asset: column for column, asset in enumerate(assets)}
    for each, rows in zip(series, positions, strict=True):
        each.refuse(np.isinf(each.quotes), "is not a finite number. Correct or empty the cell.")
        if dates is not None and (has_repeats or len(assets) < len(series)):
            _refuse_conflicts(each, quotes[rows, column_of[each.asset]], dates[rows])
    adjusted = join([each.adjusted for each in series])
    delisting = join([each.delisting for each in series])
    return Panel(assets, dates, quotes, adjusted, delisting, positions, notes)


def date_label(date: np.datetime64) -> str:
    """Format a date for a message, with its time of day only if it has one."""
    return str(date.astype("datetime64[s]")).replace("T", " ").removesuffix(" 00:00:00")


def _first_per_date(pieces: "list[pd.Series[float]]") -> "pd.Series[float]":
    """Concatenate one asset's series, keeping the first number for each date."""
    whole = pieces[0] if len(pieces) == 1 else pd.concat(pieces)
    return whole if whole.index.is_unique else whole.groupby(level=0).first()


def _refuse_conflicts(series: AssetSeries, kept: Floats, dates: Stamps) -> None:
    """Raise if a quote differs from the one that was kept for its asset and date."""
    differs = np.abs(kept - series.quotes) > 0  # unlike !=, false for a gap
    if differs.any():
        when = date_label(dates[differs.argmax()])
        series.refuse(
            differs,
            f"differs from another row for {series.asset} on {when}. Keep one of them, or name "
            "the column that tells them apart with --asset-column.",
        )


def _times(series: list[AssetSeries], notes: list[str]) -> list[Stamps]:
    """Return each series' dates, with times of day only if some asset has two quotes in a day."""
    # Series that share their rows get one array, not a copy each.
    distinct = {id(each.rows): (each.dates, each.rows) for each in series if each.dates}
    times = {key: dates.clock[rows] for key, (dates, rows) in distinct.items()}
    if any(dates.has_times for dates, _ in distinct.values()):
        days = {key: own.astype("datetime64[D]").astype(own.dtype) for key, own in times.items()}
        offsets = {key: dates.offsets[rows] for key, (dates, rows) in distinct.items()}
        if all(len(pd.unique(days[key])) == len(pd.unique(times[key])) for key in distinct):
            times = days
        elif np.ptp(np.concatenate(list(offsets.values()))) > 0:
            notes.append("Gave the times in UTC, since their offsets differ.")
            times = {key: times[key] - offsets[key].astype("timedelta64[m]") for key in distinct}
    return [times[id(each.rows)] for each in series]


def _unify_period_dates(
    series: list[AssetSeries], times: list[Stamps], source: str
) -> list[Stamps]:
    """Where assets date one week, month, quarter or year differently, give all its latest date.

    Return `times` unchanged unless all assets have the same one of these frequencies.
    """
    quoted_days, frequencies = [], set()
    for each, own in zip(series, times, strict=True):
        days = np.unique(own[~np.isnan(each.quotes)]).astype("datetime64[D]")
        quoted_days.append(days)
        if len(days) >= _MIN_DATES:
            step = np.median(np.diff(days).astype(np.int64))
            matches = [
                count for shortest, longest, count in CALENDARS if shortest <= step <= longest
            ]
            if not matches:
                return times
            frequencies.update(matches)
    if len(frequencies) != 1:
        return times
    per_year = frequencies.pop()

    all_days = np.unique(np.concatenate(quoted_days))
    all_periods = _period_numbers(all_days, per_year)
    clashes = np.flatnonzero(np.diff(all_periods) == 0)
    if not len(clashes):
        return times
    if any((np.diff(_period_numbers(days, per_year)) == 0).any() for days in quoted_days):
        return times  # two quotes of one asset would get the same date
    warn_of_data(
        f"{source}: assets date the same period differently, such as {all_days[clashes[0]]} and "
        f"{all_days[clashes[0] + 1]}. Each quote is taken as the close of the period that holds "
        "its date. If some are opening prices, shift them first."
    )
    last_day = pd.Series(all_days).groupby(all_periods).max()
    unified = []
    for own in times:
        latest = last_day.reindex(_period_numbers(own, per_year)).to_numpy()
        unified.append(np.where(np.isnat(latest), own, latest))
    return unified


def _period_numbers(dates: Stamps, per_year: int) -> Ints:
    """Return the number of the week (Monday to Sunday) or run of months that holds each date."""
    if per_year == _WEEKS_A_YEAR:
        return np.asarray(pd.DatetimeIndex(dates).to_period("W").astype("int64"))
    return dates.astype("datetime64[M]").astype(np.int64) // (12 // per_year)
