"""Apply the checks for columns that are no assets, and stop to ask where they leave a doubt."""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import listed
from qpw_cli.data.markets import _not_assets as checks
from qpw_cli.data.markets._quotes import Rows
from qpw_cli.data.markets._statistics import mean
from qpw_cli.data.tables._table import Column

_SAMPLE = 256  # rows: a year of days
_NARROW = 8  # columns, up to which a table may well be one asset's


class Sifted(NamedTuple):
    assets: list[Column]
    closes: list[Column]  # those among them that are the closes of bars
    beside: list[Column]  # what may be evidence about an asset's price
    bar_parts: list[Column]  # the opens, highs, lows and volumes


def ask(rows: Rows, doubt: str, choices: list[Column]) -> InputError:
    names = listed(f"{c.number}" + f" ({c.name})" * bool(c.name) for c in choices)
    return InputError(
        f"{rows.table.source}: {doubt}. --value-column takes the column of prices, or one for "
        f"each asset. The choices are {names}."
    )


def sift(rows: Rows, columns: list[Column], one_asset: bool) -> Sifted:
    """With `one_asset`, the columns are known to be one asset's fields, or each row's asset's."""
    if len(columns) < 2:
        return Sifted(columns, [], [], [])
    longest = np.bincount(rows.codes).argmax()
    at = rows.order[rows.codes[rows.order] == longest][-_SAMPLE:]
    if len(at) < checks.FEWEST_ROWS:
        return Sifted(columns, [], [], [])
    x = np.column_stack([rows.numbers(column)[at] for column in columns])
    counting = checks.clocks(x, rows.dates.clock[at] if rows.dates else None)
    x[:, counting] = np.nan

    def those(found: Bools) -> list[Column]:
        return [column for column, chosen in zip(columns, found, strict=True) if chosen]

    jumpy, whole = checks.volumes(x)
    if rows.choices.values not in (None, "prices"):  # the other checks are for price levels
        sparse = np.isnan(x[:-1]).all(axis=0) & one_asset  # as a delisting return is
        return Sifted(those(~(counting | whole | sparse)), [], those(sparse), [])
    bars = list(checks.bars(np.where(jumpy, np.nan, x)))
    if any(bar.close is None for bar in bars):
        raise ask(rows, "its columns are bars, but nothing tells the open from the close", columns)
    closes = np.isin(np.arange(len(columns)), [bar.close for bar in bars if bar.close is not None])
    in_bars = np.isin(np.arange(len(columns)), [c for bar in bars for c in bar.columns])
    computed = checks.indicators(x) & ~in_bars
    left = ~(counting | jumpy | computed | (in_bars & ~closes))

    beside = those(counting)  # a factor may equal a part of the date by chance
    for c in np.flatnonzero(left & ~closes) if one_asset or bars or len(columns) <= _NARROW else ():
        others = [o for o in those(closes if bars else left) if o is not columns[c]][:_NARROW]
        # Beside a price, what seldom changes or goes below zero is no second price.
        other_kind = (
            mean(np.sign(np.abs(np.diff(x[:, c])))) < 0.3
            or np.isnan(x[:-1, c]).all()
            or (bars and (x[:, c] <= 0).any())
        )
        if others and (
            ((one_asset or bars) and other_kind)
            or any(_explains(rows, o, columns[c], one_asset or bool(bars)) for o in others)
        ):
            left[c] = False
            beside.append(columns[c])

    tied = left & ~closes & bool(bars)
    tied[tied] = [checks.is_tied(x[:, [c]], x[:, closes]) for c in np.flatnonzero(tied)]
    left &= ~tied
    beside += those(tied)
    parts = those((in_bars & ~closes) | whole)
    if one_asset and len(bars) == 1:
        return Sifted(those(closes), those(closes), beside + those(left & ~closes), parts)
    priced = not (x[:, left] < 0).any()
    if bars and (left & ~closes).any():
        raise ask(
            rows,
            f"{_labels(those(in_bars))} are one asset's bars, and the rest may be assets or not",
            columns,
        )
    if computed.any() and not bars and left.sum() > 1:
        raise ask(
            rows,
            f"{_labels(those(computed))} seems computed from another column, like a moving average",
            columns,
        )
    if (jumpy & ~whole).any() and not (bars or one_asset):
        if priced:
            raise ask(
                rows,
                f"{_labels(those(jumpy & ~whole))} jumps about like a volume, not like a price",
                columns,
            )
        left |= jumpy & ~whole  # as the return on cash may
    if (whole | computed).any() and not (bars or one_asset):
        warn_of_data(
            f"{rows.table.source}: left out {_labels(those(whole | computed))}, which moves like "
            "a volume or an indicator. If it is an asset, name all the assets with "
            "--value-column."
        )
    return Sifted(those(left), those(closes), beside, parts)


def _explains(rows: Rows, price: Column, column: Column, same_asset: bool) -> bool:
    """Whether a column is evidence about a price. Two that move alike may be two funds."""
    found, _ = rows.restate(rows.numbers(price), column, None)
    if found is None or not found.proven:
        return False
    return found.role != "adjusted close" or same_asset or found.splits


def _labels(columns: list[Column]) -> str:
    return f"column{'s' * (len(columns) > 1)} {listed(column.label for column in columns)}"
