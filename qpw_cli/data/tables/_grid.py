"""Hold the cells of a text file or a sheet, so that a column costs little however short it is.

Every Arrow array, and every call on one, has a fixed cost. Neighbouring short columns therefore
share one array, a block, which is converted and searched in one call. A long column is a block
of its own.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpw_cli._arrays import Bools, Floats
from qpw_cli._cores import available_cores
from qpw_cli.data.tables._table import TEXT, ArrowArray, Column, to_floats, to_iso_times

# This is enough to hide the fixed cost. Blocks are no larger, since one cell of text in a block
# makes each of its columns convert itself.
_BLOCK_CELLS = 2**13
_BATCHES_PER_CORE = 2  # so that a slow column does not hold up those beside it
_MIN_CELLS_FOR_THREADS = 200_000  # Fewer take only milliseconds to convert.


@dataclass(frozen=True)
class Grid:
    """A rectangle of text cells, in which an empty cell is null.

    Attributes:
        blocks: Arrays that each hold `block_width` columns, end to end. The last may hold fewer.
        block_width: The number of columns in a block.
        height: The number of rows.
    """

    blocks: list[ArrowArray]
    block_width: int
    height: int

    @classmethod
    def from_columns(cls, columns: Sequence[ArrowArray]) -> Self:
        """Build a grid from one chunked array for each column."""
        height = len(columns[0])
        block_width = _block_width(height)
        if block_width == 1:
            return cls(list(columns), block_width, height)
        blocks = []
        for start in range(0, len(columns), block_width):
            neighbours = columns[start : start + block_width]
            blocks.append(pa.concat_arrays([part for each in neighbours for part in each.chunks]))
        return cls(blocks, block_width, height)

    @classmethod
    def from_rows(cls, rows: Iterable[list[str]], width: int) -> Self:
        """Build a grid from rows, which are cut or padded to `width`."""
        by_row = _join_rows(rows, width)
        height = len(by_row) // width
        block_width = _block_width(height)
        row_starts = width * np.arange(height)
        blocks = []
        for start in range(0, width, block_width):
            column_indices = np.arange(start, min(start + block_width, width))
            blocks.append(by_row.take(np.add.outer(column_indices, row_starts).ravel()))
        return cls(blocks, block_width, height)

    def row(self, index: int) -> list[str]:
        return [
            block[position].as_py() or ""
            for block in self.blocks
            for position in range(index, len(block), self.height)
        ]

    def column(self, index: int) -> ArrowArray:
        block_index, position = divmod(index, self.block_width)
        return self.blocks[block_index].slice(position * self.height, self.height)

    def blank_rows(self) -> Bools:
        """Return a mask of the rows whose cells are all empty."""
        is_blank = np.ones(self.height, np.bool_)
        for block in self.blocks:
            is_blank &= np.asarray(block.is_null()).reshape(-1, self.height).all(axis=0)
            if not is_blank.any():
                break
        return is_blank

    def select_rows(self, is_kept: Bools) -> Self:
        """Return a grid with only these rows."""
        height = int(is_kept.sum())
        if height == self.height:
            return self
        if self.block_width == 1 and is_kept[:height].all():
            blocks = [block[:height] for block in self.blocks]  # A slice copies nothing.
        else:
            blocks = [
                block.filter(np.tile(is_kept, len(block) // self.height)) for block in self.blocks
            ]
        return replace(self, blocks=blocks, height=height)

    def to_columns(self, names: Sequence[str]) -> list[Column]:
        """Return the grid as columns with these names."""
        if self.block_width == 1:
            columns = [Column(n + 1, name, self.blocks[n]) for n, name in enumerate(names)]
            _convert(columns)
            return columns
        blocks = [_Block(cells, self.height) for cells in self.blocks]
        _convert(blocks)
        places = product(blocks, range(self.block_width))
        return [_ColumnInBlock(n + 1, name, *next(places)) for n, name in enumerate(names)]


class _Block(Column):
    """Columns of one height, end to end. Each result is kept, since every column asks for it."""

    def __init__(self, cells: ArrowArray, height: int) -> None:
        super().__init__(0, "", cells)
        self.height = height
        self._matches: dict[str, Bools] = {}

    def matches(self, pattern: str) -> Bools:
        if pattern not in self._matches:
            self._matches[pattern] = super().matches(pattern)
        return self._matches[pattern]


class _ColumnInBlock(Column):
    """A column that holds no array, and takes its cells, numbers and matches from a block."""

    __slots__ = ("_block", "_position", "name", "number")  # There may be a million of these.

    def __init__(self, number: int, name: str, block: _Block, position: int) -> None:
        self.number, self.name, self._block, self._position = number, name, block, position

    @property
    def _span(self) -> slice:
        start = self._position * self._block.height
        return slice(start, start + self._block.height)

    @property
    def cells(self) -> ArrowArray:
        return self._block.cells[self._span]

    @property
    def floats(self) -> Floats | None:
        if (numbers := self._block.floats) is not None:
            return numbers[self._span]
        if self.matches(",").any():  # A conversion that fails is slow, and this one would.
            return None
        return super().floats

    @property
    def comma_floats(self) -> Floats | None:
        numbers = self._block.comma_floats
        return super().comma_floats if numbers is None else numbers[self._span]

    @property
    def is_text(self) -> bool:
        return self._block.is_text and super().is_text

    def matches(self, pattern: str) -> Bools:
        return self._block.matches(pattern)[self._span].copy()


def _block_width(height: int) -> int:
    return max(1, _BLOCK_CELLS // height) if height else 1


def _join_rows(rows: Iterable[list[str]], width: int) -> ArrowArray:
    """Cut or pad the rows to `width`, and return them end to end in one array."""
    parts = []
    batch: list[str] = []  # Python's strings are large, so only a few are kept at a time.
    for cells in rows:
        batch += cells[:width]
        batch += [""] * (width - len(cells))
        if len(batch) >= _BLOCK_CELLS:
            parts.append(_to_arrow(batch))
            batch = []
    return pa.concat_arrays([*parts, _to_arrow(batch)])


def _to_arrow(cells: list[str]) -> ArrowArray:
    text = pa.array(cells, TEXT)
    return pc.if_else(pc.equal(text, ""), None, text)


def _convert(columns: Sequence[Column]) -> None:
    """Fill each column's cached `floats` and `iso_times`, on every core, if the table is large."""
    if len(columns) * len(columns[0].cells) < _MIN_CELLS_FOR_THREADS:
        return

    def convert_batch(batch: Sequence[Column]) -> None:
        for column in batch:
            # Python 3.11 locks a cached property across all objects, so it is assigned directly.
            column.floats = to_floats(column.cells)
            if column.floats is None and column.number:  # A block has no number, and no dates.
                column.iso_times = to_iso_times(column.cells)

    cores = available_cores()
    with ThreadPoolExecutor(cores) as pool:
        count = _BATCHES_PER_CORE * cores
        list(pool.map(convert_batch, (columns[n::count] for n in range(count))))
