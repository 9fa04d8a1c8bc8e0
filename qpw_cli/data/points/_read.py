"""Read a user's points, with their weights and groups."""

import re
from collections.abc import Sequence
from functools import partial
from os import PathLike

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._place_names import angle_named
from qpw_cli._text import counted, listed
from qpw_cli.data._points import Points, Space
from qpw_cli.data.points._file import open_points, read_input_rows
from qpw_cli.data.tables._cells import WKT_POINT, Kind
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._numbers import decimal_mark, matches_any, to_numbers
from qpw_cli.data.tables._table import Column, Table
from qpw_cli.data.tables._words import LABELS, LATITUDES_AND_LONGITUDES

_WORD_IN_NAME = re.compile(r"[A-Z]?[a-z]+|[^\W\d_a-z]+")  # splits pickupLat and PICKUP_LAT
_OTHER_WKT_GEOMETRY = re.compile(
    r"(?:SRID=\d+;)?(?:MULTI)?(?:POLYGON|LINESTRING) ?\(|MULTIPOINT ?\("
)
_MAX_AXIS_NAME_LENGTH = 2  # A name as short as y or x1 is almost surely that of a coordinate.
_MIN_ROWS_TO_SUSPECT_INDEX = 4  # A real coordinate may well be 1, 2, 3.


def read_points(
    source: str | PathLike[str],
    *,
    columns: Sequence[str] = (),
    weights: str | None = None,
    group_by: str | None = None,
    na: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
    space: Space | None = None,
    offers_globe: bool = False,
) -> Points:
    """Read one point from each row of a file. A column is named by its header or its number.

    Args:
        source: A path, or "-" for standard input.
        columns: The coordinates. By default, every column of numbers that is not an identifier.
        weights: The column of weights.
        group_by: The column whose labels split the points into groups.
        na: Values that mark a row to leave out.
        decimal: The decimal mark, "." or ",", if the file is ambiguous.
        sheet: A workbook's sheet, or a MAT-file's variable.
    """
    file = open_points(source, decimal, sheet)
    table = file.table()
    notes = list(table.notes)
    weight_column = None if weights is None else table.find(weights)
    group_column = None if group_by is None else table.find(group_by)
    reserved = [column for column in (weight_column, group_column) if column]
    if columns:
        chosen = [table.find(name) for name in columns]
    elif len(angles := [column for column in table.columns if angle_named(column.name)]) == 2:
        chosen = angles
    else:
        chosen, choice_notes = _choose_coordinates(table, reserved, na)
        notes += choice_notes
    named = [*chosen, *reserved] if columns else reserved
    if len(set(named)) < len(named):
        raise InputError(
            "A column is named twice among --columns, --weights and --group-by. Name it only once."
        )

    axes = [axis for column in chosen for axis in _split_wkt_points(column)]
    dropped = _rows_to_drop(table, [*axes, *reserved], na)
    numeric = [*axes, weight_column] if weight_column else axes
    mark = decimal_mark(table, numeric, decimal)
    numbers = _finite_numbers(table, numeric, mark, dropped)
    if percentages := [column.label for column in numeric if column.has_percent_signs]:
        notes.append(f"Ignored the percent signs in {listed(percentages)}, so 5% is read as 5.")
    roles = [angle_named(column.name) for column in axes]
    if (
        space is None
        and offers_globe
        and len(roles) == 2
        and set(roles) == {"latitude", "longitude"}
    ):
        space = "globe"
        notes.append("The points are places on the globe. Pass --space plane for the plane.")
    if space is None:
        _warn_of_degrees(table, axes)
    coordinates = np.ascontiguousarray(numbers[: len(axes)].T)
    return Points(
        columns=tuple(column.name or f"x{n}" for n, column in enumerate(axes, start=1)),
        coordinates=coordinates[~dropped] if dropped.any() else coordinates,
        weights=_weights(table, weight_column, numbers[-1], dropped) if weight_column else None,
        groups=_groups(table, group_column, dropped) if group_column else None,
        notes=tuple(notes),
        space=space or "plane",
        longitude_first=space == "globe" and roles[0] == "longitude",
        scalar_first=space == "rotations" and axes[0].key in ("w", "qw"),
        read_input_rows=partial(read_input_rows, file, np.flatnonzero(dropped)),
    )


def _split_wkt_points(column: Column) -> list[Column]:
    """Split a column like POINT (195.5 366.9) into x, y and perhaps z. Leave any other whole."""
    if column.kind is not Kind.POINT:
        return [column]
    parts = pc.extract_regex(column.text, WKT_POINT)
    is_point = parts.is_valid()
    # A cell that is not a point stays whole, so that --na can match it or an error can quote it.
    x, y, z = (
        Column(column.number, name, pc.if_else(is_point, parts.field(name), column.text))
        for name in "xyz"
    )
    # The third number of POINT M is a measurement, not a coordinate.
    has_z = np.asarray(is_point) & z.matches(".") & ~column.matches("(?i)POINT ?M")
    return [x, y, z] if has_z.any() else [x, y]


