"""Read a table's layout: its dates, its tickers and the series of its assets.

docs/your-data.md lists the layouts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from qpw_cli._errors import InputError
from qpw_cli._text import fold, listed
from qpw_cli.data._market import Choices
from qpw_cli.data.markets._assets import find_assets
from qpw_cli.data.markets._field_names import (
    OTHER_FIELDS,
    QUOTES,
    is_field,
)
from qpw_cli.data.markets._key_columns import (
    find_ticker_column,
    is_row_counter,
    no_dates_error,
    split_by_date_columns,
    without_live_quote,
)
from qpw_cli.data.markets._series import AssetColumns, AssetSeries, ParsedTable, read_series
from qpw_cli.data.tables._cells import Kind, kind_of
from qpw_cli.data.tables._dates import find_dates
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._numbers import decimal_mark
from qpw_cli.data.tables._table import Column, Table
from qpw_cli.data.tables._words import DATES

_MAX_DATES_IN_HEADER = 2  # a name or two may look like a date by chance
_NAMES_CHECKED_FOR_DATES = 50  # more than the totals that may follow the dates
_CELLS_PER_NUMBER = 10  # a text column that is at least a tenth numbers is a damaged numeric one


class Layout(NamedTuple):
    """The series in one or more tables, with a description and notes for the user."""

    description: str
    series: list[AssetSeries]
    notes: list[str]
    guesses: Sequence[str] = ()  # as in `ParsedTable`


def recognise_layouts(
    table: Table, default_name: str, choices: Choices, expect_one_asset: bool
) -> Iterator[Layout]:
    """Yield the table's layout, or one for each part of it that has its own column of dates.

    A single asset that the table does not name is called `default_name`.
    """
    last_names = [column.name for column in table.columns[-_NAMES_CHECKED_FOR_DATES:]]
    if sum(kind_of(name) is Kind.DATE for name in last_names) > _MAX_DATES_IN_HEADER:
        raise InputError(
            f"{table.source} has its dates across the header. Transpose it, so that each date "
            "has a row."
        )
    parts = split_by_date_columns(table) if choices.date_column is None else [table]
    if len(parts) == 1:
        yield _recognise(parts[0], default_name, choices, expect_one_asset)
        return
    table.notes.append("Gave each asset the dates in the column beside it.")
    stated = [table.find(name).number for name in choices.value_column]
    for number, part in enumerate(parts, start=1):
        stated_here = [column.number for column in part.columns if column.number in stated]
        if stated and not stated_here:
            continue
        name = _name_in_header(part) or f"asset_{number}"
        yield _recognise(
            part,
            name,
            replace(choices, value_column=stated_here),
            expect_one_asset=len(part.columns) == 2,
        )


def _name_in_header(part: Table) -> str | None:
    """Return the first text above a part's columns that is not the name of a field or a date."""
    names = [header[column.number - 1] for header in part.headers[:-1] for column in part.columns]
    names += [column.name for column in part.columns[1:]]
    return next((n for n in names if n and not is_field(n) and fold(n) not in DATES), None)


def _recognise(table: Table, default_name: str, choices: Choices, expect_one_asset: bool) -> Layout:
    """Return the layout of a table that has at most one date in each row."""
    table = without_live_quote(table)
    stated_dates = None if choices.date_column is None else table.find(choices.date_column)
    stated_tickers = None if choices.asset_column is None else table.find(choices.asset_column)
    dates = find_dates(table, choices.date_order, stated_dates)
    date_numbers = [column.number for column in dates.columns] if dates else []
    others = [column for column in table.columns if column.number not in date_numbers]
    tickers = stated_tickers or find_ticker_column(table, others, dates)
    if tickers and dates is None:
        raise no_dates_error(table)
    if tickers and "" in tickers.distinct[0]:
        table.refuse(tickers, ~tickers.matches("."), "names no asset. Fill in the ticker.")

    numeric = [
        c
        for c in others
        if c is not tickers and _is_numeric(c) and not is_row_counter(table, c, dates)
    ]
    # Some vendors format volumes differently from prices, so only prices decide the decimal mark.
    prices = [column for column in numeric if column.key not in OTHER_FIELDS]
    mark = decimal_mark(table, prices or numeric, choices.decimal)
    parsed = ParsedTable(table, dates, mark, tickers, choices, guesses=[])
    layout_name, assets = find_assets(parsed, numeric, default_name, expect_one_asset)
    if not assets:
        raise InputError(
            f"{table.source} has no column of prices or returns, only "
            f"{listed(column.label for column in table.columns)}. Add one for each asset, or name "
            "one with --value-column."
        )
    wanted = {name.casefold() for name in choices.assets}
    if not tickers and wanted and wanted <= {asset.name.casefold() for asset in assets}:
        # Drop the others before they are read, since they may have faulty cells.
        assets = [asset for asset in assets if asset.name.casefold() in wanted]

    series, used = [], {tickers}
    for asset in assets:
        asset_series, auxiliary = read_series(parsed, asset)
        series += asset_series
        used.update([asset.column, *auxiliary])
    description = f"{layout_name}; {table.form}"
    if mark == ",":
        description += ", decimal comma"
    unused = [column for column in others if column not in used]
    return Layout(description, series, _notes(parsed, assets, unused), parsed.guesses)


def _notes(parsed: ParsedTable, assets: list[AssetColumns], unused: list[Column]) -> list[str]:
    """Return the table's notes, and notes on which of its columns were read."""
    notes = list(parsed.table.notes)
    if parsed.dates:
        column = parsed.dates.columns[0]
        if column.kind is Kind.NUMBER and column.key not in DATES:
            notes.append(f"Read the numbers in column {column.label} as dates.")
    labels = {a.field: _field_label(parsed.table, a) for a in assets if a.field in QUOTES}
    if labels:
        notes.append(f"Read each asset from {listed(labels.values())}.")
    if unused:
        notes.append(f"Columns left out: {listed(dict.fromkeys(c.label for c in unused))}.")
    return notes


def _field_label(table: Table, asset: AssetColumns) -> str:
    """Return the asset's field as the header spells it, or else the label of its column."""
    for header in table.headers:
        name = header[asset.column.number - 1]
        if fold(name) == asset.field:
            return quoted(name)
    return f"column {asset.column.label}"


def _is_numeric(column: Column) -> bool:
    """Return whether a column is meant to hold numbers, so that text in it is to be an error."""
    if column.kind is Kind.WORD:
        return _CELLS_PER_NUMBER * column.kind_counts[Kind.NUMBER] >= column.kind_counts.total()
    return column.kind is not Kind.DATE
