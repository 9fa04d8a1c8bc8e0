"""Put every asset's quotes on one calendar, oldest first."""

from dataclasses import dataclass

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli.data.markets._layouts import Cells, Series
from qpw_cli.data.tables._dates import Stamps
from qpw_cli.data.tables._limits import check_cells


@dataclass(frozen=True, eq=False)
class Panel:
    """Quotes by date and asset, with NaN for each gap.

    Attributes:
        previous: The exchange's previous closes, in the same shape, if any series has them.
        places: For each series, the panel's row for each of its own.
    """

    assets: list[str]
    dates: Stamps | None
    quotes: Floats
    previous: Floats | None
    places: list[Ints]
    notes: list[str]


def align(series: list[Series], source: str) -> Panel:
    """Join the series by date, or side by side where there are no dates."""
    notes: list[str] = []
    stamps = _stamps(series, notes)
    if stamps is None:
        dates, places = None, [each.quotes.rows for each in series]
    else:
        dates = np.unique(np.concatenate(list({id(own): own for own in stamps}.values())))
        places = [np.searchsorted(dates, own) for own in stamps]
        if any((np.diff(own) < 0).any() for own in places):
            notes.append("Put the rows in order of date.")
        if any((np.diff(np.sort(own)) == 0).any() for own in places):
            notes.append("Read rows that are repeated exactly only once.")
    assets = {asset: at for at, asset in enumerate(dict.fromkeys(each.asset for each in series))}
    shape = (len(places[0] if dates is None else dates), len(assets))
    check_cells(shape[0] * shape[1], f"{source}, as dates × assets,")
    quotes = np.full(shape, np.nan, order="F")
    previous = quotes.copy(order="F") if any(each.previous for each in series) else None
    for each, own in zip(series, places, strict=True):
        _fill(quotes[:, assets[each.asset]], own, each.quotes, each.asset, dates)
        if previous is not None and each.previous:
            _fill(previous[:, assets[each.asset]], own, each.previous, each.asset, dates)
    return Panel(list(assets), dates, quotes, previous, places, notes)


def label(stamp: np.datetime64) -> str:
    """A date as a message gives it, with its time only if it has one."""
    return str(stamp.astype("datetime64[s]")).replace("T", " ").removesuffix(" 00:00:00")


def _stamps(series: list[Series], notes: list[str]) -> list[Stamps] | None:
    """Each series' dates. Times of day count only where some asset has two quotes in a day."""
    dated = [(each.dates, each.quotes.rows) for each in series if each.dates]
    if len(dated) < len(series):
        tables = {each.quotes.table for each in series}
        if len(tables) > 1:
            source = next(each.quotes.table.source for each in series if not each.dates)
            raise InputError(
                f"{source} has no dates to join the other files by. Add a Date column."
            )
        return None
    # The assets of a wide table share their rows, so each set of rows is dated once.
    shared = {id(rows): (dates, rows) for dates, rows in dated}
    clocks = {key: dates.clock[rows] for key, (dates, rows) in shared.items()}
    days = {key: own.astype("datetime64[D]").astype(own.dtype) for key, own in clocks.items()}
    if all(len(np.unique(days[key])) == len(np.unique(clocks[key])) for key in shared):
        clocks = days
    elif (
        len({offset for dates, rows in shared.values() for offset in set(dates.offsets[rows])}) > 1
    ):
        notes.append("Gave the times in UTC, since their offsets differ.")
        for key, (dates, rows) in shared.items():
            clocks[key] = clocks[key] - dates.offsets[rows].astype("timedelta64[m]")
    return [clocks[id(rows)] for _, rows in dated]


def _fill(target: Floats, places: Ints, cells: Cells, asset: str, dates: Stamps | None) -> None:
    cells.refuse(np.isinf(cells.numbers), "is no finite number. Correct or empty the cell.")
    earlier = target[places]
    target[places[::-1]] = cells.numbers[::-1]
    held = np.where(np.isnan(earlier), target[places], earlier)
    differs = (held != cells.numbers) & ~(np.isnan(held) & np.isnan(cells.numbers))
    if dates is not None and differs.any():
        date = label(dates[places[differs.argmax()]])
        cells.refuse(differs, f"differs from another row for {asset} on {date}. Keep one of them.")
