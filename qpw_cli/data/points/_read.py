"""Read a user's points, with their weights and groups."""

from collections.abc import Sequence
from functools import partial
from os import PathLike

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._place_names import SpaceName
from qpw_cli._text import counted, listed
from qpw_cli.data._points import Points
from qpw_cli.data.points._choose import choose_coordinates
from qpw_cli.data.points._file import open_points, read_input_rows
from qpw_cli.data.points._options import find_named_columns
from qpw_cli.data.points._places import Axes, check_places, place_axes, remark_on_geometry
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.points._rotations import (
    check_rotations,
    is_scalar_first,
    require_rotation_columns,
    warn_of_rotations,
)
from qpw_cli.data.points._values import read_values
from qpw_cli.data.points._whole_points import Part, split
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._numbers import matches_any
from qpw_cli.data.tables._table import Column, Table


def read_points(
    source: str | PathLike[str],
    *,
    columns: Sequence[str] = (),
    weights: str | None = None,
    group_by: str | None = None,
    na: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
    space: SpaceName | None = None,
    offers_globe: bool = False,
) -> Points:
    """Read one point from each row of a file. A column is named by its header or its number.

    Args:
        source: A path, or "-" for standard input.
        columns: The coordinates. By default, those that the file declares, or else every column
            of numbers that is not an identifier.
        weights: The column of weights.
        group_by: The column whose labels split the points into groups.
        na: Values that mark a row to leave out.
        decimal: The decimal mark, "." or ",", if the file is ambiguous.
        sheet: A workbook's sheet, or a MAT-file's variable.
        space: The space that the user asks for. By default the file decides.
        offers_globe: Whether the caller can work on the globe. If not, latitude and longitude are
            by default read as points in the plane, with a warning.
    """
    file = open_points(source, decimal, sheet)
    table = file.table()
    named = find_named_columns(table, columns, weights, group_by, na)
    chosen = named.coordinates or choose_coordinates(table, named.reserved, na, space, offers_globe)
    axes = _axes(table, chosen, space, offers_globe)

    dropped = _rows_to_drop(table, [*axes.columns, *named.reserved], na)
    numbers = read_values(table, axes, named.weights, decimal, dropped)
    coordinates = np.ascontiguousarray(numbers[: len(axes.columns)].T)
    if dropped.any():
        coordinates = coordinates[~dropped]
    if axes.space == "globe":
        check_places(table, axes, coordinates, table.rows[~dropped])
    elif axes.space == "rotations":
        check_rotations(table, coordinates, table.rows[~dropped])
    elif space is None and offers_globe:
        remark_on_geometry(table, axes, coordinates)
    for warning in table.warnings:
        warn_of_data(f"{table.source}: {warning}")

    names = _names(axes)
    given_names = {
        column.number: name
        for column, name in zip(axes.columns, names, strict=True)
        if not isinstance(column, Part) and name[0] == "x" and name[1:].isdecimal()
    }
    return Points(
        columns=names,
        coordinates=coordinates,
        weights=_weights(table, named.weights, numbers[-1], dropped) if named.weights else None,
        groups=_groups(table, named.groups, dropped) if named.groups else None,
        notes=tuple(table.notes),
        space=axes.space,
        longitude_first=axes.space == "globe" and axes.angle(0) == "longitude",
        scalar_first=axes.space == "rotations" and is_scalar_first(axes.columns),
        read_input_rows=partial(read_input_rows, file, np.flatnonzero(dropped), given_names),
    )


def _axes(
    table: PointTable, chosen: list[Column], space: SpaceName | None, offers_globe: bool
) -> Axes:
    """Return a column for each coordinate, and the space that they lie in."""
    columns = [axis for column in chosen for axis in split(table, column)]
    if space == "rotations":
        require_rotation_columns(table, columns)
        return Axes(columns, "rotations")
    if space is None:
        warn_of_rotations(table, columns)
    return place_axes(table, columns, space, offers_globe)


def _names(axes: Axes) -> tuple[str, ...]:
    """Return the coordinates' names. Those of a place in one cell are named for their angles."""
    names = []
    for index, column in enumerate(axes.columns):
        angle = axes.angle(index) if axes.space == "globe" and isinstance(column, Part) else None
        names.append(angle or column.name or f"x{index + 1}")
    return tuple(names)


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
