"""Split text with a known delimiter into rows and cells."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from qpw_cli._errors import InputError
from qpw_cli.data.tables._find_table import ParsedRows
from qpw_cli.data.tables._grid import Grid
from qpw_cli.data.tables._limits import check_cells
from qpw_cli.data.tables._table import TEXT, ArrowArray

SPACES = " "  # as a delimiter, any run of spaces and tabs

# Each column of each of Arrow's blocks has a fixed cost, so a wide table takes larger blocks.
_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN = 2**20, 2**14
_MAX_BLOCK_BYTES = 2**31 - 1  # Arrow's limit
_MAX_ARROW_COLUMNS = 10_000  # Arrow's parser takes about 5 kB for each column, however short.
_SENTINEL = "end"  # An unclosed quote swallows all that follows, so a lost last row reveals one.


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


class TextParser:
    """Reads a text's first rows with the csv module, and its data with Arrow unless very wide."""

    def __init__(self, content: bytes, delimiter: str, source: str) -> None:
        self.content, self.delimiter, self.source = content, delimiter, source
        self.row_offsets = [0]  # in bytes, of the rows that `rows` has reached

    def rows(self) -> Iterator[list[str]]:
        stream = io.BytesIO(self.content)
        try:
            for cells in split_lines(map(bytes.decode, stream), self.delimiter):
                self.row_offsets.append(stream.tell())
                yield cells
        except csv.Error:
            raise self._open_quote_error(len(self.row_offsets)) from None

    def parse(self, first_row: int, width: int) -> ParsedRows:
        """Parse everything from a row that `rows` has yielded to the end of the text."""
        if width > _MAX_ARROW_COLUMNS:
            return self._parse_with_csv(first_row, width)
        return self._parse_with_arrow(first_row, width)

    def _parse_with_csv(self, first_row: int, width: int) -> ParsedRows:
        """Parse a row at a time. A row is passed on when the next is read, to spot the last."""
        stream = io.BytesIO(self.content)
        stream.seek(self.row_offsets[first_row - 1])
        whole_lines = (line.decode().removesuffix("\n") + "\n" for line in stream)
        lines = chain(whole_lines, [_SENTINEL])
        ragged = {}

        def rows() -> Iterator[list[str]]:
            index = 0
            try:
                parsed = split_lines(lines, self.delimiter)
                cells = next(parsed)
                for following in parsed:
                    check_cells((index + 1) * width, self.source)
                    if len(cells) != width:
                        ragged[index] = cells or [""]
                    yield cells
                    cells, index = following, index + 1
            except csv.Error:
                raise self._open_quote_error(first_row + index + 1) from None
            if cells != [_SENTINEL]:
                raise self._open_quote_error(first_row + index)

        return ParsedRows(Grid.from_rows(rows(), width), ragged)

    def _parse_with_arrow(self, first_row: int, width: int) -> ParsedRows:
        content, offset = self.content, self.row_offsets[first_row - 1]
        has_quotes = content.find(b'"', offset) >= 0
        sentinel = [_SENTINEL] * width
        if has_quotes:
            line_break = b"" if content.endswith(b"\n") else b"\n"
            content += line_break + self.delimiter.join(sentinel).encode()
        table, ragged = self._read_with_arrow(pa.py_buffer(content)[offset:], width, has_quotes)
        if has_quotes:
            last = table.num_rows + len(ragged) - 1
            if last in ragged or [column[-1].as_py() for column in table.columns] != sentinel:
                raise self._open_quote_error(first_row + last)
            table = table.slice(0, table.num_rows - 1)
        try:
            cells = {
                n: next(split_lines([line], self.delimiter), [""]) for n, line in ragged.items()
            }
        except csv.Error:
            longest = max(ragged, key=lambda index: len(ragged[index]))
            raise self._open_quote_error(first_row + longest) from None
        check_cells((table.num_rows + len(cells)) * width, self.source)
        return ParsedRows(Grid.from_columns(_insert_rows(table.columns, cells)), cells)

    def _read_with_arrow(
        self, buffer: pa.Buffer, width: int, has_quotes: bool
    ) -> tuple[pa.Table, dict[int, str]]:
        """Return the rows that have `width` cells, and the text of the others by row index."""
        names = [str(index) for index in range(width)]
        ragged: dict[int, str] = {}

        def set_aside(row: Any) -> str:
            ragged[row.number - 1] = row.text
            return "skip"

        def read(block: int, threads: bool, on_ragged: Callable[[Any], str] | None) -> pa.Table:
            return arrow_csv.read_csv(
                pa.BufferReader(buffer),
                arrow_csv.ReadOptions(
                    column_names=names, block_size=min(block, _MAX_BLOCK_BYTES), use_threads=threads
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.delimiter,
                    newlines_in_values=has_quotes,
                    ignore_empty_lines=False,
                    invalid_row_handler=on_ragged,
                ),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, TEXT),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )

        try:
            block = _BLOCK_BYTES + _BLOCK_BYTES_PER_COLUMN * width
            table = read(block, threads=True, on_ragged=None)
        except pa.ArrowInvalid:
            # A row is ragged, or longer than a block. Arrow numbers the rows only on one thread.
            table = read(len(buffer) + 1, threads=False, on_ragged=set_aside)
        return table, ragged

    def _open_quote_error(self, row: int) -> InputError:
        return InputError(
            f"{self.source}, row {row} has a quote that is never closed, or a cell that is too "
            "long. Correct the row."
        )


def _insert_rows(columns: list[ArrowArray], rows: dict[int, list[str]]) -> list[ArrowArray]:
    """Return the columns with these rows inserted, each at its index among all rows."""
    if not rows:
        return columns
    is_inserted = np.zeros(len(columns[0]) + len(rows), np.bool_)
    is_inserted[list(rows)] = True
    file_order = np.argsort(np.argsort(is_inserted, kind="stable"))
    inserted = Grid.from_rows(rows.values(), len(columns))
    return [
        pa.chunked_array([*cells.chunks, inserted.column(index)], TEXT).take(file_order)
        for index, cells in enumerate(columns)
    ]
