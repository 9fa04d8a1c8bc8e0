"""Recognise which cells of a table are the quotes of which asset."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli._text import listed
from qpw_cli.data.markets import _fields as words
from qpw_cli.data.markets._fields import is_field
from qpw_cli.data.markets._two_levels import assets_and_fields
from qpw_cli.data.tables._cells import Kind, kind_of
from qpw_cli.data.tables._dates import Dates, find_dates
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._numbers import decimal_mark, matching, to_numbers
from qpw_cli.data.tables._table import Column, Table
from qpw_cli.data.tables._words import DATES, fold

# One asset's columns, by the folded name of what each holds. A bare quote's name is "".
Fields = dict[str, Column]


@dataclass(frozen=True, eq=False)
class Cells:
    """The numbers in some rows of one column."""

    table: Table
    column: Column
    rows: Ints
    numbers: Floats

    def refuse(self, faulty: Bools, problem: str) -> None:
        """Raise an error that names the first faulty cell, if there is one."""
        if faulty.any():
            marked = np.zeros(len(self.table.rows), np.bool_)
            marked[self.rows[faulty]] = True
            self.table.refuse(self.column, marked, problem)


@dataclass(frozen=True, eq=False)
class Series:
    """One asset's quotes in one file, in the file's order.

    Attributes:
        field: The folded name of what is quoted, such as "adjclose", or "".
        previous: The closes that the exchange compares the quotes with, where it gives them.
    """

    asset: str
    field: str
    quotes: Cells
    previous: Cells | None
    dates: Dates | None


@dataclass(frozen=True, eq=False)
class Layout:
    """What one or more tables say about a market."""

    description: str
    series: list[Series]
    notes: list[str]


def recognise(
    table: Table,
    own_name: str,
    decimal: str | None,
    date_order: str | None,
    *,
    in_folder: bool = False,
) -> Layout:
    """Split a table into its assets. A table of one unnamed asset gives it `own_name`."""
    if sum(kind_of(column.name) is Kind.DATE for column in table.columns) > 2:
        raise InputError(
            f"{table.source} has its dates across the header. Transpose it: one row a date."
        )
    dates = find_dates(table, date_order)
    rest = [column for column in table.columns if not dates or column not in dates.columns]
    tickers = _ticker_column(table, rest, dates)
    numeric = [
        column
        for column in rest
        if column is not tickers
        and _is_numeric(column)
        and not _counts_periods(table, column, dates)
    ]
    if tickers:
        shape, assets = "long table", {own_name: _fields(table, numeric)}
    elif assets := _two_levels(table, numeric):
        shape = "two-level header"
    elif _is_one_asset(numeric) or (in_folder and _is_for_one_asset(numeric)):
        shape, assets = "one asset", {own_name: _fields(table, numeric)}
    else:
        shape, assets = "wide table", _wide(table, numeric)
    chosen = {asset: _choose(table, asset, fields) for asset, fields in assets.items()}
    if not chosen:
        raise InputError(
            f"{table.source} has no column of prices or returns, only "
            f"{listed(column.label for column in table.columns)}. Add one for each asset."
        )
    used = [column for _, columns in chosen.values() for column in columns]
    mark = decimal_mark(table, used, decimal)
    groups = _by_ticker(table, tickers) if tickers else None
    every_row = np.arange(len(table.rows))
    series = []
    for asset, (field, columns) in chosen.items():
        parsed = [(column, to_numbers(table, column, mark)) for column in columns]
        for name, rows in (groups or {asset: every_row}).items():
            cells = [Cells(table, c, rows, x[rows] if groups else x) for c, x in parsed]
            series.append(Series(name, field, cells[0], cells[1] if cells[1:] else None, dates))
    read = {*used, tickers}
    if dates and dates.columns[0].kind is Kind.NUMBER and dates.columns[0].key not in DATES:
        table.notes.append(f"Read the numbers in column {dates.columns[0].label} as dates.")
    notes = [
        *table.notes,
        *_column_notes([column for column in rest if column not in read], series),
    ]
    return Layout(f"{shape}; {table.form}" + ", decimal comma" * (mark == ","), series, notes)


def _ticker_column(table: Table, columns: list[Column], dates: Dates | None) -> Column | None:
    if dates is None:
        named = any(column.key in words.TICKERS for column in columns)
        if named and any(column.key in words.QUOTES for column in columns):
            raise InputError(f"{table.source} has tickers but no dates. Add a Date column.")
        return None
    stacked = 3 * len(np.unique(dates.clock)) <= 2 * len(dates.clock)
    for key in words.TICKERS:
        for column in columns:
            # A column of prices may be headed "Stock" too.
            if column.key == key and (column.kind is Kind.WORD or stacked or _repeats(column)):
                return column
    labels = (c for c in columns if c.kind is Kind.WORD or (c.key == "id" and _repeats(c)))
    return next(labels, None) if stacked else None


def _repeats(column: Column) -> bool:
    return column.whole is not None and 2 * len(np.unique(column.whole)) <= len(column.whole)


def _by_ticker(table: Table, tickers: Column) -> dict[str, Ints]:
    groups = tickers.groups()
    if "" in groups:
        table.refuse(tickers, matching(tickers, [""]), "names no asset. Fill in the ticker.")
    return groups


def _is_numeric(column: Column) -> bool:
    """Numbers among much text make an asset too: it is to be refused, not left out."""
    if column.kind is Kind.WORD:
        return 10 * column.votes[Kind.NUMBER] >= column.votes.total()
    return column.kind is not Kind.DATE


def _counts_periods(table: Table, column: Column, dates: Dates | None) -> bool:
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


def _is_one_asset(columns: list[Column]) -> bool:
    known = [column for column in columns if column.key in words.FIELDS]
    priced = any(column.key in words.QUOTES for column in known)
    vendor = len(known) > 3 or sum(is_field(column.name) for column in known) > 1
    closes = any("close" in column.key for column in known if column.key in words.QUOTES)
    return closes or (priced and (vendor or len(known) == len(columns)))


def _is_for_one_asset(columns: list[Column]) -> bool:
    """In a folder the file names the asset, so less evidence will do."""
    priced = any(column.key in words.QUOTES and is_field(column.name) for column in columns)
    return priced or len(columns) == 1 or not any(column.name for column in columns)


def _fields(table: Table, columns: list[Column]) -> Fields:
    _refuse_twins(table, [column.name for column in columns if column.key in words.QUOTES])
    return {column.key or str(column.number): column for column in reversed(columns)}


def _wide(table: Table, columns: list[Column]) -> dict[str, Fields]:
    bars = {"open", "high", "low"} <= {column.key for column in columns}
    kept = [
        column
        for column in columns
        if column.key not in words.OTHER_FIELDS or not (bars or is_field(column.name))
    ]
    names = [column.name or f"asset_{at}" for at, column in enumerate(kept, start=1)]
    _refuse_twins(table, names)
    return {name: {"": column} for name, column in zip(names, kept, strict=True)}


def _refuse_twins(table: Table, names: list[str]) -> None:
    if twins := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{table.source} has several columns named '{twins[0]}'. Rename them.")


def _two_levels(table: Table, columns: list[Column]) -> dict[str, Fields]:
    pairs = assets_and_fields(table, columns)
    _refuse_twins(table, [" ".join(pair) for pair in pairs.values() if pair[1] in words.QUOTES])
    assets: dict[str, Fields] = defaultdict(dict)
    for column, (asset, field) in pairs.items():
        assets[asset][field] = column
    return assets


def _choose(table: Table, asset: str, fields: Fields) -> tuple[str, list[Column]]:
    """The best of an asset's fields, with its column and then any column of previous closes."""
    ranked = [key for key in words.QUOTES if key in fields]
    ranked.sort(key=lambda key: fields[key].kind is Kind.MISSING)
    unknown = [key for key in fields if key not in words.FIELDS]
    if not ranked and len(unknown) != 1:
        raise InputError(
            f"{table.source} has no column that is plainly the price of {asset} among "
            f"{listed(column.label for column in table.columns)}. Name one of them Close."
        )
    field = (ranked or unknown)[0]
    previous = [fields[key] for key in words.PREVIOUS_CLOSES if key in fields]
    return field, [fields[field], *(previous[:1] if field in words.CLOSES else [])]


def _as_written(field: str, cells: Cells) -> str:
    names = (header[cells.column.number - 1] for header in cells.table.headers)
    return next((name for name in names if fold(name) == field), field)


def _column_notes(left_out: list[Column], series: list[Series]) -> list[str]:
    notes = []
    if fields := {each.field: each.quotes for each in series if each.field in words.QUOTES}:
        names = (_as_written(field, cells) for field, cells in fields.items())
        notes.append(f"Read each asset from {listed(map(quoted, names))}.")
    if any(each.previous for each in series):
        notes.append("Each relative is the close over the previous close in the same row.")
    if left_out:
        notes.append(f"Columns left out: {listed(dict.fromkeys(c.label for c in left_out))}.")
    return notes
