"""Convert the chosen columns to numbers, as plain decimals or as degrees."""

import numpy as np

from qpw_cli._arrays import Bools, Floats
from qpw_cli._text import listed
from qpw_cli.data.points._angles import minutes_to_decimals, read_degrees, with_hemispheres
from qpw_cli.data.points._find_place import refuse_shapes
from qpw_cli.data.points._places import Axes
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.points._whole_points import Part
from qpw_cli.data.tables._numbers import decimal_mark, to_numbers
from qpw_cli.data.tables._table import Column


def read_values(
    table: PointTable, axes: Axes, weights: Column | None, decimal: str | None, dropped: Bools
) -> Floats:
    """Return a row of numbers for each axis and the weights. Raise if a kept one is not finite."""
    columns = [*axes.columns, weights] if weights else axes.columns
    first = columns[0]
    if isinstance(first, Part) and first.is_geometry:
        refuse_shapes(table, first.whole, dropped)
    # The angles by the indices of their columns. In the plane, plain numbers are read as any other.
    angles = {
        index: angle
        for index, angle in enumerate(axes.angles)
        if angle and (axes.space == "globe" or _has_notation(columns[index]))
    }
    others = [column for index, column in enumerate(columns) if index not in angles]
    needs_mark = not angles or any(column.matches("[.,]").any() for column in others)
    # Well-known text has decimal points in any locale, so it tells nothing of the other columns.
    local = [column for column in columns if not _is_in_geometry(column)]
    mark = decimal_mark(table, local, decimal) if needs_mark else "."

    numbers = np.empty((len(columns), len(table.rows)))
    for index, column in enumerate(columns):
        if index in angles:
            numbers[index] = read_degrees(table, column, angles[index], dropped)
        else:
            own_mark = "." if _is_in_geometry(column) and not column.holds(",") else mark
            numbers[index] = to_numbers(table, column, own_mark, dropped)
    faulty = ~np.isfinite(numbers) & ~dropped
    index = int(faulty.any(axis=1).argmax())
    problem = "is not a finite number. Correct it, or pass it to --na to leave out such rows."
    table.refuse(columns[index], faulty[index], problem)
    if percentages := [each.label for each in others if each.is_text and each.has_percent_signs]:
        table.notes.append(
            f"Ignored the percent signs in {listed(percentages)}, so 5% is read as 5."
        )
    if axes.space == "globe" and table.decimals_are_minutes:
        numbers[:2] = minutes_to_decimals(table, numbers[:2])
    both = [angle for angle in axes.angles if angle]
    if len(both) == len(axes.columns) == 2:
        numbers[:2] = with_hemispheres(table, axes.columns, both, numbers[:2], dropped)
    return numbers


def _is_in_geometry(column: Column) -> bool:
    return isinstance(column, Part) and column.is_geometry


def _has_notation(column: Column) -> bool:
    """Return whether some cell is written as only an angle is, such as 27°12′ or 27:12:14."""
    return column.is_text and bool(column.matches(r"[°º˚:dNSEW]|\d[ -]\d\d?\b|\d ?[nsw]").any())
