"""Rewrite columns of well-known binary (WKB) as well-known text, and read GeoParquet's metadata.

GeoParquet stores WKB as bytes, and PostGIS exports it to CSV as hexadecimal digits.
"""

import json
import math
import re
import struct
from typing import Any

import pyarrow as pa

from qpw_cli._errors import InputError
from qpw_cli.data.points._crs import Crs, crs_of_description
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.tables._table import TEXT, Column

_SHAPES = ("POINT", "LINESTRING", "POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON")
_HAS_Z, _HAS_M, _HAS_SRID = 0x80000000, 0x40000000, 0x20000000  # PostGIS's flags in the type
_ISO_DIMENSIONS = ("", "Z", "M", "ZM")  # by the thousands of the type, as in 1001 for POINT Z
_MIN_BYTES = 21  # of a point
_HEX_WKB = (
    r"(?i)^(?:\\x)?"
    r"(?:01(?:0[1-6]00|E903|D107|B90B)00[02468ACE]0"  # a type, in little-endian order
    r"|00[02468ACE]000000[1-6])"  # or in big-endian order
    r"[0-9A-F]{32,}$"  # two coordinates or more
)
_UNREADABLE = "(unreadable geometry)"


def decode_geometries(table: PointTable) -> None:
    """Replace each column of WKB in a table, and note the geometry that GeoParquet declares."""
    primary, crs = _geoparquet_metadata(table)
    for index, column in enumerate(table.columns):
        if not column.is_text and column.name != primary:
            continue
        values = _stored_geometries(table, column, primary) or _hex_geometries(column)
        if values:
            texts = pa.array(map(_as_wkt, values), TEXT)
            table.columns[index] = Column(column.number, column.name, texts)
        if column.name == primary:
            table.geometry, table.crs = table.columns[index], crs


def _geoparquet_metadata(table: PointTable) -> tuple[str | None, Crs | None]:
    """Return the name and the system of the primary geometry. The default system is in degrees."""
    metadata = {} if table.arrow is None else table.arrow.schema.metadata or {}
    try:
        geo = json.loads(metadata.get(b"geo", b"{}"))
        name = geo.get("primary_column")
        if name is None:
            return None, None
        details = geo["columns"][name]
        return name, crs_of_description(details.get("crs", "OGC:CRS84"))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{table.source} has GeoParquet metadata that cannot be read. Export it again."
        ) from error


def _stored_geometries(table: PointTable, column: Column, primary: str | None) -> list[Any]:
    """Return a Parquet column's geometries, as bytes or as records of x and y, if it has any."""
    if table.arrow is None or table.arrow.column_names.count(column.name) != 1:
        return []
    stored = table.arrow[column.name].take(table.rows - 1)
    first = next(iter(stored.drop_null()[:1].to_pylist()), None)
    if column.name == primary:
        is_geometry = not isinstance(first, str)
    else:
        is_geometry = (
            isinstance(first, bytes) and len(first) >= _MIN_BYTES and _as_wkt(first) != _UNREADABLE
        )
    return stored.to_pylist() if is_geometry else []


def _hex_geometries(column: Column) -> list[Any]:
    """Return the bytes of a column of hexadecimal WKB. A cell that is other text stays as it is."""
    if not column.matches(_HEX_WKB).any():
        return []
    is_hex = re.compile(r"(?:\\x)?((?:[0-9A-Fa-f]{2})+)").fullmatch
    return [
        bytes.fromhex(digits[1]) if (digits := is_hex(cell)) else cell
        for cell in column.text.to_pylist()
    ]


def _as_wkt(value: object) -> str | None:
    """Write a point as well-known text. Any other geometry gives text that an error can quote."""
    match value:
        case bytes():
            try:
                return _decode(value)
            except (struct.error, IndexError):
                return _UNREADABLE
        case None | str():
            return value or None
        case {"x": float(x), "y": float(y), "z": float(z)}:
            return _point("Z", (x, y, z))
        case {"x": float(x), "y": float(y)}:
            return _point("", (x, y))
    return _UNREADABLE


def _decode(wkb: bytes) -> str | None:
    order = "><"[wkb[0]]
    (code,) = struct.unpack_from(f"{order}I", wkb, 1)
    thousands, shape = divmod(code & ~(_HAS_Z | _HAS_M | _HAS_SRID), 1000)
    if shape == 0:
        return _UNREADABLE
    if shape != 1:
        return f"{_SHAPES[shape - 1]} (…)"
    dimensions = _ISO_DIMENSIONS[thousands or bool(code & _HAS_Z) + 2 * bool(code & _HAS_M)]
    numbers = f"{2 + len(dimensions)}d"
    if not code & _HAS_SRID:
        return _point(dimensions, struct.unpack(f"{order}5x{numbers}", wkb))
    srid, *position = struct.unpack(f"{order}5xi{numbers}", wkb)
    point = _point(dimensions, tuple(position))
    return point and f"SRID={srid};{point}"


def _point(dimensions: str, position: tuple[float, ...]) -> str | None:
    if math.isnan(position[0]) and math.isnan(position[1]):  # This is how WKB says POINT EMPTY.
        return None
    keyword = f"POINT {dimensions}".rstrip()
    return f"{keyword} ({' '.join(map(repr, position))})"
