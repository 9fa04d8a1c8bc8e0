"""Read the chosen columns of a table as series, with what the columns beside them have to say."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import warn_of_data
from qpw_cli._text import counted, listed
from qpw_cli.data._market import Choices
from qpw_cli.data.markets import _fields as words
from qpw_cli.data.markets._evidence import Prices, Restated, Role, restate
from qpw_cli.data.markets._series import Series
from qpw_cli.data.tables._dates import Dates
from qpw_cli.data.tables._numbers import read_numbers, to_numbers
from qpw_cli.data.tables._table import Column, Table

# One asset's columns, by the folded name of what each holds. A bare quote's name is "".
Fields = dict[str, Column]

_ROLES: dict[str, Role] = {
    **dict.fromkeys(words.PREVIOUS_CLOSES, "previous close"),
    **dict.fromkeys(words.FACTORS, "factor"),
    **dict.fromkeys(words.CHANGES, "return"),
}
# Known fields that may be evidence if their numbers show it, though their names do not.
_MAYBE = ("prevclose", "previousclose", "change", "stocksplits", "splits")


@dataclass(frozen=True, eq=False)
class Rows:
    """A table whose dates, decimal mark and tickers are known."""

    table: Table
    dates: Dates | None
    mark: str
    tickers: Column | None
    choices: Choices

    @cached_property
    def codes(self) -> Ints:
        return (
            self.tickers.distinct[1] if self.tickers else np.zeros(len(self.table.rows), np.int64)
        )

    @cached_property
    def order(self) -> Ints:
        """By asset, then by date, and without rows that repeat both."""
        if self.dates is None:
            return np.arange(len(self.codes))
        order = np.lexsort((self.dates.clock, self.codes))
        clock, codes = self.dates.clock[order], self.codes[order]
        return np.asarray(
            order[np.append(True, (clock[1:] != clock[:-1]) | (codes[1:] != codes[:-1]))]
        )

    @cached_property
    def every(self) -> Ints:
        return np.arange(len(self.codes))

    def numbers(self, column: Column) -> Floats:
        """With NaN for any text."""
        return read_numbers(column, self.mark)[0]

    def restate(
        self, quotes: Floats, column: Column, named: Role | None
    ) -> tuple[Restated | None, Ints]:
        """What a column says of the prices, and the rows to which that belongs."""
        rows = self.order[quotes[self.order] > 0]
        if not len(rows):
            return None, rows
        prices = Prices(quotes[rows], self.codes[rows])
        return restate(prices, self.numbers(column)[rows], named), rows

    def series(self, asset: str, field: str, fields: Fields) -> tuple[list[Series], list[Column]]:
        """The series in one column, and the other columns that were used for them."""
        column, beside = fields[field], {k: c for k, c in fields.items() if c is not fields[field]}
        quotes = self._quotes(column, field, [*beside.values()])
        restated, evidence = self._restated(quotes, field, beside)
        delisting, source = self._delisting(quotes, beside)
        groups = self.tickers.groups() if self.tickers else {asset: self.every}
        series = [
            Series(
                name,
                field,
                self.table,
                column,
                self.dates,
                rows,
                quotes[rows] if self.tickers else quotes,
                *(None if x is None else x[rows] for x in (restated, delisting)),
            )
            for name, rows in groups.items()
        ]
        return series, evidence + source

    def _quotes(self, column: Column, field: str, beside: list[Column]) -> Floats:
        changes = field in words.CHANGES or self.choices.values in ("returns", "percent")
        letters = None
        if column.plain is None and (changes or (self.numbers(column) < 0).any()):
            letters = column.where(r"^\.?[A-Z]$")  # as CRSP and SAS write a missing return
        quotes = to_numbers(self.table, column, self.mark, letters)
        if beside and not changes and (zero := quotes == 0).any() and not (quotes < 0).any():
            # A bar that is all zeros is a day without trade. A factor or a previous close may stay.
            zeros = sum(self.numbers(other) == 0 for other in beside)
            quotes = np.where(zero & (zeros >= min(len(beside), 3)), np.nan, quotes)
        return quotes

    def _restated(
        self, quotes: Floats, field: str, beside: Fields
    ) -> tuple[Floats | None, list[Column]]:
        priced = self.choices.values in (None, "prices")
        if not priced or field in (*words.ADJUSTED_CLOSES, *words.CHANGES):
            return None, []
        names = [k for k in (*_ROLES, *_MAYBE) if k in beside] + [
            k for k in beside if k not in (*words.FIELDS, *_ROLES)
        ]
        relatives, used = np.full(len(quotes), np.nan) if names else quotes, []
        for key in names:
            found, rows = self.restate(quotes, beside[key], _ROLES.get(key))
            if found is None or not (found.proven or key in _ROLES):
                continue
            if found.rejected.any():
                warn_of_data(
                    f"{self.table.source}: the {found.role} in column {beside[key].label} "
                    f"disagrees with the price in {self._places(rows[found.rejected])}. The "
                    "price's own move is used there. Check that it is adjusted."
                )
            if key not in words.PREVIOUS_CLOSES:  # only the exchange's own adds a first period
                found.relatives[np.diff(self.codes[rows], prepend=-1) != 0] = np.nan
            if (fresh := np.isnan(relatives[rows]) & ~np.isnan(found.relatives)).any():
                relatives[rows[fresh]] = found.relatives[fresh]
                used.append(beside[key])
                self.table.notes.append(
                    f"Took {counted(int(fresh.sum()), 'relative')} from the {found.role} in "
                    f"column {beside[key].label}."
                )
        return relatives if used else None, used

    def _delisting(self, quotes: Floats, beside: Fields) -> tuple[Floats | None, list[Column]]:
        """A return that only an asset's last row has."""
        for key, column in beside.items():
            named = key in words.DELISTING_RETURNS
            if key in words.FIELDS or not (named or self.tickers):
                continue
            x, strays = read_numbers(column, self.mark)
            if not named and not (
                0 < np.isfinite(x).sum() <= self.codes.max() + 1 and np.nanmax(np.abs(x)) <= 1
            ):
                continue
            last: Bools = np.zeros(len(x), np.bool_)
            last[self.order[np.diff(self.codes[self.order], append=-1) != 0]] = True
            doubtful = strays | np.isin(x, words.MISSING_FRACTIONS) | (~last & (np.abs(x) > 0))
            if doubtful.any() and not named:
                continue
            if doubtful.any() or not named:
                what = (
                    f"was not used in {self._places(np.flatnonzero(doubtful))}"
                    if named
                    else "is taken for the delisting return"
                )
                warn_of_data(
                    f"{self.table.source}: column {column.label} {what}. One counts if it is a "
                    "number in its asset's last row."
                )
            x = np.where(doubtful | (x == quotes), np.nan, x)  # some files have already put it in
            x = x / 100 if self.choices.values == "percent" or column.has_percent_signs else x
            self.table.refuse(
                column,
                x <= -1,
                "is a loss of everything, which no relative can hold. Write -0.9999.",
            )
            self.table.notes.append(f"Compounded the delisting returns in column {column.label}.")
            return np.where(last, 1 + x, np.nan), [column]
        return None, []

    def _places(self, rows: Ints) -> str:
        whose = (
            f" of {listed(dict.fromkeys(map(self.tickers.cell, rows[:1000])), 3)}"
            if self.tickers
            else ""
        )
        return (
            f"{counted(len(rows), 'row')}{whose} (row {listed(np.sort(self.table.rows[rows]), 3)})"
        )
