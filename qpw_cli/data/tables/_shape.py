"""Tell the rows of a table from its header, and from the titles and remarks around it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from qpw_cli.data.tables._cells import Kind, is_missing, kind_of
from qpw_cli.data.tables._words import DATES, TOTALS, UNITS, fold

VALUES = (Kind.NUMBER, Kind.DATE, Kind.PLACE)
_MISTYPED = re.compile(r"\s*[+-]?\d[\d.,/-]*\D{1,2}[\d.,/-]*\s*")
_BRACKETED = re.compile(r"[(\[].*[)\]]|[%$€£°]")
_SPREADSHEET_ERROR = re.compile(r"#{3,}|#\S+[!?]")
_DASHES = frozenset(("-", "--", "–", "—"))
_ENOUGH_DECIMALS = 10  # under whole numbers, to show that those are names and not data


class Row(NamedTuple):
    number: int
    cells: list[str]


def filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def is_comment(cells: Sequence[str]) -> bool:
    first = cells[0].strip()
    broken = is_missing(first) or (len(cells) > 1 and _SPREADSHEET_ERROR.fullmatch(first))
    return first.startswith(("#", "```")) and not broken


@dataclass(frozen=True)
class Shape:
    """What each column holds in a typical row."""

    kinds: tuple[Kind, ...]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Self | None:
        """The shape of the commonest rows that hold a number or a date, if any do."""
        every = ([kind_of(cell) for cell in cells] for _, cells in rows if not is_comment(cells))
        valued = [kinds for kinds in every if any(kind in VALUES for kind in kinds)]
        if not valued:
            return None
        width = Counter(map(len, valued)).most_common(1)[0][0]
        columns = zip(*(kinds for kinds in valued if len(kinds) == width), strict=True)
        return cls(tuple(map(_commonest, columns)))

    @property
    def width(self) -> int:
        return len(self.kinds)

    def fit(self, cells: list[str]) -> list[str] | None:
        """The row at the table's width, if they differ only by empty columns at the end."""
        lacking = self.kinds[len(cells) :]
        if filled(cells[self.width :]) or any(kind is not Kind.MISSING for kind in lacking):
            return None
        return cells[: self.width] + [""] * len(lacking)

    def is_heading(self, cells: Sequence[str]) -> bool:
        """Whether a row has names or prose where the table has numbers and dates."""
        names, values = [], 0
        for cell, expected in zip(cells, self.kinds, strict=False):
            kind = kind_of(cell)
            if expected not in VALUES or kind is Kind.MISSING:
                continue
            if kind is expected is not Kind.NUMBER:
                return False
            # Under "Date" the names may well be numbers, as Asian tickers are.
            dated = expected is Kind.DATE and kind is Kind.WORD and not _MISTYPED.fullmatch(cell)
            if dated or fold(cell) in DATES:
                return True
            if kind is Kind.NUMBER:
                values += 1
            else:
                names.append(cell)
        if not names and not values:
            title = len(filled(cells)) < self.width and Kind.WORD in map(kind_of, cells)
            return title or self.kinds[0] is Kind.DATE
        return len(names) > values and not (len(names) == 1 and _MISTYPED.fullmatch(names[0]))

    def is_remark(self, cells: Sequence[str]) -> bool:
        """Whether a row above or below the table is prose, or a detail such as "Rows, 41"."""
        first, *rest = filled(cells)
        if kind_of(first) is not Kind.WORD or _MISTYPED.fullmatch(first):
            return False
        if self.kinds[0] is Kind.DATE:
            return bool(cells[0].strip())
        if self.kinds[0] is Kind.NUMBER:
            return bool(cells[0].strip()) and 1 + len(rest) < self.width
        return (
            1 + len(rest) < self.width and self.is_heading(cells) and not self.is_bare_label(cells)
        )

    def is_total(self, cells: Sequence[str]) -> bool:
        dated = any(kind_of(cell) is Kind.DATE for cell in cells)
        return fold(filled(cells)[0]) in TOTALS and not dated

    def first_data_row(self, rows: Sequence[Row]) -> int:
        """How many rows are titles, export details or header."""
        start = 0
        for index, (_, cells) in enumerate(rows):
            if is_comment(cells) or self.is_heading(cells) or (not index and self._is_codes(cells)):
                # Details with a number in them are no data if a whole header is still to come.
                if start == index or len(filled(cells)) >= max(2, self.width - 1):
                    start = index + 1
            elif not self._is_detail(cells):
                break
        if 0 < start < len(rows) - 1 and self._is_units(rows[start].cells):
            return start + 1
        # Under the header, a label without numbers is a row with gaps.
        under = start
        while under and self.is_bare_label(rows[under - 1].cells):
            under -= 1
        return under or start

    def is_bare_label(self, cells: Sequence[str]) -> bool:
        """Whether a row of a table that starts with names has a name and nothing else."""
        if self.kinds[0] is not Kind.WORD or len(cells) != self.width or filled(cells[1:]):
            return False
        return ":" not in cells[0] and len(cells[0].split()) < 4

    def _is_units(self, cells: Sequence[str]) -> bool:
        """Whether a row has no number, and a dash for a column without a unit."""
        labelled = (
            self.kinds[0] is Kind.WORD and kind_of(cells[0]) is Kind.WORD and not _is_unit(cells[0])
        )
        valued = any(kind_of(cell) in VALUES for cell in cells)
        return bool(_DASHES & {*filled(cells)}) and not (valued or labelled)

    def _is_codes(self, cells: Sequence[str]) -> bool:
        """Whether a row has tickers like 7203, and nothing above the dates."""
        undated = self.kinds[0] is Kind.DATE and not cells[0].strip()
        return undated and all(map(str.isdecimal, filled(cells)))

    def _is_detail(self, cells: Sequence[str]) -> bool:
        first, *rest = filled(cells)
        if not rest:
            return self.width > 2
        labelled = self.width > 2 or self.kinds[0] in VALUES
        return labelled and len(rest) == 1 and kind_of(first) is Kind.WORD


