"""The columns that say whose and when a quote is: dates, tickers and counts of periods."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from qpw_cli._errors import InputError
from qpw_cli.data.markets import _fields as words
from qpw_cli.data.tables._cells import Kind
from qpw_cli.data.tables._dates import Dates
from qpw_cli.data.tables._table import Column, Table
from qpw_cli.data.tables._words import DATES


def dated_parts(table: Table) -> Iterator[Table]:
    """The table or, where each asset has a column of dates of its own, a table for each."""
    first = table.columns[0]
    starts = [
        at
        for at, column in enumerate(table.columns)
        if column.kind is Kind.DATE
        or (column.key in DATES and (column.key, column.kind) == (first.key, first.kind))
    ]
    blocks = [table.columns[a:b] for a, b in pairwise([*starts, len(table.columns)])]
    if (
        len(blocks) < 2
        or any(column.kind is Kind.WORD for column in table.columns)  # as in a long table
        or not all(
            any(c.kind is Kind.NUMBER and c.key not in words.OTHER_FIELDS for c in block[1:])
            for block in blocks
        )
        or all(block[0].text.equals(blocks[0][0].text) for block in blocks)
    ):
        yield table
        return
    for block in blocks:
        if (filled := np.any([column.where(r"[1-9]") for column in block], axis=0)).any():
            yield table.part(block, filled)


def ticker_column(table: Table, columns: list[Column], dates: Dates | None) -> Column | None:
    if dates is None:
        named = any(column.key in words.TICKERS for column in columns)
        if named and any(column.key in words.QUOTES for column in columns):
            raise InputError(
                f"{table.source} has tickers but no dates. Add them, or name their column with "
                "--date-column."
            )
        return None
    by_name = [column for key in words.TICKERS for column in columns if column.key == key]
    if by_name and by_name[0].kind is Kind.WORD:
        return by_name[0]
    days = pd.factorize(dates.clock)[0]
    repeated = len(days) - days.max() - 1
    stacked = 3 * repeated >= len(days)
    for column in by_name:  # a column of prices may be headed "Stock" too
        if column.kind is Kind.WORD or stacked or _repeats(column):
            return column
    labels = [c for c in columns if c.kind is Kind.WORD or _repeats(c)]
    for column in sorted(labels, key=lambda c: c.kind is not Kind.WORD) if repeated else ():
        # Whatever its name, it tells apart the rows that share a date.
        if 2 * (len(days) - len(pd.unique(days * len(days) + column.distinct[1]))) < repeated:
            return column
    codes = (c for c in labels if c.kind is Kind.NUMBER and len(c.distinct[0]) == 1 and c.is_padded)
    return next((c for c in labels if c.kind is Kind.WORD and stacked), None) or next(codes, None)


def _repeats(column: Column) -> bool:
    return column.whole is not None and 2 * len(pd.unique(column.whole)) <= len(column.whole)


def counts_periods(table: Table, column: Column, dates: Dates | None) -> bool:
    if column.whole is None:
        return False
    steps = np.diff(column.whole)
    if column.key in DATES and column.key != "data":
        if dates is None:
            problem = "is no date, nor a period after the one above. Put the oldest row first."
            table.refuse(column, np.append(False, steps <= 0), problem)
        return True
    in_step = (
        len(steps) >= 4 and bool((np.abs(steps) == 1).all()) and abs(steps.sum()) == len(steps)
    )
    return table.is_identifier(column) or (
        in_step and column.number == 1 and column.whole.min() <= 1
    )
