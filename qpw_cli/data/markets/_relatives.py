"""Turn the quotes of a user's file into price relatives, over the chosen dates and any gaps."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import counted, listed
from qpw_cli.data._market import Choices, Missing, Reading, Values
from qpw_cli.data.markets._alignment import Panel, align, date_label
from qpw_cli.data.markets._doubtful_moves import warn_of_doubtful_moves
from qpw_cli.data.markets._field_names import MISSING_FRACTIONS, MISSING_RETURNS
from qpw_cli.data.markets._frequency import periods_per_year, warn_of_uneven_dates
from qpw_cli.data.markets._layouts import Layout
from qpw_cli.data.markets._lead_lag import warn_of_leaders
from qpw_cli.data.markets._series import AssetSeries
from qpw_cli.data.markets._value_kind import decide_kind

# For each kind, the value that means a total loss, and what to say of a cell at or below it.
_TOTAL_LOSS = {
    "prices": (
        0,
        "is not a price: prices are positive. Correct or empty the cell, or check --values and "
        "--value-column.",
    ),
    "relatives": (
        0,
        "is not a relative: relatives are positive. Correct the cell, or check --values.",
    ),
    "returns": (-1, "is a loss of 100% or more. Correct the cell, or pass --values percent."),
    "percent": (-100, "is a loss of 100% or more. Correct the cell, or check --values."),
}
_STARTS_WITH_YEAR = re.compile(r"(?:1[7-9]|2[01])\d\d(?:$|[-/.Q]|\d{4}$)")


def to_market(
    layout: Layout, source: str, name: str, choices: Choices, may_be_points: bool
) -> Reading:
    """Return the market that a layout holds, with an account of how it was read."""
    if len(tables := {each.table.source for each in layout.series}) == 1:
        (source,) = tables  # It also says which sheet of a workbook was read.
    panel = align(layout.series, source)
    if np.isnan(panel.quotes).all():
        raise InputError(f"{source} has no prices or returns, only gaps. Export it again.")
    kind, assumed = decide_kind(layout.series, panel, choices.values, source, may_be_points)
    in_range = _in_date_range(panel, choices, source)
    quotes = _checked_quotes(layout.series, panel, kind, in_range)

    absent = np.isnan(quotes)
    if panel.delisting is not None:
        absent &= np.isnan(panel.delisting)
    rows = np.flatnonzero(in_range & ~absent.all(axis=1))
    if not len(rows):
        raise InputError(f"{source} has no quotes to read. Check --since and --until.")
    notes = [*layout.notes, *panel.notes]
    if empty_rows := int(in_range.sum()) - len(rows):
        notes.append(f"Left out {counted(empty_rows, 'row')} without a quote for any asset.")

    if len(rows) < len(absent):
        absent = absent[rows]
    gaps = {asset: int(n) for asset, n in zip(panel.assets, absent.sum(axis=0), strict=True) if n}
    if gaps and choices.missing == "error":
        raise _first_gap_error(layout.series, panel, rows, absent, source)
    keep = _assets_to_keep(panel.assets, absent, choices.missing, source)
    assets = [panel.assets[j] for j in np.flatnonzero(keep)]
    absent = absent[:, keep]

    quotes = _select(quotes, rows, keep)
    if kind == "prices":
        adjusted = None if panel.adjusted is None else _select(panel.adjusted, rows, keep)
        relatives = _price_ratios(quotes, adjusted)
    elif kind == "relatives":
        relatives = quotes.copy(order="K")
    else:
        relatives = quotes + 1
    # The first row of prices has no return, unless the file also gives the previous closes.
    start = 1 if kind == "prices" and np.isnan(relatives[0]).all() else 0
    relatives = relatives[start:]
    relatives[np.isnan(relatives)] = 1.0  # a carried price does not move
    if not len(relatives):
        raise InputError(f"{source} has prices for one date only. A period needs two.")
    if relatives.min() == 0 or np.isinf(relatives.max()):
        raise InputError(f"{source} has prices whose ratio is beyond the float range. Check them.")

    dates = None if panel.dates is None else panel.dates[rows]

    def period_label(period: int) -> str:
        return f"period {period + 1}" if dates is None else date_label(dates[start + period])

    intraday = None if panel.intraday is None else _select(panel.intraday, rows, keep)[start:]
    doubtful = warn_of_doubtful_moves(relatives, intraday, assets, period_label, source)
    warn_of_leaders(relatives, assets, source)
    index: pd.Index = pd.RangeIndex(1, len(relatives) + 1, name="period")
    if dates is not None:
        index = pd.DatetimeIndex(dates[start:], name="date")
        doubtful += (warn_of_uneven_dates(dates, source) - start).tolist()
    if panel.delisting is not None:  # only now, since a delisting's large loss is not a fault
        relatives *= np.nan_to_num(_select(panel.delisting, rows, keep)[start:], nan=1)

    has_gap = np.asarray(absent.any(axis=1))
    follows_gap = np.append(False, has_gap[:-1])
    unquoted = {}
    for j in np.flatnonzero(absent[-1]):
        last_quoted_row = np.flatnonzero(~absent[:, j])[-1]
        unquoted[assets[j]] = period_label(last_quoted_row - start)
    return Reading(
        name,
        pd.DataFrame(relatives, index, assets, copy=False),
        None if dates is None else periods_per_year(dates),
        layout=layout.description,
        values=kind,
        assumed=assumed,
        notes=tuple(notes),
        gaps=gaps,
        doubtful=tuple(sorted(set(doubtful))),
        carried=tuple(np.flatnonzero((has_gap | follows_gap)[start:]).tolist()),
        unquoted=unquoted,
    )


def _select(matrix: Floats, rows: Ints, columns: Bools) -> Floats:
    """Return some rows and columns of a matrix, without a copy if that is all of it."""
    if len(rows) == len(matrix) and columns.all():
        return matrix
    return matrix[np.ix_(rows, columns)]


def _parse_period(flag: str, value: str | date) -> "pd.Period":
    """Parse a year, a month, a day or a time. The year must come first, to be unambiguous."""
    if isinstance(value, date):
        text = value.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
    else:
        text = str(value).strip()
    if _STARTS_WITH_YEAR.match(text):
        with suppress(ValueError):
            return pd.Period(text)
    raise InputError(f"{flag} cannot be '{text}'. Write a date like 2020-01-31, a month or a year.")


def _in_date_range(panel: Panel, choices: Choices, source: str) -> Bools:
    """Return which rows of the panel lie between `since` and `until`. Raise if none does."""
    in_range = np.ones(len(panel.quotes), np.bool_)
    if choices.since is None and choices.until is None:
        return in_range
    if panel.dates is None:
        raise InputError(f"{source} has no dates, so --since and --until cannot apply to it.")
    if choices.since is not None:
        in_range &= panel.dates >= _parse_period("--since", choices.since).start_time
    if choices.until is not None:
        in_range &= panel.dates <= _parse_period("--until", choices.until).end_time
    if not in_range.any():
        raise InputError(
            f"{source} runs from {date_label(panel.dates[0])} to {date_label(panel.dates[-1])}, "
            "and has no row in the chosen range. Check --since and --until."
        )
    return in_range


def _checked_quotes(
    series: list[AssetSeries], panel: Panel, kind: Values, in_range: Bools
) -> Floats:
    """Return the quotes, with percentages as fractions and codes for missing returns as NaN.

    Raise if a quote is impossible for its kind, or if only some assets have percent signs.
    """
    has_percent_signs = {each.asset: each.column.has_percent_signs for each in series}
    any_percent_signs = any(has_percent_signs.values())
    are_returns = kind in ("returns", "percent")
    missing_codes: list[float] = []
    if are_returns:
        missing_codes += MISSING_RETURNS
    if kind == "returns" and not any_percent_signs:
        missing_codes += MISSING_FRACTIONS

    # Going through the series one by one is slow, and needed only to locate a fault.
    may_be_faulty = any_percent_signs or (panel.quotes <= _TOTAL_LOSS[kind][0]).any()
    for each, positions in zip(series, panel.positions, strict=True):
        if not may_be_faulty:
            break
        if any_percent_signs and not has_percent_signs[each.asset]:
            problem = "has no percent sign, unlike other assets. Give all or none of them one."
            each.refuse(np.abs(each.quotes) > 0, problem)
        in_percent = are_returns and has_percent_signs[each.asset]
        total_loss, problem = _TOTAL_LOSS["percent" if in_percent else kind]
        impossible = each.quotes <= total_loss
        if impossible.any():
            if each.column.name != each.asset:
                problem = f"of {each.asset} {problem}"
            each.refuse(
                impossible & in_range[positions] & ~np.isin(each.quotes, missing_codes), problem
            )

    quotes = panel.quotes
    if missing_codes:
        quotes = np.where(np.isin(quotes, missing_codes), np.nan, quotes)
    return quotes / 100 if kind == "percent" or any_percent_signs else quotes


def _assets_to_keep(assets: list[str], absent: Bools, missing: Missing, source: str) -> Bools:
    """Return which assets to keep, and warn of their gaps and of those that are dropped.

    `absent` marks the gaps, dates × assets. An asset without any quote is always dropped, since
    its constant relative of 1 would act as cash.
    """
    gaps = absent.sum(axis=0)
    if missing == "drop-assets":
        keep, reason = gaps == 0, "with gaps"
    else:
        keep, reason = gaps < len(absent), "without any quote"

    def with_counts(chosen: Bools) -> str:
        return listed(f"{assets[j]} ({gaps[j]:,})" for j in np.flatnonzero(chosen))

    if not keep.any():
        raise InputError(
            f"Every asset in {source} has gaps: {with_counts(~keep)}. Pass --missing carry."
        )
    if not keep.all():
        warn_of_data(f"{source}: dropped assets {reason}: {with_counts(~keep)}.")
    if gaps[keep].any():
        warn_of_data(
            f"{source}: carried the last price over gaps in {with_counts(keep & (gaps > 0))}. "
            "The alternatives are --missing drop-assets and --missing error."
        )
    return np.asarray(keep)


def _first_gap_error(
    series: list[AssetSeries], panel: Panel, rows: Ints, absent: Bools, source: str
) -> InputError:
    """Return an error that locates the first gap. `absent` marks the gaps in the panel's `rows`."""
    row, column = np.argwhere(absent)[0]
    asset, place = panel.assets[column], source
    for each, positions in zip(series, panel.positions, strict=True):
        table_rows = each.rows[positions == rows[row]]
        if each.asset == asset and len(table_rows):
            place = each.table.place_of(each.column, int(table_rows[0]))
    when = "" if panel.dates is None else f" on {date_label(panel.dates[rows[row]])}"
    return InputError(
        f"{place}: {asset} has a gap{when}. Fill it, or pass --missing carry or drop-assets."
    )


@np.errstate(over="ignore", under="ignore")
def _price_ratios(prices: Floats, adjusted: Floats | None) -> Floats:
    """Return each price over the last one quoted before it, or NaN if either is missing.

    Where there is an adjusted relative, it replaces that ratio.
    """
    carried = prices
    if np.isnan(prices).any():
        carried = pd.DataFrame(prices, copy=False).ffill().to_numpy()
    ratios = np.empty_like(prices)
    ratios[0] = np.nan
    np.divide(prices[1:], carried[:-1], out=ratios[1:])
    if adjusted is None:
        return ratios
    # For an asset listed after the first row, the first "previous close" is its issue price, at
    # which nobody could buy on the market.
    tradable = ~np.isnan(ratios)
    tradable[0] = True
    return np.where(tradable & ~np.isnan(adjusted), adjusted, ratios)
