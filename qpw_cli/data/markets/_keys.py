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


def _holds_dates(column: Column, first: Column) -> bool:
    """Spelt out, or as numbers that run one way over the same span as the first column's."""
    if column.kind is Kind.DATE or column.plain is None or first.plain is None:
        return column.kind is Kind.DATE
    own, others = (x[np.isfinite(x)] for x in (column.plain[:1000], first.plain[:1000]))
    if min(len(own), len(others)) < 3 or own.min() < 1e4 or (own % 1).any():
        return False
    overlap = max(own.min(), others.min()) < min(own.max(), others.max())
    return bool(overlap and abs(np.sign(np.diff(own)).sum()) == len(own) - 1)


def _in_step(column: Column, first: Column) -> bool:
    """Whether two columns are one calendar, as a bar's opening and closing times are."""
    if column.whole is None or first.whole is None:
        return bool(column.text.equals(first.text))
    return bool(np.ptp(column.whole - first.whole) == 0)


def dated_parts(table: Table) -> Iterator[Table]:
    """The table or, where each asset has a column of dates of its own, a table for each."""
    columns = table.columns
    if columns[0].kind is Kind.NUMBER and columns[-1].kind is Kind.DATE:  # each after its prices
        columns = columns[::-1]
    starts = [at for at, column in enumerate(columns) if _holds_dates(column, columns[0])]
    blocks = [columns[a:b] for a, b in pairwise([*starts, len(columns)])]
    blocks.sort(key=lambda block: block[0].number)
    if (
        len(blocks) < 2
        or any(column.kind is Kind.WORD for column in table.columns)  # as in a long table
        or not all(
            any(c.kind is Kind.NUMBER and c.key not in words.OTHER_FIELDS for c in block[1:])
            for block in blocks
        )
        or all(_in_step(block[0], blocks[0][0]) for block in blocks)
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
    codes = (c for c in labels if c.kind is Kind.NUMBER and len(c.distinct[0]) == 1 and _is_code(c))
    return next((c for c in labels if c.kind is Kind.WORD and stacked), None) or next(codes, None)


def _is_code(column: Column) -> bool:
    """Of a constant, which as a round number may be the price of cash."""
    return column.is_padded or (
        len(column.cell(0)) > 3 and not column.cell(0).endswith(("00", ".0"))
    )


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
