"""Read an asset's columns as series of quotes, adjusted relatives and delisting returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import warn_of_data
from qpw_cli._text import counted, listed
from qpw_cli.data._market import Choices
from qpw_cli.data.markets._adjustments import Adjustment, Prices, Role, best_adjustment
from qpw_cli.data.markets._field_names import (
    ADJUSTED_CLOSES,
    CHANGES,
    CLOSES,
    DELISTING_RETURNS,
    FACTORS,
    FIELDS,
    MISSING_FRACTIONS,
    OPENS,
    PREVIOUS_CLOSES,
)
from qpw_cli.data.tables._dates import Dates
from qpw_cli.data.tables._numbers import read_numbers, to_numbers
from qpw_cli.data.tables._table import Column, Table

# One asset's columns by normalised field name. A quote whose field is not named has the key "".
Fields = dict[str, Column]

_ROLE_BY_NAME: dict[str, Role] = {
    **dict.fromkeys(PREVIOUS_CLOSES, "previous close"),
    **dict.fromkeys(FACTORS, "factor"),
    **dict.fromkeys(CHANGES, "return"),
}
# Vendors use these names in different senses, so only the numbers can show their role.
_AMBIGUOUS_FIELDS = ("prevclose", "previousclose", "change", "stocksplits", "splits", "累计净值")
_ZEROS_IN_EMPTY_BAR = 3  # open, high and low; a factor or a previous close may keep its value
_ROWS_SEARCHED_FOR_TICKERS = 1000  # for a warning, which names only a few


class AssetColumns(NamedTuple):
    """An asset's columns, and the field among them that holds its quotes."""

    name: str
    field: str
    fields: Fields

    @property
    def column(self) -> Column:
        return self.fields[self.field]


@dataclass(frozen=True, eq=False)
class AssetSeries:
    """One asset's quotes in one file, in the file's order.

    Attributes:
        field: The normalised name of what is quoted, such as "adjclose", or "".
        rows: The row of the table for each element of the arrays below.
        adjusted: The relatives that another column implies, with NaN where there is none.
        delisting: One plus the delisting return in the last row, and NaN elsewhere.
        intraday: The close over the open.
    """

    asset: str
    field: str
    table: Table
    column: Column
    dates: Dates | None
    rows: Ints
    quotes: Floats
    adjusted: Floats | None
    delisting: Floats | None
    intraday: Floats | None

    def refuse(self, faulty: Bools, problem: str) -> None:
        """Raise an error that names the first faulty cell, if there is one."""
        if faulty.any():
            marked = np.zeros(len(self.table.rows), np.bool_)
            marked[self.rows[faulty]] = True
            self.table.refuse(self.column, marked, problem)


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """A table whose dates, decimal mark and column of tickers are known.

    Attributes:
        guesses: Sentences on what the numbers alone decided. Each becomes a warning, which is
            given once for all the files of a folder.
    """

    table: Table
    dates: Dates | None
    decimal_mark: str
    tickers: Column | None
    choices: Choices
    guesses: list[str]

    @cached_property
    def all_rows(self) -> Ints:
        return np.arange(len(self.table.rows))

    @cached_property
    def asset_ids(self) -> Ints:
        """The number of each row's ticker, or zeros in a table without tickers."""
        return self.tickers.distinct[1] if self.tickers else np.zeros_like(self.all_rows)

    @cached_property
    def sorted_rows(self) -> Ints:
        """The rows by asset and then by date, without those that repeat both."""
        if self.dates is None:
            return self.all_rows
        order = np.lexsort((self.dates.local_times, self.asset_ids))
        times, ids = self.dates.local_times[order], self.asset_ids[order]
        is_new = np.append(True, (times[1:] != times[:-1]) | (ids[1:] != ids[:-1]))
        return np.asarray(order[is_new])

    def numbers(self, column: Column) -> Floats:
        """Return a column's numbers, with NaN for each gap and for any text."""
        return read_numbers(column, self.decimal_mark)[0]

    def adjustment(self, prices: Floats, column: Column, role: Role | None) -> Adjustment | None:
        """Return `best_adjustment` for a column, over the rows that `priced_rows` gives."""
        rows = self.priced_rows(prices)
        if not len(rows):
            return None
        return best_adjustment(
            Prices(prices[rows], self.asset_ids[rows]), self.numbers(column)[rows], role
        )

    def priced_rows(self, prices: Floats) -> Ints:
        """Return those of the sorted rows that have a positive price."""
        return self.sorted_rows[prices[self.sorted_rows] > 0]


def read_series(parsed: ParsedTable, asset: AssetColumns) -> tuple[list[AssetSeries], list[Column]]:
    """Return the asset's series, or one for each ticker, and the auxiliary columns used."""
    others = {key: column for key, column in asset.fields.items() if column is not asset.column}
    quotes = _read_quotes(parsed, asset, others)
    adjusted, adjusting_columns = _read_adjusted(parsed, quotes, asset.field, others)
    delisting, delisting_columns = _read_delisting(parsed, quotes, others)
    intraday = _read_intraday(parsed, asset.fields) if others else None
    groups = parsed.tickers.groups() if parsed.tickers else {asset.name: parsed.all_rows}
    series = [
        AssetSeries(
            name,
            asset.field,
            parsed.table,
            asset.column,
            parsed.dates,
            rows,
            quotes=quotes[rows] if parsed.tickers else quotes,
            adjusted=None if adjusted is None else adjusted[rows],
            delisting=None if delisting is None else delisting[rows],
            intraday=None if intraday is None else intraday[rows],
        )
        for name, rows in groups.items()
    ]
    return series, adjusting_columns + delisting_columns


