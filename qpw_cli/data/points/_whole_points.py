"""Split a column that holds a whole point in each cell: POINT (1.5 2), or a pair of numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpw_cli._place_names import Angle, angles_in
from qpw_cli.data.points._crs import Crs, crs_of_code, may_be_degrees
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.tables._cells import WKT_POINT, Kind, is_missing, kind_of
from qpw_cli.data.tables._degrees import is_pair, split_pair
from qpw_cli.data.tables._numbers import read_numbers
from qpw_cli.data.tables._table import TEXT, Column

_SAMPLE_CELLS = 20  # enough to tell how a column writes its places


@dataclass(eq=False)
class Part(Column):
    """One coordinate of a column of whole points.

    Attributes:
        whole: That column.
        is_geometry: Whether it holds well-known text, as opposed to pairs.
        angle: The angle that this coordinate is if the points are places, if that is known.
        crs: The system that the file declares for the points.
    """

    whole: Column
    is_geometry: bool
    angle: Angle | None
    crs: Crs | None

    @property
    def label(self) -> str:
        return self.whole.label


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Return whether most of a column's first cells pass a test. Missing values do not count."""
    if not column.is_text:
        return False
    cells = [cell for cell in column.cells[:_SAMPLE_CELLS].to_pylist() if cell]
    if not cells or all(map(is_missing, cells)):
        cells, _ = column.distinct
    present = [cell.strip() for cell in cells[: 2 * _SAMPLE_CELLS] if not is_missing(cell)]
    return 2 * sum(bool(test(cell)) for cell in present) > len(present)


def holds_geometries(table: PointTable, column: Column) -> bool:
    return column is table.geometry or column.kind is Kind.POINT


def holds_pairs(column: Column) -> bool:
    return column.is_text and mostly(column, _is_pair)


def _is_pair(cell: str) -> bool:
    return kind_of(cell) is Kind.DEGREES and is_pair(cell)


def split(table: PointTable, column: Column) -> list[Column]:
    """Split a column of whole points into x, y and perhaps z. Leave any other column whole.

    A cell that is not a point stays whole, so that --na can match it or an error can quote it.
    """
    if holds_geometries(table, column):
        return _split_geometries(table, column)
    if holds_pairs(column):
        return _split_pairs(column)
    return [column]


def _split_geometries(table: PointTable, column: Column) -> list[Column]:
    parts = pc.extract_regex(column.text, WKT_POINT)
    is_point = parts.is_valid()
    x, y, z = (
        Column(column.number, name, pc.if_else(is_point, parts.field(name), column.text))
        for name in "xyz"
    )
    crs = crs_of(table, column)
    if crs is Crs.LIKELY_GEOGRAPHIC:
        in_range = may_be_degrees(read_numbers(x, ".")[0], read_numbers(y, ".")[0])
        crs = Crs.GEOGRAPHIC if in_range else Crs.PROJECTED
    axes: list[tuple[Column, Angle | None]] = [(x, "longitude"), (y, "latitude")]
    # The third number of POINT M is a measurement, not a coordinate.
    if (np.asarray(is_point) & z.matches(".") & ~column.matches("(?i)POINT ?M")).any():
        axes.append((z, None))
    return [
        Part(axis.number, axis.name, axis.cells, column, is_geometry=True, angle=angle, crs=crs)
        for axis, angle in axes
    ]


def crs_of(table: PointTable, column: Column) -> Crs | None:
    """Return the system of a column of geometries. Raise InputError if its SRIDs differ."""
    if column is table.geometry and table.crs:
        return table.crs
    has_srid = column.matches(r"(?i)^SRID=\d{1,9};")
    if not has_srid.any():
        return Crs.GEOGRAPHIC if len(angles_in(column.name)) == 2 else None
    found = pc.extract_regex(column.text, r"(?i)^SRID=(?P<code>\d{1,9});")
    codes = np.asarray(pc.if_else(found.is_valid(), found.field("code"), "0").cast(pa.int64()))
    code = int(codes[has_srid][0])
    problem = f"is not in SRID {code}, unlike the first point. Convert all points to one system."
    table.refuse(column, has_srid & (codes != code), problem)
    return crs_of_code(code)


def _split_pairs(column: Column) -> list[Column]:
    texts, codes = column.distinct
    halves = zip(*(split_pair(text) or (text, text) for text in texts), strict=True)
    named = angles_in(column.name)
    parts: list[Column] = []
    for index, half in enumerate(halves):
        cells = pa.array(half, TEXT).take(codes)
        angle, crs = (named[index], Crs.GEOGRAPHIC) if len(named) == 2 else (None, None)
        parts.append(
            Part(column.number, "xy"[index], cells, column, is_geometry=False, angle=angle, crs=crs)
        )
    return parts
