"""A table of cells, whichever format it came from."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError, suggest
from qpw_cli.data.tables._cells import Kind, is_missing, kind_of
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._words import COUNTERS, MISSING_MARKS, fold

TEXT = pa.large_string()
_SAMPLE = 200  # cells, which tell what a column holds
_STARTS_AS_DECIMAL = re.compile(r"\s*[+-]?\d+[.,]\d")
_IDENTIFIER = re.compile(r"(?i:(?:^|[\W_])(?:id|(?:object|f)id(?:_\d+)?)[ *]*)$|[a-z]I[dD]$|^#$")


def _joined(cells: Any) -> Any:
    if not isinstance(cells, pa.ChunkedArray):
        return cells
    return cells.combine_chunks() if cells.num_chunks else pa.nulls(0, cells.type)  # for pyarrow 16


def are_gaps(text: Any) -> Any:
    return pc.is_in(pc.utf8_lower(text), pa.array(MISSING_MARKS, TEXT))


def to_floats(cells: Any) -> Floats | None:
    """Correctly rounded numbers with NaN for each gap, or None if a cell is spelt otherwise."""
    for part in (cells[:_SAMPLE], cells):  # a failure is slow, so meet it early
        try:
            numbers = part.cast(pa.float64())
        except pa.ArrowInvalid:
            text = pc.utf8_trim_whitespace(part)
            try:
                numbers = pc.if_else(are_gaps(text), None, text).cast(pa.float64())
            except pa.ArrowInvalid:
                return None
    return np.asarray(numbers)


@dataclass(eq=False)
class Column:
    """One column.

    Attributes:
        number: Its place in the file, from 1.
        name: Its header, or "" without one.
        cells: An Arrow array of text, or of a binary file's numbers. An empty cell is null.
    """

    number: int
    name: str
    cells: Any

    @cached_property
    def text(self) -> Any:
        return _joined(pc.utf8_trim_whitespace(self.cells.cast(TEXT)).fill_null(""))

    def cell(self, index: int) -> str:
        return str(self.cells[index].cast(TEXT).as_py() or "").strip()

    def where(self, pattern: str) -> Bools:
        """The cells in which a regular expression of RE2 is found."""
        return np.asarray(pc.match_substring_regex(self.text, pattern))

    def holds(self, signs: str) -> bool:
        """Whether a cell has one of these signs, which no plain number has."""
        return self.plain is None and bool(self.where(f"[{signs}]").any())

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
        """The numbers, if every cell is a gap or is spelt as a program would spell it."""
        return to_floats(self.cells)

    @cached_property
    def kind(self) -> Kind:
        """What most cells hold. A tie goes to numbers, so that a typo is reported as one."""
        if self.plain is not None:
            return Kind.MISSING if np.isnan(self.plain).all() else Kind.NUMBER
        return max((Kind.NUMBER, Kind.DATE, Kind.PLACE, Kind.WORD), key=self.votes.__getitem__)

    @cached_property
    def votes(self) -> Counter[Kind]:
        """What the first cells that are no gaps hold."""
        cells = self.cells[:_SAMPLE].to_pylist()
        if not all(cells) or any(map(is_missing, cells)):
            cells = self.text.filter(pc.invert(are_gaps(self.text)))[:_SAMPLE].to_pylist()
        return Counter(map(_intended_kind, cells))

    @cached_property
    def whole(self) -> Floats | None:
        """The numbers, if all are whole."""
        for numbers in () if self.plain is None else (self.plain[:_SAMPLE], self.plain):
            if not (np.isfinite(numbers) & (numbers == np.floor(numbers))).all():
                return None
        return self.plain

    @property
    def counts_rows(self) -> bool:
        """Whether the cells run 0, 1, 2 … or 1, 2, 3 …"""
        numbers = self.whole
        return numbers is not None and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())

    @property
    def is_padded(self) -> bool:
        """Whether it holds codes like 000901."""
        return self.whole is not None and bool(self.where(r"^0\d\d+$").any())

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        """The different cells in order of appearance, and each row's place among them."""
        raw = _joined(self.cells.dictionary_encode(null_encoding="encode"))
        tidy = Column(0, "", raw.dictionary).text.dictionary_encode()
        return tidy.dictionary.to_pylist(), np.asarray(tidy.indices, np.int64)[
            np.asarray(raw.indices)
        ]

    def groups(self) -> dict[str, Ints]:
        """The rows that hold each different cell."""
        labels, codes = self.distinct
        order = np.argsort(codes.astype(np.min_scalar_type(len(labels))), kind="stable")
        return dict(zip(labels, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))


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
    rows: Ints
    headers: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None

    def where(self, column: Column, index: int) -> str:
        """The place of a cell, to start a message."""
        return f"{self.source}, row {self.rows[index]}, column {column.label}"

    def refuse(self, column: Column, faulty: Bools, problem: str) -> None:
        """Raise an error that names the first faulty cell of a column, if there is one."""
        if faulty.any():
            index = int(faulty.argmax())
            cell = quoted(text) if (text := column.cell(index)) else "the empty cell"
            raise InputError(f"{self.where(column, index)}: {cell} {problem}")

    def find(self, name: str | int) -> Column:
        """The column with this header, or else with this number."""
        name, named = str(name).strip(), [column for column in self.columns if column.name]
        found = (
            [column for column in named if column.name == name]
            or [column for column in named if column.name.casefold() == name.casefold()]
            or [column for column in self.columns if str(column.number) == name]
        )
        if len(found) == 1:
            return found[0]
        by_number = f"Name it by number, from 1 to {self.columns[-1].number}."
        if found:
            raise InputError(f"{self.source} has {len(found)} columns named '{name}'. {by_number}")
        hint = suggest(name, (c.name for c in named)) if named and not name.isdigit() else by_number
        raise InputError(f"{self.source} has no column '{name}'. {hint}")

    def part(self, columns: Iterable[Column], rows: Bools) -> Self:
        taken = [Column(c.number, c.name, c.cells.filter(rows)) for c in columns]
        return replace(self, columns=taken, rows=self.rows[rows])

    def is_identifier(self, column: Column) -> bool:
        """Whether both the header and the cells say that a column numbers the rows."""
        if _IDENTIFIER.search(column.name):
            return column.whole is not None
        unnamed_index = bool(self.headers) and not column.name and column.number == 1
        if (column.key not in COUNTERS and not unnamed_index) or column.whole is None:
            return column.name.endswith("ID") and column.counts_rows
        return len(np.unique(column.whole)) == len(self.rows)


def _intended_kind(cell: str) -> Kind:
    kind = kind_of(cell)
    return Kind.NUMBER if kind is Kind.WORD and _STARTS_AS_DECIMAL.match(cell) else kind
