"""Find the first table among the rows of a text file or a sheet.

A sample of the rows gives the table's shape and its header. A parser then reads the rest into
columns, and only the rows that are not plainly data come back to Python, to be placed.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpw_cli._arrays import Bools
from qpw_cli._cores import available_cores
from qpw_cli._errors import InputError
from qpw_cli._text import listed
from qpw_cli.data.tables._cells import Kind, kind_of
from qpw_cli.data.tables._header import HEADER_ROWS, find_headers, ragged_error
from qpw_cli.data.tables._limits import check_cells, quoted
from qpw_cli.data.tables._shape import (
    VALUES,
    Row,
    Shape,
    filled,
    is_comment,
    is_numbered_header,
    names_row,
)
from qpw_cli.data.tables._table import TEXT, Column, Table, to_floats

_SAMPLE_ROWS = 200  # more than any title block
_SAMPLE_CELLS = 5000  # each is examined in Python
_WORTH_THREADS = 200_000  # cells, which take some milliseconds to convert


class NoTableError(InputError):
    """A file or a sheet has no row of numbers."""


class Parsed(NamedTuple):
    """Every row from some row on, blank ones too."""

    columns: list[Any]  # of the rows that have the expected number of cells
    ragged: dict[int, list[str]]  # the others, by their place among all


def to_columns(rows: Iterable[list[str]], width: int) -> list[Any]:
    """Arrow arrays of the rows, cut or filled to one width."""
    even = [(cells + [""] * width)[:width] for cells in rows]
    return [pa.chunked_array([[cells[at] or None for cells in even]], TEXT) for at in range(width)]


def find_table(
    rows: Iterable[list[str]], parse: Callable[[int, int], Parsed], source: str, form: str
) -> Table:
    """`parse` takes the number of the first row of data, from 1, and the table's width."""
    sample = _sample(rows)
    shape = Shape.of(sample)
    start = shape.first_data_row(sample) if shape else 0
    if shape is None or start == len(sample):
        found = f"starts with {quoted(' '.join(sample[0].cells))}" if sample else "is empty"
        raise NoTableError(f"{source} has no rows of numbers: it {found}. Export the table again.")
    notes = []
    headers = find_headers(sample[:start], shape, sample[start:], source)
    if not headers and is_numbered_header(sample[start].cells, sample[start + 1 :]):
        headers, start = [sample[start]], start + 1
        notes.append(f"Took the whole numbers of row {headers[0].number} as the columns' names.")
    if titles := sample[: start - len(headers)]:
        notes.append(_left_out(titles, "above"))
    levels = [[" ".join(cell.split()) for cell in cells] for _, cells in headers]
    if len(levels) > 1:
        notes.append(f"Took rows {headers[0].number} to {headers[-1].number} as the header.")
    first = sample[start].number
    body = _Body(parse(first, shape.width), first, shape, levels, source)
    if not body.kept.any():
        raise NoTableError(f"{source} has no rows of numbers. Export the table again.")
    names = names_row(levels) if levels else [""] * shape.width
    columns = [Column(at + 1, name, body.column(at)) for at, name in enumerate(names)]
    if len(body.kept) * shape.width > _WORTH_THREADS:
        cores = available_cores()
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(_convert, (columns[n::cores] for n in range(cores))))
    columns = [c for c in columns if c.name or c.kind is not Kind.MISSING or c.where(".").any()]
    return Table(
        source, form, columns, first + np.flatnonzero(body.kept), levels, notes + body.notes
    )


def _convert(columns: list[Column]) -> None:
    for column in columns:
        column.plain = to_floats(column.cells)  # Python 3.11 locks cached properties across objects


def _sample(rows: Iterable[list[str]]) -> list[Row]:
    sample: list[Row] = []
    size = 0
    for number, cells in enumerate(rows, start=1):
        if filled(cells):
            sample.append(Row(number, cells))
            size += len(cells)
        if len(sample) == _SAMPLE_ROWS or (size > _SAMPLE_CELLS and len(sample) > 3 * HEADER_ROWS):
            break
    return sample


