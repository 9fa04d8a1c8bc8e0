"""Open a file of points, and open it again if its cells are wanted as text."""

import sys
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from qpw_cli._arrays import Ints
from qpw_cli._errors import InputError
from qpw_cli._text import listed
from qpw_cli.data._points import InputRows
from qpw_cli.data.tables._files import (
    contents_of,
    contents_of_bytes,
    existing,
    name_of,
    opening,
    read_stream,
    read_table,
)
from qpw_cli.data.tables._table import Table

_STANDARD_INPUT = "standard input"


@dataclass(frozen=True)
class PointFile:
    """A file that can be read more than once, so that its table need not stay in memory.

    Attributes:
        source: Its name for messages.
        origin: Its path, or the bytes of a pipe, which can be read only once.
        stamp: Its size and the time of its last change, if it has a path.
    """

    source: str
    origin: Path | bytes
    stamp: tuple[int, int] | None
    decimal: str | None
    sheet: str | None

    def table(self) -> Table:
        """Return the file's one table."""
        if isinstance(self.origin, bytes):
            contents = contents_of_bytes(self.origin, name_of(Path(self.source)), self.source)
        else:
            contents = contents_of(self.origin)
        if contents.is_folder:
            names = listed(entry.name for entry in contents.entries)
            raise InputError(
                f"{self.source} is a folder or an archive, which holds {names}. Points are read "
                "from a single file, so name one, after unpacking it if necessary."
            )
        return read_table(contents.entries[0], self.decimal, self.sheet)


def open_points(source: str | PathLike[str], decimal: str | None, sheet: str | None) -> PointFile:
    """Find a file, or read standard input ("-") or another pipe to its end."""
    if source == "-":
        if sys.stdin is None:
            raise InputError("Standard input is closed. Pipe the points in, or name a file.")
        with opening(_STANDARD_INPUT):
            content = read_stream(sys.stdin.buffer, _STANDARD_INPUT)
        return PointFile(_STANDARD_INPUT, content, None, decimal, sheet)
    path = existing(source)
    if path.is_file() or path.is_dir():
        return PointFile(str(path), path, _stamp(path), decimal, sheet)
    with opening(path), path.open("rb") as pipe:
        return PointFile(str(path), read_stream(pipe, str(path)), None, decimal, sheet)


def _stamp(path: Path) -> tuple[int, int]:
    with opening(path):
        status = path.stat()
    return status.st_size, status.st_mtime_ns


def read_input_rows(file: PointFile, dropped: Ints) -> InputRows:
    """Return the names of all columns, and the text of all rows but the `dropped` ones."""
    if isinstance(file.origin, Path) and _stamp(file.origin) != file.stamp:
        raise InputError(f"{file.source} has changed since its points were read. Run this again.")
    table = file.table()
    kept = np.delete(np.arange(len(table.rows)), dropped)
    names = [column.name or f"x{column.number}" for column in table.columns]
    texts = [column.text.take(kept).to_pylist() for column in table.columns]
    return names, list(zip(*texts, strict=True))
