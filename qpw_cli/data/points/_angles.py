"""Read columns of latitudes and longitudes, in any notation of degrees."""

import re
from functools import partial
from itertools import pairwise

import numpy as np

from qpw_cli._arrays import Bools, Floats
from qpw_cli._place_names import Angle, angle_named
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.points._whole_points import mostly
from qpw_cli.data.tables._degrees import may_be_label, parse_degrees
from qpw_cli.data.tables._table import Column

_LETTERS: dict[Angle, tuple[str, str]] = {"latitude": ("N", "S"), "longitude": ("E", "W")}
_COMPASS_CELLS: dict[Angle, str] = {
    "latitude": "(?i)^(?:N|S|north|south)$",
    "longitude": "(?i)^(?:E|W|east|west)$",
}
_SOUTH_OR_WEST = "(?i)^[SW]"


def angle_by_letters(column: Column) -> Angle | None:
    """Return the angle that the compass letters in a column's cells show it to hold."""

    def has_letter(angle: Angle, cell: str) -> bool:
        degrees = parse_degrees(cell)
        return degrees is not None and degrees.letter in _LETTERS[angle]

    if not mostly(column, lambda cell: not may_be_label(cell)):
        return None
    for angle in _LETTERS:
        if mostly(column, partial(has_letter, angle)):
            return angle
    return None


def angles_by_hemispheres(columns: list[Column]) -> dict[Column, Angle]:
    """Return the columns of numbers that are followed by one of N and S, or of E and W."""
    return {
        column: angle
        for column, following in pairwise(columns)
        if following.is_text and not column.is_text
        for angle in _LETTERS
        if _holds_hemispheres(following, angle)
    }


def _holds_hemispheres(column: Column, angle: Angle) -> bool:
    return mostly(column, partial(re.match, _COMPASS_CELLS[angle]))


def holds_marked_angles(column: Column) -> bool:
    """Return whether the cells are angles such as 51°42′ or 51.7°, unlike the label 33N."""

    def is_marked(cell: str) -> bool:
        degrees = parse_degrees(cell)
        return degrees is not None and degrees.is_marked and not may_be_label(cell)

    return mostly(column, is_marked)


def read_degrees(table: PointTable, column: Column, angle: Angle, skipped: Bools) -> Floats:
    """Return a column in signed degrees. Raise InputError for a cell that is not this angle."""
    if not column.is_text:
        # An angle has no thousands, so either mark is the decimal one.
        numbers = column.comma_floats if column.floats is None else column.floats
        return np.array(numbers, np.float64)
    texts, codes = column.distinct
    parsed = [parse_degrees(text) for text in texts]
    is_unread = np.array([degrees is None for degrees in parsed])[codes]
    north, south = _LETTERS[angle]
    table.refuse(
        column,
        is_unread & ~skipped,
        f"is not a {angle}. Write it like -27.204, 27.204 {south} or 27°12′14″{south}, pass it to "
        "--na to leave out such rows, or name other coordinates with --columns.",
    )
    letters = np.array([degrees.letter if degrees else "" for degrees in parsed])[codes]
    table.refuse(
        column,
        ~np.isin(letters, ["", north, south]) & ~skipped,
        f"is not a {angle}, whose letter is {north} or {south}. The latitude and the longitude "
        "may be swapped.",
    )
    return np.array([degrees.value if degrees else np.nan for degrees in parsed])[codes]


def minutes_to_decimals(table: PointTable, angles: Floats) -> Floats:
    """Convert angles whose decimals are minutes to decimal degrees, and note that in the table."""
    table.notes.append("Read the decimals as minutes, as TSPLIB defines them: 38.24 is 38°24′.")
    fractions, degrees = np.modf(angles)
    return np.asarray(degrees + fractions * 100 / 60)


def with_hemispheres(
    table: PointTable, axes: list[Column], angles: list[Angle], degrees: Floats, skipped: Bools
) -> Floats:
    """Give two rows of `degrees` the signs that two columns of compass letters hold for them."""
    found = list(map(partial(_hemisphere_column, table), axes, angles))
    hemispheres = [column for column in found if column]
    if len(hemispheres) < 2:  # One alone may mean something else, such as small and normal.
        for column in hemispheres:
            if column.matches("(?i)^[NE]").any() and column.matches(_SOUTH_OR_WEST).any():
                table.warnings.append(
                    f"column {column.label} may hold hemispheres, but was not used. Write angles "
                    "to the south and the west with a minus sign."
                )
        return degrees
    signed = degrees.copy()
    for row, letters, angle in zip(signed, hemispheres, angles, strict=True):
        north, south = _LETTERS[angle]
        is_faulty = ~letters.matches(_COMPASS_CELLS[angle]) & (row != 0) & ~skipped
        table.refuse(letters, is_faulty, f"is neither {north} nor {south}. Correct the cell.")
        is_negative = letters.matches(_SOUTH_OR_WEST)
        row[is_negative] = -np.abs(row[is_negative])
    table.notes.append(
        f"Took the hemispheres from columns {hemispheres[0].label} and {hemispheres[1].label}."
    )
    return signed


def _hemisphere_column(table: PointTable, axis: Column, angle: Angle) -> Column | None:
    """Return the column of N and S, or of E and W, that is beside an angle or is named for it."""
    for column in table.columns:
        is_named = angle_named(column.name) == angle or column.key.startswith("hemi")
        is_related = is_named or abs(column.number - axis.number) == 1
        if is_related and _holds_hemispheres(column, angle):
            return column
    return None