def _read_quotes(parsed: ParsedTable, asset: AssetColumns, others: Fields) -> Floats:
    """Return the quotes, with NaN for gaps, for vendors' letter codes and for bars of zeros."""
    column = asset.column
    are_returns = asset.field in CHANGES or parsed.choices.values in ("returns", "percent")
    letter_codes = None
    if column.floats is None and (are_returns or (parsed.numbers(column) < 0).any()):
        letter_codes = column.matches(r"^\.?[A-Z]$")  # as CRSP and SAS write a missing return
    quotes = to_numbers(parsed.table, column, parsed.decimal_mark, letter_codes)
    if others and not are_returns and (quotes == 0).any() and not (quotes < 0).any():
        # Some vendors write a day without trading as a bar of zeros.
        zeros = sum(parsed.numbers(other) == 0 for other in others.values())
        no_trading = (quotes == 0) & (zeros >= min(len(others), _ZEROS_IN_EMPTY_BAR))
        quotes = np.where(no_trading, np.nan, quotes)
    return quotes


@np.errstate(all="ignore")
def _read_intraday(parsed: ParsedTable, fields: Fields) -> Floats | None:
    """Return the close over the open, or None unless the asset has both."""
    opens = [fields[key] for key in OPENS if key in fields]
    closes = [fields[key] for key in (*CLOSES, "") if key in fields]
    return parsed.numbers(closes[0]) / parsed.numbers(opens[0]) if opens and closes else None


def _read_adjusted(
    parsed: ParsedTable, prices: Floats, field: str, others: Fields
) -> tuple[Floats | None, list[Column]]:
    """Return the relatives that other columns imply, if any do, and those columns.

    Each row takes its relative from the first column that has one. Known names are tried first,
    and a cumulative value last, since a stated return is official.
    """
    are_prices = parsed.choices.values in (None, "prices") and field not in CHANGES
    if not others or not are_prices or field in ADJUSTED_CLOSES:
        return None, []
    keys = [key for key in (*_ROLE_BY_NAME, *_AMBIGUOUS_FIELDS) if key in others]
    keys += [key for key in others if key not in FIELDS and key not in _ROLE_BY_NAME]
    evidence = {
        key: found
        for key in keys
        if (found := parsed.adjustment(prices, others[key], _ROLE_BY_NAME.get(key)))
    }
    if not evidence:
        return None, []
    rows = parsed.priced_rows(prices)
    relatives, used = np.full(len(prices), np.nan), []
    for key in sorted(evidence, key=lambda key: evidence[key].role == "cumulative value"):
        column, found = others[key], evidence[key]
        what = f"the {found.role} in column {column.label}"
        is_trusted = found.confirmed or key in _ROLE_BY_NAME
        is_unset = np.isnan(relatives[rows])
        if (is_trusted or found.matches) and (found.rejected & is_unset).any():
            warn_of_data(
                f"{parsed.table.source}: {what} disagrees with the price in "
                f"{_describe_rows(parsed, rows[found.rejected & is_unset])}. The price's own move "
                f"is used {'there' if is_trusted else 'throughout'}. Check that the price is "
                "adjusted."
            )
        new = is_unset & ~np.isnan(found.relatives) & is_trusted
        if key not in PREVIOUS_CLOSES:
            # Only the exchange's own previous close gives an asset's first row a period.
            new &= np.diff(parsed.asset_ids[rows], prepend=-1) == 0
        if new.any():
            relatives[rows[new]] = found.relatives[new]
            used.append(column)
            parsed.table.notes.append(f"Took {counted(int(new.sum()), 'relative')} from {what}.")
            if key not in FIELDS and key not in _ROLE_BY_NAME:
                parsed.guesses.append(
                    f"adjusted the prices by {what}. Only its numbers show this role, so remove "
                    "the column if that is wrong."
                )
    return (relatives if used else None), used


def _read_delisting(
    parsed: ParsedTable, quotes: Floats, others: Fields
) -> tuple[Floats | None, list[Column]]:
    """Return one plus the delisting returns, if a column is named as such, and that column."""
    column = next((others[key] for key in DELISTING_RETURNS if key in others), None)
    if column is None:
        return None, []
    table, order = parsed.table, parsed.sorted_rows
    returns, is_text = read_numbers(column, parsed.decimal_mark)
    is_last = np.zeros(len(returns), np.bool_)
    is_last[order[np.diff(parsed.asset_ids[order], append=-1) != 0]] = True
    unusable = is_text | np.isin(returns, MISSING_FRACTIONS) | (~is_last & (np.abs(returns) > 0))
    if unusable.any():
        warn_of_data(
            f"{table.source}: column {column.label} was not used in "
            f"{_describe_rows(parsed, np.flatnonzero(unusable))}. A delisting return counts "
            "only if it is a number in its asset's last row."
        )
    already_included = returns == quotes
    returns = np.where(unusable | already_included, np.nan, returns)
    if parsed.choices.values == "percent" or column.has_percent_signs:
        returns /= 100
    problem = "is a total loss, but a relative must be positive. Write -0.9999."
    table.refuse(column, returns <= -1, problem)
    table.notes.append(f"Compounded the delisting returns in column {column.label}.")
    return np.where(is_last, 1 + returns, np.nan), [column]


def _describe_rows(parsed: ParsedTable, rows: Ints) -> str:
    """Return a phrase such as "2 rows of ALFA (rows 7, 9)"."""
    text = counted(len(rows), "row")
    if parsed.tickers:
        tickers = dict.fromkeys(map(parsed.tickers.cell, rows[:_ROWS_SEARCHED_FOR_TICKERS]))
        text += f" of {listed(tickers, most=3)}"
    noun = "row" if len(rows) == 1 else "rows"
    return f"{text} ({noun} {listed(np.sort(parsed.table.rows[rows]), most=3)})"
