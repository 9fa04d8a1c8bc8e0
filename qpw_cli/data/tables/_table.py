"""A table of cells, whichever format it came from."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, count, islice

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli.data.tables._cells import Kind, is_missing, kind_of
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._words import COUNTERS, fold

JOINT = "\0"
_SAMPLE = 200
_STARTS_AS_DECIMAL = re.compile(r"\s*[+-]?\d+[.,]\d")
_IDENTIFIER = re.compile(r"(?i:(?:^|[\W_])id)$|[a-z]I[dD]$|^#$")


@dataclass(eq=False)
class Column:
    """One column: text, or the numbers of a binary file.

    Attributes:
        number: Its place in the file, from 1.
        name: Its header, or "" without one.
        blocks: Runs of cells joined by `JOINT`. A string for each cell would take ten times the
            file's size in memory.
        array: The numbers, where the file holds no text.
    """

    number: int
    name: str = ""
    blocks: list[str] = field(default_factory=list)
    array: Floats | None = None

    def __iter__(self) -> Iterator[str]:
        if self.array is not None:
            return (spell(float(number)) for number in self.array)
        return chain.from_iterable(block.split(JOINT) for block in self.blocks)

    def cell(self, index: int) -> str:
        return next(islice(self, index, None)).strip()

    def holds(self, text: str) -> bool:
        return any(text in block for block in self.blocks)

    @cached_property
    def has_percent_signs(self) -> bool:
        return self.holds("%")

    @property
    def label(self) -> str:
        """What a message calls the column."""
        return quoted(self.name) if self.name else str(self.number)

    @cached_property
    def key(self) -> str:
        return self.name and fold(self.name)

    @cached_property
    def plain(self) -> Floats | None:
        """The numbers, if every cell is spelt as a program would spell it."""
        if self.array is not None or self.holds("_"):
            return self.array
        try:
            return np.fromiter(map(float, self), np.float64)
        except ValueError:
            return None

    @cached_property
    def kind(self) -> Kind:
        """What most cells hold. A tie goes to numbers, so that a typo is reported as one."""
        if self.plain is not None:
            return Kind.MISSING if np.isnan(self.plain).all() else Kind.NUMBER
        if not self.votes:
            return Kind.MISSING
        return max((Kind.NUMBER, Kind.DATE, Kind.WORD), key=self.votes.__getitem__)

    @cached_property
    def votes(self) -> Counter[Kind]:
        """What the first cells that are no gaps hold."""
        cells = (cell for cell in self if not is_missing(cell))
        return Counter(map(_intended_kind, islice(cells, _SAMPLE)))

    @cached_property
    def whole(self) -> Floats | None:
        """The numbers, if all are whole."""
        numbers = self.plain
        if numbers is None or not np.isfinite(numbers).all() or (numbers % 1).any():
            return None
        return numbers

    @property
    def counts_rows(self) -> bool:
        """Whether the cells run 0, 1, 2 … or 1, 2, 3 …"""
        numbers = self.whole
        return numbers is not None and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())

    def distinct(self) -> tuple[list[str], Ints]:
        """The different cells in order of appearance, and each row's place among them."""
        places: defaultdict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(places.__getitem__, map(str.strip, self)), np.int64)
        return list(places), codes

    def groups(self) -> dict[str, Ints]:
        """The rows that hold each different cell."""
        labels, codes = self.distinct()
        ends = np.cumsum(np.bincount(codes))[:-1]
        return dict(zip(labels, np.split(np.argsort(codes, kind="stable"), ends), strict=True))


@dataclass(eq=False)
class Table:
    """The first table of a file.

    Attributes:
        source: What a message calls the file.
        form: The format, for the user: "CSV, UTF-8, ';'".
        columns: The columns, without those that have neither a name nor a cell.
        rows: Each row's number in the file, from 1.
        headers: The rows of the header, each with a cell for every column of the file.
        notes: What was left out.
        delimiter: What separates the cells of a text file.
    """

    source: str
    form: str
    columns: list[Column]
    rows: Sequence[int]
    headers: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None

    def where(self, column: Column, index: int) -> str:
        """The place of a cell, to start a message."""
        return f"{self.source}, row {self.rows[index]}, column {column.label}"

    def is_identifier(self, column: Column) -> bool:
        """Whether both the header and the cells say that a column numbers the rows."""
        if _IDENTIFIER.search(column.name):
            return column.whole is not None
        unnamed_index = bool(self.headers) and not column.name and column.number == 1
        if (column.key not in COUNTERS and not unnamed_index) or column.whole is None:
            return False
        return len(np.unique(column.whole)) == len(self.rows)


def spell(number: float) -> str:
    """The shortest text that reads back as the number, without a needless ".0"."""
    return repr(number).removesuffix(".0")


def _intended_kind(cell: str) -> Kind:
    kind = kind_of(cell)
    return Kind.NUMBER if kind is Kind.WORD and _STARTS_AS_DECIMAL.match(cell) else kind
