"""Decide whether coordinates are places on the globe, and which of them is which angle."""

from dataclasses import dataclass, field

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli._place_names import Angle, SpaceName, angles_named
from qpw_cli._text import counted, listed
from qpw_cli.data.points._angles import angle_by_letters, angles_by_hemispheres
from qpw_cli.data.points._crs import Crs, may_be_degrees
from qpw_cli.data.points._names import axis_named
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.points._whole_points import Part
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._table import Column

_BOTH_ANGLES = {"latitude", "longitude"}
_OTHER_ANGLE: dict[Angle, Angle] = {"latitude": "longitude", "longitude": "latitude"}
_ANGLE_OF_AXIS: dict[str | None, Angle] = {"x": "longitude", "y": "latitude"}


@dataclass
class Axes:
    """The coordinates' columns, their space, and the angle that each is, if it is one."""

    columns: list[Column]
    space: SpaceName
    angles: list[Angle | None] = field(default_factory=list)

    def angle(self, index: int) -> Angle | None:
        return self.angles[index] if self.angles else None


def place_axes(
    table: PointTable, columns: list[Column], space: SpaceName | None, offers_globe: bool
) -> Axes:
    """Choose between the globe and the plane, and add a note or a warning to the table."""
    angles = _declared_angles(table, columns)
    has_height = len(columns) == 3 and _is_one_geometry(columns)
    if has_height and (space == "globe" or set(angles) >= _BOTH_ANGLES):
        table.notes.append(f"Left out the third coordinate of {columns[0].label}, the height.")
        height = next(index for index, column in enumerate(columns) if column.name == "z")
        del columns[height], angles[height]
    if space == "globe":
        return Axes(columns, "globe", [*_assumed_angles(table, columns, angles)])
    if space == "plane":
        return Axes(columns, "plane", angles)

    in_degrees = [column for column, angle in zip(columns, angles, strict=True) if angle]
    if len(columns) == 2 and set(angles) == _BOTH_ANGLES and offers_globe:
        table.notes.append(
            f"{_describe(columns, angles)}, so distances are measured on the globe. Pass --space "
            "plane to measure them in the plane."
        )
        return Axes(columns, "globe", angles)
    if len(in_degrees) > 1:
        subject = "the coordinates in " if isinstance(in_degrees[0], Part) else ""
        remedy = "Project the points onto a plane first."
        if offers_globe:
            remedy = "For the globe, name one latitude and one longitude with --columns."
        table.warnings.append(
            f"{subject}{_labels(in_degrees)} look like latitude and longitude, but distance here "
            f"is Euclidean, not on the globe. {remedy}"
        )
    elif len(columns) == 2 and isinstance(columns[0], Part) and not columns[0].is_geometry:
        _ask_about_pairs(table, columns[0].whole, offers_globe)
    return Axes(columns, "plane", angles)


def _declared_angles(table: PointTable, columns: list[Column]) -> list[Angle | None]:
    """Return the angle that the file says each column is, by its system, name or letters."""
    angles = angles_named([column.name for column in columns])
    for index, column in enumerate(columns):
        if isinstance(column, Part) and column.crs is Crs.GEOGRAPHIC:
            angles[index] = column.angle
        elif angles[index] is None and len(columns) == 2:
            angles[index] = angle_by_letters(column)
    if angles == [None, None]:
        by_hemispheres = angles_by_hemispheres(table.columns)
        angles = [by_hemispheres.get(column) for column in columns]
    return angles


def _is_one_geometry(columns: list[Column]) -> bool:
    return all(isinstance(each, Part) and each.number == columns[0].number for each in columns)


def _assumed_angles(
    table: PointTable, columns: list[Column], declared: list[Angle | None]
) -> tuple[Angle, Angle]:
    """Return the angles of columns that the user says are places. Note what had to be assumed."""
    if len(columns) != 2:
        raise InputError(
            f"{table.source} has {counted(len(columns), 'coordinate')} ({_labels(columns)}), but a "
            "place on the globe has two. Name the latitude and the longitude with --columns."
        )
    first, second = declared
    if first is None and second is None:
        first, second = map(_conventional_angle, columns)
    if first and first == second:
        raise InputError(
            f"{table.source}: {_labels(columns)} are both {first}s. Name one latitude and one "
            "longitude with --columns."
        )
    first = first or (_OTHER_ANGLE[second] if second else "latitude")
    angles = first, _OTHER_ANGLE[first]
    if None in declared:
        swapped = "y,x" if isinstance(columns[0], Part) else "them in the other order"
        remedy = ""
        if not any(declared) and not any(map(_conventional_angle, columns)):
            remedy = f" If it is the reverse, give {swapped} to --columns."
        table.notes.append(f"{_describe(columns, [*angles], 'is taken as')}.{remedy}")
    return angles


def _conventional_angle(column: Column) -> Angle | None:
    """Return the angle that a coordinate is on a map, where x runs east and y north."""
    return column.angle if isinstance(column, Part) else _ANGLE_OF_AXIS.get(axis_named(column))


def _describe(columns: list[Column], angles: list[Angle | None], verb: str = "is") -> str:
    first, second = columns
    if _is_one_geometry(columns):
        return f"Column {first.label} {verb} the {angles[0]} and the {angles[1]}"
    return f"Column {first.label} {verb} the {angles[0]} and column {second.label} the {angles[1]}"


def _labels(columns: list[Column]) -> str:
    return listed(dict.fromkeys(column.label for column in columns))


def _ask_about_pairs(table: PointTable, column: Column, offers_globe: bool) -> None:
    finding = f"column {column.label} holds pairs of numbers, such as {quoted(column.cell(0))}"
    if offers_globe:
        raise InputError(
            f"{table.source}: {finding}. Pass --space globe if they are latitude and longitude, or "
            "--space plane if they are x and y."
        )
    table.warnings.append(
        f"{finding}. Distance here is Euclidean, so project them onto a plane first if they are "
        "latitude and longitude."
    )


def remark_on_geometry(table: PointTable, axes: Axes, coordinates: Floats) -> None:
    """Say so if a geometry that is read in the plane by default may be in degrees."""
    first = axes.columns[0]
    if not isinstance(first, Part) or not first.is_geometry:
        return
    by_name = {column.name: coordinates[:, at] for at, column in enumerate(axes.columns)}
    if not {"x", "y"} <= set(by_name) or not may_be_degrees(by_name["x"], by_name["y"]):
        return
    remedy = "Pass --space globe if its points are longitude and latitude."
    if first.crs is None:
        table.notes.append(f"Column {first.label} names no coordinate system. {remedy}")
    elif first.crs is Crs.LIKELY_PROJECTED:
        table.warnings.append(
            f"the coordinate system of column {first.label} is taken as a plane, but its numbers "
            f"are small enough to be degrees. {remedy}"
        )


def check_places(table: PointTable, axes: Axes, coordinates: Floats, rows: Ints) -> None:
    """Raise InputError for the first place that is out of range. `rows` are the file's numbers."""
    places = coordinates[:, ::-1] if axes.angle(0) == "longitude" else coordinates
    is_beyond = (np.abs(places) > [90, 360]).any(axis=1)
    if is_beyond.any():
        from qpw_cli.solver.spaces._globe import describe_bad_place  # slow to import

        index = int(is_beyond.argmax())
        raise InputError(
            f"{table.source}, row {rows[index]} {describe_bad_place(places, index)} Correct the "
            "file, leave out a code with --na, or pass --space plane if these are no degrees."
        )
