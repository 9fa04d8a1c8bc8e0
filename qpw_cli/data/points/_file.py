"""Open a file of points, and open it again if its cells are wanted as text."""

import sys
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from qpw_cli._arrays import Ints
from qpw_cli._errors import InputError
from qpw_cli._place_names import angles_named
from qpw_cli._text import listed
from qpw_cli.data._points import InputRows
from qpw_cli.data.points._count_line import read_counted_text
from qpw_cli.data.points._geojson import is_geojson, read_geojson
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.points._tsplib import is_tsplib, read_tsplib
from qpw_cli.data.points._unread_formats import (
    refuse_binary_map,
    refuse_map_archive,
    refuse_map_files,
    refuse_text_map,
)
from qpw_cli.data.points._wkb import decode_geometries
from qpw_cli.data.tables._cells import Kind, is_missing, kind_of
from qpw_cli.data.tables._files import (
    Entry,
    contents_of,
    contents_of_bytes,
    existing,
    opening,
    read_path,
    read_stream,
    read_table,
)
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._schema import is_unit
from qpw_cli.data.tables._table import Column
from qpw_cli.data.tables._text import to_utf8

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

    def table(self) -> PointTable:
        """Return the file's one table."""
        table = read_table(self._entry(), self.decimal, self.sheet, _read_text_of_points)
        if not isinstance(table, PointTable):
            table = PointTable(**vars(table))
        _prefer_header_with_angles(table)
        decode_geometries(table)
        return table

    def _entry(self) -> Entry:
        origin = self.origin
        if isinstance(origin, Path) and origin.is_dir():
            with opening(origin):
                refuse_map_files([origin.name, *(f.name for f in origin.iterdir())], self.source)
            contents = contents_of(origin)
        else:
            content = read_path(origin) if isinstance(origin, Path) else origin
            refuse_map_archive(content, self.source)
            contents = contents_of_bytes(content, "", self.source)
        if contents.is_folder:
            names = listed(entry.name for entry in contents.entries)
            raise InputError(
                f"{self.source} is a folder or an archive, which holds {names}. Points are read "
                "from a single file, so name one, after unpacking it if necessary."
            )
        return contents.entries[0]


def _read_text_of_points(content: bytes, source: str, decimal: str | None) -> PointTable:
    """Read GeoJSON, TSPLIB or delimited text."""
    refuse_binary_map(content, source)
    _, text = to_utf8(content, source)
    refuse_text_map(text, source)
    if is_geojson(text):
        return read_geojson(text, source)
    if is_tsplib(text):
        return read_tsplib(text, source)
    return read_counted_text(text, source, decimal)


def _prefer_header_with_angles(table: PointTable) -> None:
    """Name the columns by the header row that has a latitude and a longitude, if there is one.

    The rows below it may hold units, such as degrees_north. Raise InputError if one holds a number,
    since it is then a row of data whose place is text.
    """
    for index, names in enumerate(table.headers[:-1]):
        angles = angles_named(names)
        if not {"latitude", "longitude"} <= set(angles):
            continue
        for cells in table.headers[index + 1 :]:
            below = [cell for cell, angle in zip(cells, angles, strict=False) if angle]
            if Kind.NUMBER in map(kind_of, cells):
                raise InputError(
                    f"{table.source}: the row {quoted(' | '.join(cells))} below the header has no "
                    "latitude and longitude that can be read. Correct it, or delete it."
                )
            if not all(
                is_unit(cell) or is_missing(cell) or "deg" in cell.lower() for cell in below
            ):
                table.warnings.append(
                    f"the row {quoted(' | '.join(cells))} is taken as part of the header. If it is "
                    "a point, correct its latitude and longitude."
                )
        table.columns = [
            Column(column.number, names[column.number - 1] or column.name, column.cells)
            for column in table.columns
        ]
        return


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
        return PointFile(str(path), path.absolute(), _stamp(path), decimal, sheet)
    return PointFile(str(path), read_path(path), None, decimal, sheet)


def _stamp(path: Path) -> tuple[int, int]:
    with opening(path):
        status = path.stat()
    return status.st_size, status.st_mtime_ns


def read_input_rows(file: PointFile, dropped: Ints, given_names: dict[int, str]) -> InputRows:
    """Return the names of all columns, and the text of all rows but the `dropped` ones.

    `given_names` has the names that coordinates without a header got, by their columns' numbers.
    """
    if isinstance(file.origin, Path) and _stamp(file.origin) != file.stamp:
        raise InputError(f"{file.source} has changed since its points were read. Run this again.")
    table = file.table()
    kept = np.delete(np.arange(len(table.rows)), dropped)
    names = [
        column.name or given_names.get(column.number, f"column{column.number}")
        for column in table.columns
    ]
    texts = [column.text.take(kept).to_pylist() for column in table.columns]
    return names, list(zip(*texts, strict=True))
