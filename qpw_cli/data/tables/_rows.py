"""Find the first table among the rows of a text file or a sheet."""

from array import array
from collections.abc import Iterable, Iterator
from itertools import chain

from qpw_cli._errors import InputError
from qpw_cli._text import listed
from qpw_cli.data.tables._cells import Kind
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
from qpw_cli.data.tables._table import JOINT, Column, Table

Rows = Iterator[tuple[int, list[str]]]

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 50_000
_HEADER_ROWS = 4
_BLOCK_CELLS = 500_000
_TOTAL_ROWS = 3
_NUMERALS = frozenset("0123456789-$")


class NoTableError(InputError):
    """A file or a sheet has no row of numbers."""


def find_table(rows: Rows, source: str, form: str) -> Table:
    """The first table in some numbered rows."""
    sample = _sample(rows)
    shape = Shape.of(sample)
    start = shape.first_data_row(sample) if shape else 0
    if shape is None or start == len(sample):
        found = f"starts with {quoted(' '.join(sample[0].cells))}" if sample else "is empty"
        raise NoTableError(f"{source} has no rows of numbers: it {found}. Export the table again.")
    notes = []
    headers = _headers(sample[:start], shape, sample[start:], source)
    if not headers and is_numbered_header(sample[start].cells, sample[start + 1 :]):
        headers, start = [sample[start]], start + 1
        notes.append(f"Took the whole numbers of row {headers[0].number} as the columns' names.")
    if titles := sample[: start - len(headers)]:
        notes.append(_left_out(titles, "above"))
    levels = [[" ".join(cell.split()) for cell in cells] for _, cells in headers]
    if len(levels) > 1:
        notes.append(f"Took rows {headers[0].number} to {headers[-1].number} as the header.")
    body = _Body(shape, levels, source)
    body.read(chain(sample[start:], rows))
    columns = [c for c in body.columns if c.name or any(b.strip(JOINT + " ") for b in c.blocks)]
    if not body.numbers:
        raise NoTableError(f"{source} has no rows of numbers. Export the table again.")
    return Table(source, form, columns, body.numbers, levels, notes + body.notes)


def _sample(rows: Rows) -> list[Row]:
    sample: list[Row] = []
    size = 0
    for number, cells in rows:
        if filled(cells):
            sample.append(Row(number, cells))
            size += len(cells)
        if len(sample) == _SAMPLE_ROWS or (size > _SAMPLE_CELLS and len(sample) > 2 * _HEADER_ROWS):
            break
    return sample


def _headers(above: list[Row], shape: Shape, below: list[Row], source: str) -> list[Row]:
    """The rows just above the data that have a cell for each column."""
    headers: list[Row] = []
    for row in reversed(above[-_HEADER_ROWS:]):
        cells = _header_cells(row.cells, shape, below)
        if cells is None:
            break
        apart = headers and row.number + 1 < headers[0].number
        if (
            apart
            and _stands_alone(headers[0].cells)
            and len({*filled(cells)}) == len(filled(cells))
        ):
            break
        headers.insert(0, Row(row.number, cells))
    if above and not headers:
        number, cells = above[-1]
        if len(filled(cells)) > 1 and not is_comment(cells) and number + 1 == below[0].number:
            raise _ragged(source, below[0], f"the header in row {number} has {len(cells)}")
    if headers and shape.width > 1 and not any(filled(cells[1:]) for _, cells in headers):
        is_title = shape.width > 2 or headers[-1].number + 1 < below[0].number
        return [] if is_title else headers
    return headers


def _stands_alone(cells: list[str]) -> bool:
    """Whether a row of the header tells the columns apart without the row above it."""
    names = filled(cells[1:])
    return len(set(names)) == len(names) >= (len(cells) - 1) / 2


def _header_cells(cells: list[str], shape: Shape, below: list[Row]) -> list[str] | None:
    if is_comment(cells) and (cells[0].strip() != "#" or len(cells) > shape.width):
        # NumPy writes its header as a comment.
        first = cells[0].lstrip("#` ")
        cells = [first, *cells[1:]] if first else cells[1:]
        return cells if len(cells) == shape.width > 1 else None
    if (fitted := shape.fit(cells)) is not None:
        return fitted
    # R gives the column of row names no cell in the header.
    counted = all(row.cells[0].strip() == str(at) for at, row in enumerate(below[:3], start=1))
    if len(cells) == shape.width - 1 > 1 and (shape.kinds[0] is not Kind.NUMBER or counted):
        # But a column of whole numbers may be the front half of 1,234.5, split at its comma.
        inner = zip(*(row.cells[1:-1] for row in below[:_HEADER_ROWS]), strict=False)
        if not any(all(cell.strip("$- ").isdecimal() for cell in column) for column in inner):
            return ["", *cells]
    return None