def _is_unit(name: str) -> bool:
    return fold(name) in UNITS or bool(_BRACKETED.fullmatch(name))


def _commonest(kinds: Sequence[Kind]) -> Kind:
    best = max((*VALUES, Kind.WORD), key=kinds.count)
    return best if best in kinds else Kind.MISSING


def is_numbered_header(cells: Sequence[str], below: Sequence[Row]) -> bool:
    """Whether whole numbers name the columns: pandas' 0, 1, 2 …, years, or codes like 000901."""
    names = {at: cell.strip() for at, cell in enumerate(cells) if cell.strip().isdecimal()}
    if not names or list(names) not in (list(range(len(cells))), list(range(1, len(cells)))):
        return False
    if any(len(name) > 8 for name in names.values()) or kind_of(cells[0]) is Kind.DATE:
        return False
    numbers = [int(name) for name in names.values()]
    consecutive = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if consecutive and numbers[0] == 0 and not cells[0].strip():
        return True
    codes = any(len(name) > 3 and name.startswith("0") for name in names.values())
    if not codes and not (consecutive and (numbers[0] == 0 or 1900 < numbers[0] < 2100)):
        return False
    under = [row[at] for _, row in below for at in names if at < len(row)]
    decimals = not any(cell.strip().lstrip("-").isdecimal() for cell in under)
    labelled = 0 in names or kind_of(cells[0]) is not Kind.NUMBER
    return labelled and decimals and len(under) >= _ENOUGH_DECIMALS


def names_row(headers: Sequence[list[str]]) -> list[str]:
    """The row of a header that tells the columns apart, unlike a row of groups or units."""

    def merit(cells: list[str]) -> int:
        return sum(not _is_unit(name) for name in {*filled(cells)} - _DASHES)

    return max(reversed(headers), key=merit)
