"""Decide from the numbers which columns are assets, and raise where that stays ambiguous.

See "Checks on the numbers" in docs/your-data.md.
"""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import listed
from qpw_cli.data.markets._bars import find_bars, tracks_a_close
from qpw_cli.data.markets._lead_lag import find_leaders
from qpw_cli.data.markets._non_prices import (
    MAX_PRICE,
    MIN_ROWS,
    find_time_columns,
    find_volumes,
    whole_columns,
)
from qpw_cli.data.markets._series import ParsedTable
from qpw_cli.data.markets._statistics import log, mean, median
from qpw_cli.data.tables._table import Column

_SAMPLE_ROWS = 256  # about a year of trading days
_MAX_FIELDS = 8  # a table with more columns is unlikely to be one asset's
_MIN_CHANGING_SHARE = 0.3  # of the rows; a factor or a dividend changes in fewer
_WEEK = np.timedelta64(5, "D")  # from week to week, a wild price may jump as a volume does


class ColumnRoles(NamedTuple):
    assets: Sequence[Column]
    # The assets that are the closes of bars, each with its open if it has one.
    closes: Mapping[Column, Column | None] = {}
    auxiliary: Sequence[Column] = ()  # may adjust a price


def ambiguity_error(parsed: ParsedTable, problem: str, columns: list[Column]) -> InputError:
    """Return an error that asks the user to choose among the columns."""
    names = listed(f"{c.number} ({c.name})" if c.name else c.number for c in columns)
    return InputError(
        f"{parsed.table.source}: {problem}. Use --value-column to name the column of prices, or "
        f"one for each asset. The choices are {names}."
    )


def warn_of_left_out(parsed: ParsedTable, columns: list[Column], reason: str) -> None:
    """Warn of the columns, if any, that might have been assets and are not read as such."""
    if columns:
        warn_of_data(
            f"{parsed.table.source}: no asset is read from {_labels(columns)}, {reason}. If that "
            "is wrong, name all the assets with --value-column."
        )


def sample_of(parsed: ParsedTable, columns: list[Column]) -> tuple[Floats, Ints]:
    """Return the columns' numbers in the latest rows of the longest series, and those rows."""
    longest = np.bincount(parsed.asset_ids).argmax()
    rows = parsed.sorted_rows[parsed.asset_ids[parsed.sorted_rows] == longest][-_SAMPLE_ROWS:]
    return np.array([parsed.numbers(column)[rows] for column in columns]).T, rows


def classify_columns(parsed: ParsedTable, columns: list[Column], one_asset: bool) -> ColumnRoles:
    """Return the role of each column.

    Set `one_asset` if the columns in any row are known to be the fields of a single asset.
    """
    x, rows = sample_of(parsed, columns)
    if len(columns) < 2 or len(rows) < MIN_ROWS:
        return ColumnRoles(columns)

    def select(flags: Bools) -> list[Column]:
        return list(compress(columns, flags))

    dates = parsed.dates.local_times[rows] if parsed.dates else None
    times = find_time_columns(x, dates)
    x[:, times] = np.nan
    volumes = find_volumes(x)
    if parsed.choices.values not in (None, "prices"):  # the other tests apply only to prices
        return ColumnRoles(select(~(times | (volumes & whole_columns(x)))))

    bars = list(find_bars(np.where(volumes, np.nan, x)))
    in_bars, is_close = np.zeros((2, len(columns)), np.bool_)
    closes = {}
    for bar in bars:
        in_bars[[c for c in bar if c is not None]] = is_close[bar.close] = True
        closes[columns[bar.close]] = None if bar.open is None else columns[bar.open]
        if bar.open is None and not one_asset:
            warn_of_left_out(parsed, select(in_bars & ~is_close), "which seem a high and a low")
    are_fields = one_asset or bool(bars)  # so columns that are not prices are to be expected
    if not are_fields and volumes.any():
        daily = dates is None or np.median(np.diff(dates)) < _WEEK
        doubtful = volumes & ~(whole_columns(x) & (daily | (median(x) > MAX_PRICE)))
        volumes &= ~doubtful
        warn_of_left_out(parsed, select(volumes), "where whole numbers jump about like volumes")
        if doubtful.any() and not (x < 0).any():  # beside returns, it may be a rate on cash
            warn_of_data(
                f"{parsed.table.source}: the numbers in {_labels(select(doubtful))} jump about "
                "like volumes. They are read as prices. To leave them out, use --assets."
            )

    assets = is_close | ~(times | volumes | in_bars)
    auxiliary = np.zeros_like(assets)
    if are_fields or len(columns) <= _MAX_FIELDS:
        for c in np.flatnonzero(assets & ~is_close):
            prices = [p for p in closes or select(assets) if p is not columns[c]]
            if prices and (
                (are_fields and _cannot_be_price(x[:, c], bool(bars)))
                or (bars and (one_asset or tracks_a_close(x[:, c], x[:, is_close])))
                or any(_adjusts(parsed, columns[c], p, are_fields) for p in prices[:_MAX_FIELDS])
            ):
                assets[c], auxiliary[c] = False, True
    if bars and (assets & ~is_close).any():
        problem = "it is unclear whether there are assets besides the bars in"
        raise ambiguity_error(parsed, f"{problem} {_labels(select(in_bars))}", columns)
    if one_asset and not bars:  # an open or an average follows the price
        moves = np.nan_to_num(np.diff(log(x[:, assets]), axis=0))
        assets[np.flatnonzero(assets)[list(find_leaders(moves))]] = False
    if not one_asset:
        named = [column for column in select(auxiliary) if column.name]
        warn_of_left_out(parsed, named, "where the numbers seem to belong to another column")
    auxiliary |= times & are_fields  # a factor may look like a part of the date
    return ColumnRoles(select(assets), closes, select(auxiliary))


def _cannot_be_price(x: Floats, beside_bars: bool) -> bool:
    """Return whether a field seldom or never changes, or is not positive beside bars."""
    changes_often = mean(np.sign(np.abs(np.diff(x)))) >= _MIN_CHANGING_SHARE
    return not changes_often or (beside_bars and bool((x <= 0).any()))


def _adjusts(parsed: ParsedTable, column: Column, price: Column, same_asset: bool) -> bool:
    """Return whether the numbers show a column to be auxiliary to a column of prices."""
    found = parsed.adjustment(parsed.numbers(price), column, role=None)
    if found is None or not found.confirmed:
        return False
    # Any asset that is seldom repriced may pass for a factor. Two prices that move alike may be
    # two funds on one index, unless only one of them splits.
    is_weak = found.role == "factor" or (found.role == "adjusted close" and not found.has_split)
    return same_asset or not is_weak


def _labels(columns: list[Column]) -> str:
    noun = "column" if len(columns) == 1 else "columns"
    return f"{noun} {listed(column.label for column in columns)}"