class _Body:
    """Decides which rows are `kept` as data, and where the table stops."""

    def __init__(
        self, parsed: Parsed, first: int, shape: Shape, headers: list[list[str]], source: str
    ) -> None:
        self.first, self.shape, self.headers, self.source = first, shape, headers, source
        self.columns, self.ragged = parsed
        self.notes: list[str] = []
        count = len(self.columns[0]) + len(self.ragged)
        check_cells(count * shape.width, source)
        is_ragged = np.zeros(count, np.bool_)
        is_ragged[list(self.ragged)] = True
        if self.ragged:
            order = np.argsort(np.argsort(is_ragged, kind="stable"))
            pairs = zip(self.columns, to_columns(self.ragged.values(), shape.width), strict=True)
            self.columns = [
                pa.chunked_array([*a.chunks, *b.chunks], TEXT).take(order) for a, b in pairs
            ]
        self.kept = self._plainly_data() & ~is_ragged
        blank = ~self.kept & ~is_ragged
        for cells in self.columns if blank.any() else ():
            blank &= np.asarray(cells.is_null())
        self._finish(self._place(~self.kept & ~blank, blank))

    def column(self, at: int) -> Any:
        end = self._last(len(self.kept)) + 1
        return (
            self.columns[at][:end] if self.kept[:end].all() else self.columns[at].filter(self.kept)
        )

    def _plainly_data(self) -> Bools:
        """The rows with a value in the first column of values."""
        key = self.columns[
            next((at for at, kind in enumerate(self.shape.kinds) if kind in VALUES), 0)
        ]
        # Those that start with a digit or a minus sign.
        starts = pc.and_(pc.greater_equal(key, "0"), pc.less(key, ":")).fill_null(False)
        if not pc.all(starts).as_py():
            starts = pc.or_(starts, pc.starts_with(key, "-").fill_null(False))
        plain = np.array(starts)
        cells, codes = Column(0, "", key.filter(pc.invert(starts))).distinct
        plain[~plain] = np.array([kind_of(cell) in VALUES for cell in cells], np.bool_)[codes]
        return plain

    def _row(self, index: int) -> Row:
        cells = self.ragged.get(index) or [cells[index].as_py() or "" for cells in self.columns]
        return Row(self.first + index, cells)

    def _last(self, before: int) -> int:
        """The index of the last row of data above another, or −1."""
        return next((index for index in range(before - 1, -1, -1) if self.kept[index]), -1)

    def _place(self, odd: Bools, blank: Bools) -> list[Row]:
        """Return the rows that are a footer if the table ends there, and faults if it went on."""
        shape, index = self.shape, -1
        doubtful: list[Row] = []
        waiting = iter(np.flatnonzero(odd).tolist())
        while True:
            # Under a doubtful row, even one that looks plain must be examined.
            following = range(index + 1, len(odd)) if doubtful else waiting
            if (
                found := next((at for at in following if at > index and not blank[at]), None)
            ) is None:
                return doubtful
            index, row = found, self._row(found)
            self.kept[index] = False
            if not filled(row.cells) or (not doubtful and self._repeats_header(row)):
                continue
            if is_comment(row.cells) and shape.kinds[0] is not Kind.WORD:
                continue
            if shape.is_heading(row.cells) or shape.is_remark(row.cells):
                doubtful.append(row)
            elif (
                self.headers
                and self._is_apart(doubtful)
                and any(len(filled(cells)) > 1 and shape.is_heading(cells) for _, cells in doubtful)
            ):
                self.notes.append(
                    f"Read the first table only: another starts at row {doubtful[0].number}."
                )
                self.kept[index:] = False
                return []
            else:
                self._keep([*doubtful, row])
                doubtful = []

    def _repeats_header(self, row: Row) -> bool:
        """Files joined end to end repeat their header, with no gap or title before it."""
        if [cell.strip() for cell in row.cells] not in self.headers:
            return False
        last = self._last(index := row.number - self.first)
        return last >= 0 and index <= last + len(self.headers)

    def _is_apart(self, rows: list[Row]) -> bool:
        """Whether a blank row parts these from the data above."""
        return bool(rows) and 0 <= self._last(index := rows[0].number - self.first) < index - 1

    def _keep(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if self.shape.fit(row.cells) is None:
                raise ragged_error(self.source, row, f"the table has {self.shape.width}")
            self.kept[row.number - self.first] = True

    def _finish(self, doubtful: list[Row]) -> None:
        shape, footer, apart = self.shape, [], self._is_apart(doubtful)
        while doubtful:
            cells = doubtful[-1].cells
            prose = shape.is_heading(cells) and (apart or len(cells) != shape.width)
            if not (prose or shape.is_remark(cells) or is_comment(cells)):
                break
            footer.append(doubtful.pop())
        self._keep(doubtful)
        while (last := self._last(len(self.kept))) > 0:
            row = self._row(last)
            if not shape.is_total(row.cells):
                break
            if 0 <= pc.index(self.columns[0], row.cells[0]).as_py() < last:
                break  # it is a label like any other
            footer.append(row)
            self.kept[last] = False
        if (count := last + 1 - self.kept.argmax() - self.kept.sum()) > 0:
            self.notes.append(f"Skipped rows without data inside the table: {count:,}.")
        if footer:
            self.notes.append(_left_out(footer[::-1], "below"))


def _left_out(rows: list[Row], side: str) -> str:
    lines = (f"row {number} ({quoted(' '.join(filled(cells)))})" for number, cells in rows)
    return f"Left out {side} the table: {listed(lines)}."
