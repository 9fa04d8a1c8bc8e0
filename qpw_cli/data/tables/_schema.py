"""Infer what a table's columns hold, and use that to tell data rows from titles and footers.

A *value* is a cell that data are made of: a number, a date, a geometry or an angle. A *heading* is
a row above the data, whether a title or a part of the header.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from qpw_cli._text import fold
from qpw_cli.data.tables._cells import Kind, is_missing, kind_of, kinds_of
from qpw_cli.data.tables._degrees import may_be_label
from qpw_cli.data.tables._words import DATES, TOTALS, UNITS

VALUE_KINDS = (Kind.NUMBER, Kind.DATE, Kind.GEOMETRY, Kind.DEGREES)
DASHES = frozenset(("-", "--", "–", "—"))
# What a live quote has in place of its date, such as 17:30, 4:00 PM EST or Today.
TIME_ALONE = re.compile(r"(?i)\d\d?:\d\d(?::\d\d)?[ a-z.]*|today|now|live|latest|heute")
_MISTYPED_VALUE = re.compile(r"\s*[+-]?\d[\d.,/-]*\D{1,2}[\d.,/-]*\s*")  # such as 8.4O
_UNIT_SYMBOL = re.compile(r"[(\[].*[)\]]|[%$€£°]")
_RULE = re.compile(r"[-=_─][-=_─+ ]*")
_SPREADSHEET_ERROR = re.compile(r"#{3,}|#\S+[!?]")
_MAX_LABEL_WORDS = 3  # More words than this are a title or a sentence.


class Row(NamedTuple):
    number: int  # in the file, from 1
    cells: list[str]


def non_empty(cells: Sequence[str]) -> list[str]:
    """Return the cells that are not blank, without surrounding spaces."""
    return list(filter(None, map(str.strip, cells)))


def is_comment(cells: Sequence[str]) -> bool:
    """Return whether a row is a # comment or a Markdown fence. #N/A and the like are neither."""
    first = cells[0].strip()
    is_error = is_missing(first) or (len(cells) > 1 and _SPREADSHEET_ERROR.fullmatch(first))
    return first.startswith(("#", "```")) and not is_error


def is_rule(cells: Sequence[str]) -> bool:
    """Return whether a row is a line such as -----. A short dash is a missing value instead."""
    filled = non_empty(cells)
    return all(map(_RULE.fullmatch, filled)) and not all(map(is_missing, filled))


def is_unit(cell: str) -> bool:
    """Return whether a header cell is a unit, such as km, % or anything in brackets."""
    return fold(cell) in UNITS or bool(_UNIT_SYMBOL.fullmatch(cell))


class _Cell(NamedTuple):
    """A filled cell, and the kind that its column has in a typical row."""

    text: str
    kind: Kind
    expected: Kind

    @property
    def proves_data(self) -> bool:
        """A date or a place in its own column does. A number may also be a ticker or a year."""
        return self.kind is self.expected and self.kind is not Kind.NUMBER

    @property
    def names_the_dates(self) -> bool:
        """That shows a header, even if its other names are numeric tickers."""
        return (self.expected is Kind.DATE and _is_text(self.text)) or fold(self.text) in DATES

    @property
    def is_numeric(self) -> bool:
        is_angle = self.kind is Kind.DEGREES and not may_be_label(self.text)
        return self.kind is Kind.NUMBER or is_angle