def _choose_coordinates(
    table: Table, reserved: list[Column], na: Sequence[str]
) -> tuple[list[Column], list[str]]:
    """Return the columns that are coordinates by default, and notes that explain the choice."""
    geometry = next((column for column in table.columns if column.kind is Kind.POINT), None)
    chosen, left_out = [], []
    for column in table.columns:
        if column in reserved:
            continue
        if geometry and column is not geometry:
            left_out.append(f"{column.label} (beside the geometry)")
        elif reason := _reason_to_leave_out(table, column, na):
            left_out.append(f"{column.label} ({reason})")
        else:
            chosen.append(column)
    if not chosen:
        found = f", only {listed(left_out)}" if left_out else ""
        raise InputError(
            f"{table.source} has no column of coordinates{found}. "
            "Name the coordinates with --columns."
        )

    notes = []
    if left_out:
        notes.append(f"Columns left out: {listed(left_out)}.")
    if len(chosen) > 1 and len(table.rows) >= _MIN_ROWS_TO_SUSPECT_INDEX and chosen[0].counts_rows:
        notes.append(
            f"Column {chosen[0].label} is a coordinate, though it looks like row numbers. "
            "Use --columns to leave it out."
        )
    for column in chosen:
        if column.key in ("weight", "weights"):
            notes.append(
                f"Column {column.label} is a coordinate. Use --weights if it holds the weights."
            )
    return chosen, notes


def _reason_to_leave_out(table: Table, column: Column, na: Sequence[str]) -> str | None:
    """Return what a column holds if that rules it out as a coordinate, and otherwise None."""
    if column.kind is Kind.DATE or column.key == "date":
        return "dates"
    if column.kind is Kind.WORD:
        if _OTHER_WKT_GEOMETRY.match(column.cell(0)):
            raise InputError(
                f"{table.place_of(column, 0)}: {quoted(column.cell(0))} is not a point. Export the "
                "shapes' centres, or name the coordinates with --columns."
            )
        if na:  # The values of --na may outnumber the numbers, so judge the other cells.
            column = Column.unnamed(column.text.filter(pa.array(~matches_any(column, na))))
        return None if column.kind is Kind.NUMBER else "text"
    # An empty column named like an axis is kept, so that it raises an error. The length is in
    # bytes, since one Chinese character is a whole word.
    is_axis_name = len(column.name.encode()) <= _MAX_AXIS_NAME_LENGTH and column.key != "id"
    if column.kind is Kind.MISSING and not is_axis_name:
        return "empty"
    if column.key in LABELS:
        return "names"
    if len(column.name) > _MAX_AXIS_NAME_LENGTH and column.is_padded:
        return "codes with leading zeros"
    if table.is_identifier(column):
        return "row numbers or identifiers"
    return None


def _rows_to_drop(table: Table, columns: list[Column], na: Sequence[str]) -> Bools:
    """Return a mask of the rows that hold a value of --na. Warn of them, and raise if all do."""
    dropped = np.zeros(len(table.rows), np.bool_)
    if not na:
        return dropped
    for column in columns:
        dropped |= matches_any(column, na)
    values = " or ".join(map(repr, na))
    if dropped.all():
        raise InputError(f"Every row of {table.source} holds {values}. Check --na and --columns.")
    if dropped.any():
        noun = "row" if dropped.sum() == 1 else "rows"
        warn_of_data(
            f"{table.source}: left out {dropped.sum():,} of {len(dropped):,} rows for holding "
            f"{values} ({noun} {listed(table.rows[dropped])})."
        )
    return dropped


def _finite_numbers(table: Table, columns: list[Column], mark: str, dropped: Bools) -> Floats:
    """Return a row of numbers for each column. Raise InputError if a kept one is not finite."""
    numbers = np.empty((len(columns), len(table.rows)))
    for index, column in enumerate(columns):
        numbers[index] = to_numbers(table, column, mark, dropped)
    faulty = ~np.isfinite(numbers) & ~dropped
    first = int(faulty.any(axis=1).argmax())
    problem = "is not a finite number. Correct it, or pass it to --na to leave out such rows."
    table.refuse(columns[first], faulty[first], problem)
    return numbers


def _weights(table: Table, column: Column, numbers: Floats, dropped: Bools) -> Floats:
    """Return the weights of the kept rows. Raise InputError if one is negative or all are zero."""
    table.refuse(column, (numbers < 0) & ~dropped, "is a negative weight. Make it zero or more.")
    if not numbers[~dropped].any():
        raise InputError(
            f"{table.source}, column {column.label}: every weight is zero. Make one positive."
        )
    return numbers[~dropped]


def _groups(table: Table, column: Column, dropped: Bools) -> dict[str, Ints]:
    """Map each label to its indices among the kept rows. Warn of a group that has none left."""
    problem = "does not name a group. Fill it in, or leave out such rows with --na ''."
    table.refuse(column, matches_any(column, [""]) & ~dropped, problem)
    groups = column.with_cells(column.cells.filter(~dropped)).groups()
    labels, _ = column.distinct
    emptied = [quoted(label) for label in labels if label and label not in groups]
    if emptied:
        warn_of_data(
            f"{table.source}: --na left no point in {counted(len(emptied), 'group')}, so there is "
            f"no median for {listed(emptied)}."
        )
    return groups


def _warn_of_degrees(table: Table, axes: list[Column]) -> None:
    """Warn if two or more coordinates are named like a latitude or a longitude."""
    angles = []
    for column in axes:
        words = _WORD_IN_NAME.findall(column.name)
        if any(word.lower() in LATITUDES_AND_LONGITUDES for word in words):
            angles.append(column.label)
    if len(angles) > 1:
        warn_of_data(
            f"{table.source}: {listed(angles)} look like latitude and longitude, but distance here "
            "is Euclidean, not on the globe. Project the points onto a plane first."
        )
