"""Decide from the numbers which columns are assets, and raise where that stays ambiguous.

See "Checks on the numbers" in docs/your-data.md.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import listed
from qpw_cli.data.markets._bars import find_bars, tracks_a_close
from qpw_cli.data.markets._non_prices import (
    MIN_ROWS,
    find_indicators,
    find_time_columns,
    find_volumes,
    whole_columns,
)
from qpw_cli.data.markets._series import ParsedTable
from qpw_cli.data.markets._statistics import mean
from qpw_cli.data.tables._table import Column

_SAMPLE_ROWS = 256  # about a year of trading days
_MAX_FIELDS = 8  # a table with more columns is unlikely to be one asset's
_MIN_CHANGING_SHARE = 0.3  # of the rows; a factor or a dividend changes in fewer


class ColumnRoles(NamedTuple):
    assets: Sequence[Column]
    closes: Sequence[Column] = ()  # those of the assets that are the closes of bars
    auxiliary: Sequence[Column] = ()  # may adjust a price, or hold a delisting return
    bar_parts: Sequence[Column] = ()  # opens, highs, lows and volumes


def ambiguity_error(parsed: ParsedTable, problem: str, columns: list[Column]) -> InputError:
    """Return an error that asks the user to choose among the columns."""
    names = listed(f"{c.number} ({c.name})" if c.name else c.number for c in columns)
    return InputError(
        f"{parsed.table.source}: {problem}. Use --value-column to name the column of prices, or "
        f"one for each asset. The choices are {names}."
    )


def classify_columns(parsed: ParsedTable, columns: list[Column], one_asset: bool) -> ColumnRoles:
    """Return the role of each column, judged on the latest rows of the longest series.

    Set `one_asset` if the columns in any row are known to be the fields of a single asset.
    """
    if len(columns) < 2:
        return ColumnRoles(columns)
    longest = np.bincount(parsed.asset_ids).argmax()
    rows = parsed.sorted_rows[parsed.asset_ids[parsed.sorted_rows] == longest][-_SAMPLE_ROWS:]
    if len(rows) < MIN_ROWS:
        return ColumnRoles(columns)

    def select(flags: Bools) -> list[Column]:
        return list(compress(columns, flags))

    def ambiguous(problem: str, flags: Bools) -> InputError:
        return ambiguity_error(parsed, f"{problem} {_labels(select(flags))}", columns)

    x = np.column_stack([parsed.numbers(column)[rows] for column in columns])
    times = find_time_columns(x, parsed.dates.local_times[rows] if parsed.dates else None)
    x[:, times] = np.nan
    like_volumes = find_volumes(x)
    volumes = like_volumes & whole_columns(x)
    if parsed.choices.values not in (None, "prices"):  # the other tests apply only to prices
        delisting = np.isnan(x[:-1]).all(axis=0) & one_asset
        return ColumnRoles(select(~(times | volumes | delisting)), auxiliary=select(delisting))

    in_bars, closes = np.zeros((2, len(columns)), np.bool_)
    for bar in find_bars(np.where(like_volumes, np.nan, x)):
        if bar.close is None:
            problem = "its columns are bars, but nothing tells the open from the close"
            raise ambiguity_error(parsed, problem, columns)
        in_bars[list(bar.columns)] = True
        closes[bar.close] = True
    has_bars = bool(closes.any())
    are_fields = one_asset or has_bars  # so columns that are not prices are to be expected
    indicators = find_indicators(x) & ~in_bars
    assets = closes | ~(times | like_volumes | indicators | in_bars)

    # Date-like columns stay candidates for an adjustment, since one may really be a factor.
    auxiliary = select(times)
    if are_fields or len(columns) <= _MAX_FIELDS:
        for c in np.flatnonzero(assets & ~closes):
            prices = [p for p in select(closes if has_bars else assets) if p is not columns[c]]
            not_a_price = are_fields and _cannot_be_price(x[:, c], has_bars)
            if not prices:  # the last candidate stays an asset
                continue
            if not_a_price or any(
                _adjusts(parsed, columns[c], p, are_fields) for p in prices[:_MAX_FIELDS]
            ):
                assets[c] = False
                auxiliary.append(columns[c])
    if has_bars:
        for c in np.flatnonzero(assets & ~closes):
            if tracks_a_close(x[:, [c]], x[:, closes]):
                assets[c] = False
                auxiliary.append(columns[c])

    if one_asset and closes.sum() == 1:
        auxiliary += select(assets & ~closes)
        assets = closes
    elif has_bars and (assets & ~closes).any():
        raise ambiguous("it is unclear whether there are assets besides the bars in", in_bars)
    elif not has_bars and indicators.any() and assets.sum() > 1:
        raise ambiguous("there seems to be an indicator, such as a moving average, in", indicators)
    if not are_fields:
        fractional = like_volumes & ~volumes
        if fractional.any() and not (x[:, assets] < 0).any():
            raise ambiguous("the numbers jump about like volumes, not like prices, in", fractional)
        assets |= fractional  # the table holds returns, so such a column may be a rate on cash
        if (volumes | indicators).any():
            warn_of_data(
                f"{parsed.table.source}: left out {_labels(select(volumes | indicators))}, where "
                "the numbers move like a volume or an indicator. If that is wrong, name all the "
                "assets with --value-column."
            )
    bar_parts = select((in_bars & ~closes) | volumes)
    return ColumnRoles(select(assets), select(closes), auxiliary, bar_parts)


def _cannot_be_price(x: Floats, beside_bars: bool) -> bool:
    """Return whether a field seldom changes, is nearly empty, or is not positive beside bars."""
    changing_share = mean(np.sign(np.abs(np.diff(x))))
    if changing_share < _MIN_CHANGING_SHARE or np.isnan(x[:-1]).all():
        return True
    return beside_bars and bool((x <= 0).any())


def _adjusts(parsed: ParsedTable, column: Column, price: Column, same_asset: bool) -> bool:
    """Return whether the numbers show a column to be auxiliary to a column of prices."""
    found = parsed.adjustment(parsed.numbers(price), column, role=None)
    if found is None or not found.confirmed:
        return False
    # Two prices that move alike may be two funds on one index, unless only one of them splits.
    return found.role != "adjusted close" or same_asset or found.has_split


def _labels(columns: list[Column]) -> str:
    noun = "column" if len(columns) == 1 else "columns"
    return f"{noun} {listed(column.label for column in columns)}"