@dataclass(frozen=True)
class Schema:
    """The kind of cell that each column holds in a typical row."""

    kinds: tuple[Kind, ...]

    @classmethod
    def infer(cls, rows: Sequence[Row]) -> Self | None:
        """Infer it from the rows of the commonest width that hold a value. None if no row does."""
        classified = [kinds_of(row.cells) for row in rows if not is_comment(row.cells)]
        with_values = [kinds for kinds in classified if any(kind in VALUE_KINDS for kind in kinds)]
        if not with_values:
            return None
        width = Counter(map(len, with_values)).most_common(1)[0][0]
        typical = [kinds for kinds in with_values if len(kinds) == width]
        return cls(tuple(_commonest_kind(column) for column in zip(*typical, strict=True)))

    @property
    def width(self) -> int:
        return len(self.kinds)

    def fit(self, cells: list[str]) -> list[str] | None:
        """Cut or pad a row to the table's width. Return None if that loses or lacks a value."""
        lacking = self.kinds[len(cells) :]
        if non_empty(cells[self.width :]) or any(kind is not Kind.MISSING for kind in lacking):
            return None
        return cells[: self.width] + [""] * len(lacking)

    def is_heading(self, cells: Sequence[str]) -> bool:
        """Return whether a row has text where the table has values. The first sign decides."""
        # Only the filled cells in the table's columns of values say anything.
        evidence = [
            _Cell(cell, kind, expected)
            for cell, kind, expected in zip(cells, kinds_of(cells), self.kinds, strict=False)
            if expected in VALUE_KINDS and kind is not Kind.MISSING
        ]
        for cell in evidence:
            if cell.proves_data:
                return False
            if cell.names_the_dates:
                return True
        if not evidence:
            return self._is_title(cells) or self.kinds[0] is Kind.DATE
        texts = [cell.text for cell in evidence if not cell.is_numeric]
        is_one_typo = len(texts) == 1 and _MISTYPED_VALUE.fullmatch(texts[0])
        return len(texts) > len(evidence) / 2 and not is_one_typo

    def _is_title(self, cells: Sequence[str]) -> bool:
        return len(non_empty(cells)) < self.width and Kind.WORD in map(kind_of, cells)

    def is_remark(self, cells: Sequence[str]) -> bool:
        """Return whether a row below the data is prose, or metadata such as "Rows, 41"."""
        filled = non_empty(cells)
        if not _is_text(filled[0]):
            return False
        starts_in_first_column = bool(cells[0].strip())
        is_short = len(filled) < self.width
        if self.kinds[0] is Kind.DATE:
            return starts_in_first_column
        if self.kinds[0] is Kind.NUMBER:
            return starts_in_first_column and is_short
        return is_short and self.is_heading(cells) and not self._is_label_only(cells)

    def is_total(self, cells: Sequence[str]) -> bool:
        """Return whether a row starts with a word such as "Total" and has no date."""
        has_date = any(kind_of(cell) is Kind.DATE for cell in cells)
        return fold(non_empty(cells)[0]) in TOTALS and not has_date

    def first_data_row(self, rows: Sequence[Row]) -> int:
        """Return the index of the first row that is not a title, metadata or part of the header."""
        start = self._end_of_headings(rows)
        if 0 < start < len(rows) - 1 and self._is_row_of_units(rows[start].cells):
            return start + 1
        return self._before_bare_labels(rows, start)

    def _end_of_headings(self, rows: Sequence[Row]) -> int:
        """Return the index after the last heading.

        A row such as "Currency, USD" or "Rows, 41" may be metadata or data. It is metadata only if
        a header of full width follows.
        """
        end = 0
        for index, (_, cells) in enumerate(rows):
            is_ticker_header = index == 0 and self._is_numeric_tickers(cells)
            if is_comment(cells) or self.is_heading(cells) or is_ticker_header:
                follows_a_heading = end == index
                is_full_header = len(non_empty(cells)) >= max(2, self.width - 1)
                if follows_a_heading or is_full_header:
                    end = index + 1
            elif not self._may_be_metadata(cells):
                break
        return end

    def _before_bare_labels(self, rows: Sequence[Row], start: int) -> int:
        """Move `start` up over labels without numbers. Below a header, they are data with gaps."""
        first = start
        while first > 0 and self._is_label_only(rows[first - 1].cells):
            first -= 1
        has_header = first > 0
        return first if has_header else start

    def _is_label_only(self, cells: Sequence[str]) -> bool:
        """Return whether the first column holds labels, and this row has only its label."""
        if self.kinds[0] is not Kind.WORD or len(cells) != self.width or non_empty(cells[1:]):
            return False
        return ":" not in cells[0] and len(cells[0].split()) <= _MAX_LABEL_WORDS

    def _is_row_of_units(self, cells: Sequence[str]) -> bool:
        """Return whether a row gives the columns' units, as in "-, km, kg"."""
        has_label = (
            self.kinds[0] is Kind.WORD and kind_of(cells[0]) is Kind.WORD and not is_unit(cells[0])
        )
        has_value = any(kind_of(cell) in VALUE_KINDS for cell in cells)
        has_dash = not DASHES.isdisjoint(non_empty(cells))
        return has_dash and not has_value and not has_label

    def _is_numeric_tickers(self, cells: Sequence[str]) -> bool:
        """Return whether a row has only tickers like 7203, and an empty cell above the dates."""
        lacks_date = self.kinds[0] is Kind.DATE and not cells[0].strip()
        return lacks_date and all(map(str.isdecimal, non_empty(cells)))

    def _may_be_metadata(self, cells: Sequence[str]) -> bool:
        """Return whether a row is one cell, or a name and a value, unlike the table's rows."""
        filled = non_empty(cells)
        if len(filled) == 1:
            return self.width > 2
        is_name_and_value = len(filled) == 2 and kind_of(filled[0]) is Kind.WORD
        return is_name_and_value and (self.width > 2 or self.kinds[0] in VALUE_KINDS)


def _is_text(cell: str) -> bool:
    """Return whether a cell is text, as opposed to a time, or a number or date with a typo."""
    if TIME_ALONE.fullmatch(cell):
        return False
    return kind_of(cell) is Kind.WORD and not _MISTYPED_VALUE.fullmatch(cell)


def _commonest_kind(kinds: Sequence[Kind]) -> Kind:
    """Return the commonest kind other than MISSING, or MISSING if there is no other."""
    if kinds.count(kinds[0]) == len(kinds):
        return kinds[0]
    commonest = max((*VALUE_KINDS, Kind.WORD), key=kinds.count)
    return commonest if commonest in kinds else Kind.MISSING
