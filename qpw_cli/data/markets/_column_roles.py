"""Decide from the numbers which columns are assets, and raise where that stays ambiguous.

See "Checks on the numbers" in docs/your-data.md.
"""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats
from qpw_cli._errors import InputError
from qpw_cli._text import listed
from qpw_cli.data.markets._bars import find_bars, tracks_a_close
from qpw_cli.data.markets._non_prices import (
    MAX_PRICE,
    MIN_ROWS,
    find_time_columns,
    find_volumes,
    is_moving_average,
    whole_columns,
)
from qpw_cli.data.markets._series import ParsedTable
from qpw_cli.data.markets._statistics import log, mean, median, von_neumann_ratio
from qpw_cli.data.tables._table import Column

_SAMPLE_ROWS = 256  # about a year of trading days
MAX_FIELDS = 8  # a table with more columns is unlikely to be one asset's
_MIN_CHANGING_SHARE = 0.3  # of the rows; a factor or a dividend changes in fewer
_MAX_WALK_NOISE = 30  # rows × von Neumann's ratio, which few random walks exceed
_SUM_ERROR = 1e-12  # relative, in a difference of floats
_WEEK = np.timedelta64(5, "D")  # from week to week, a wild price may jump as a volume does
_LEFT_OUT_VOLUMES = "left out {}, where whole numbers jump about like volumes"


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


def classify_columns(
    parsed: ParsedTable, columns: list[Column], one_asset: bool, named_closes: Sequence[Column] = ()
) -> ColumnRoles:
    """Return the role of each column, judged on the latest rows of the longest series.

    Set `one_asset` if the columns in any row are known to be the fields of a single asset.
    `named_closes` are those that the header shows to be assets.
    """
    longest = np.bincount(parsed.asset_ids).argmax()
    rows = parsed.sorted_rows[parsed.asset_ids[parsed.sorted_rows] == longest][-_SAMPLE_ROWS:]
    if len(columns) < 2 or len(rows) < MIN_ROWS:
        return ColumnRoles(columns)

    def select(flags: Bools) -> list[Column]:
        return list(compress(columns, flags))

    def warn(flags: Bools, finding: str) -> None:
        if flags.any() and not one_asset:
            parsed.guesses.append(
                f"{finding.format(_labels(select(flags)))}. If that is wrong, name all the assets "
                "with --value-column."
            )

    x = np.array([parsed.numbers(column)[rows] for column in columns]).T
    named = np.array([bool(column.name) for column in columns])
    dates = parsed.dates.local_times[rows] if parsed.dates else None
    times = find_time_columns(x, dates)
    warn(times & named, "left out {}, where the numbers count the rows or repeat the date")
    x[:, times] = np.nan
    volumes = find_volumes(x)
    if parsed.choices.values not in (None, "prices"):  # the other tests apply only to prices
        volumes &= whole_columns(x)
        warn(volumes, _LEFT_OUT_VOLUMES)
        return ColumnRoles(select(~(times | volumes)))

    bars = find_bars(np.where(volumes, np.nan, x))
    in_bars = np.zeros(len(columns), np.bool_)
    is_close = np.array([column in named_closes for column in columns])
    closes = {}
    for bar in bars:
        in_bars[[c for c in bar if c is not None]] = True
        is_close[bar.close] = True
        closes[columns[bar.close]] = None if bar.open is None else columns[bar.open]
    if bars:
        lacks_open = bars[0].open is None  # which makes the sign weaker
        left_out = (in_bars | volumes) & ~is_close & (named | lacks_open)
        warn(left_out, "left out {}, which seem to go with a close, as a high and a low do")
    are_fields = one_asset or bool(bars)  # so columns that are not prices are to be expected
    if not are_fields and volumes.any():
        daily = dates is None or np.median(np.diff(dates)) < _WEEK
        doubtful = volumes & ~(whole_columns(x) & (daily | (median(x) > MAX_PRICE)))
        volumes &= ~doubtful
        warn(volumes, _LEFT_OUT_VOLUMES)
        doubtful &= len(x) * von_neumann_ratio(log(x)) > _MAX_WALK_NOISE
        if not (x < 0).any():  # beside returns, such a column may be a rate on cash
            warn(doubtful, "read prices from {}, although the numbers jump about like volumes")

    assets = is_close | ~(times | volumes | in_bars)
    auxiliary = np.zeros_like(assets)
    suspects = assets & ~is_close
    if len(columns) > MAX_FIELDS and not (are_fields or named_closes):
        suspects &= _follows_in_money(x)
    for c in np.flatnonzero(suspects):
        others = np.flatnonzero(is_close if bars else assets)
        nearest = sorted(others[others != c], key=lambda p: abs(p - c))[:MAX_FIELDS]
        changes_often = mean(np.sign(np.abs(np.diff(x[:, c])))) >= _MIN_CHANGING_SHARE
        if nearest and (
            (are_fields and not changes_often)
            or (bars and (one_asset or (x[:, c] <= 0).any()))
            or tracks_a_close(x[:, c], x[:, is_close])
            or any(is_moving_average(x[:, c], x[:, p]) for p in nearest)
            or any(_adjusts(parsed, columns[c], columns[p], are_fields) for p in nearest)
        ):
            assets[c], auxiliary[c] = False, True
    if bars and (assets & ~is_close).any():
        problem = "it is unclear whether there are assets besides the bars in"
        raise ambiguity_error(parsed, f"{problem} {_labels(select(in_bars))}", columns)
    warn(auxiliary, "read no asset from {}, whose numbers seem to follow from another column's")
    auxiliary |= times & are_fields  # a factor may look like a part of the date
    return ColumnRoles(select(assets), closes, select(auxiliary))


@np.errstate(invalid="ignore")
def _follows_in_money(x: Floats) -> Bools:
    """Flag the columns that mostly change by the same sum as the one to their left.

    A fund's cumulative value does. This test is cheap enough for a table of any width.
    """
    changes = np.diff(x[-MIN_ROWS:], axis=0)
    is_same = np.abs(np.diff(changes, axis=1)) < _SUM_ERROR * x[-1, 1:]
    return np.append(False, 2 * (is_same & (changes[:, 1:] != 0)).sum(axis=0) > len(changes))


def _adjusts(parsed: ParsedTable, column: Column, price: Column, same_asset: bool) -> bool:
    """Return whether the numbers show a column to be auxiliary to a column of prices."""
    found = parsed.adjustment(parsed.numbers(price), column, role=None)
    if found is None or not found.confirmed:
        return False
    if found.role == "factor" and not same_asset:
        parsed.guesses.append(
            f"column {column.label} is read as an asset, but jumps with column {price.label} as "
            "an adjustment factor would. If it is one, name the two Factor and Close."
        )
    # In a wide table, an asset that is seldom repriced may pass for a factor, a twin for an
    # adjusted close, and a stale quote for a previous close.
    return same_asset or found.role in ("return", "cumulative value", "market value")


def _labels(columns: list[Column]) -> str:
    noun = "column" if len(columns) == 1 else "columns"
    return f"{noun} {listed(column.label for column in columns)}"