class _Body:
    """Collects the rows of data into columns, and stops where the table does."""

    def __init__(self, shape: Shape, headers: list[list[str]], source: str) -> None:
        self.shape, self.headers, self.source = shape, headers, source
        names = names_row(headers) if headers else [""] * shape.width
        self.columns = [Column(number, name) for number, name in enumerate(names, start=1)]
        self.numbers = array("q")
        self.notes: list[str] = []
        self._cells: list[str] = []
        # Rows that are a footer if the table ends here, and faults if it goes on.
        self._doubtful: list[Row] = []

    def read(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        width, doubtful, kept, numbers = self.shape.width, self._doubtful, self._cells, self.numbers
        key = next((at for at, kind in enumerate(self.shape.kinds) if kind in VALUES), 0)
        # The last rows stay at hand, since they may turn out to be totals.
        spare = _TOTAL_ROWS * width
        for number, cells in rows:
            if len(cells) == width and cells[key][:1] in _NUMERALS and not doubtful:
                kept += cells
                numbers.append(number)
            elif not self._weigh(Row(number, cells)):
                break
            if len(kept) > _BLOCK_CELLS + spare:
                self._flush(len(kept) - spare)
        self._finish()

    def _flush(self, count: int) -> None:
        width = self.shape.width
        check_cells(len(self.numbers) * width, self.source)
        if count > 0:
            for at, column in enumerate(self.columns):
                column.blocks.append(JOINT.join(self._cells[at:count:width]))
            del self._cells[:count]

    def _weigh(self, row: Row) -> bool:
        """Place a row that is not plainly data. Return whether the table goes on."""
        if not filled(row.cells):
            return True
        if self._repeats_header(row):
            return True
        if is_comment(row.cells) and self.shape.kinds[0] is not Kind.WORD:
            return True
        if self.shape.is_heading(row.cells) or self.shape.is_remark(row.cells):
            self._doubtful.append(row)
            return True
        if self._starts_another_table():
            self.notes.append(
                f"Read the first table only: another starts at row {self._doubtful[0].number}."
            )
            self._doubtful.clear()
            return False
        self._keep([*self._doubtful, row])
        self._doubtful.clear()
        return True

    def _repeats_header(self, row: Row) -> bool:
        """Files joined end to end repeat their header, with no gap or title before it."""
        names = [cell.strip() for cell in row.cells]
        if self._doubtful or not self.numbers or names not in self.headers:
            return False
        return row.number <= self.numbers[-1] + len(self.headers)

    def _starts_another_table(self) -> bool:
        if not self._doubtful or not self.numbers or not self.headers:
            return False
        after_blank = self._doubtful[0].number > self.numbers[-1] + 1
        named = any(
            len(filled(cells)) > 1 and self.shape.is_heading(cells) for _, cells in self._doubtful
        )
        return after_blank and named

    def _keep(self, rows: Iterable[Row]) -> None:
        for row in rows:
            cells = self.shape.fit(row.cells)
            if cells is None:
                raise _ragged(self.source, row, f"the table has {self.shape.width}")
            self._cells += cells
            self.numbers.append(row.number)

    def _finish(self) -> None:
        shape, footer = self.shape, []
        while self._doubtful and self._is_footer(self._doubtful[-1]):
            footer.append(self._doubtful.pop())
        self._keep(self._doubtful)
        while len(self._cells) > shape.width and shape.is_total(self._cells[-shape.width :]):
            if self._cells[-shape.width] in self._cells[: -shape.width : shape.width]:
                break
            footer.append(Row(self.numbers.pop(), self._cells[-shape.width :]))
            del self._cells[-shape.width :]
        if self.numbers and (count := self.numbers[-1] - self.numbers[0] + 1 - len(self.numbers)):
            self.notes.append(f"Skipped rows without data inside the table: {count:,}.")
        if footer:
            self.notes.append(_left_out(footer[::-1], "below"))
        self._flush(len(self._cells))

    def _is_footer(self, row: Row) -> bool:
        apart = bool(self.numbers) and self._doubtful[0].number > self.numbers[-1] + 1
        prose = self.shape.is_heading(row.cells) and (apart or len(row.cells) != self.shape.width)
        return prose or self.shape.is_remark(row.cells) or is_comment(row.cells)


def _left_out(rows: list[Row], side: str) -> str:
    lines = (f"row {number} ({quoted(' '.join(filled(cells)))})" for number, cells in rows)
    return f"Left out {side} the table: {listed(lines)}."


def _ragged(source: str, row: Row, expected: str) -> InputError:
    count = f"{len(row.cells)} cell{'s' * (len(row.cells) != 1)}"
    return InputError(
        f"{source}, row {row.number} has {count} where {expected}: "
        f"{quoted(' | '.join(row.cells))}. Give every row one cell for each column, and put "
        "quotes around a cell that holds the separator."
    )
