"""What the names of a point file's columns say: x and y, amounts, places and rotations."""

import re
from collections.abc import Sequence

from qpw_cli._place_names import words_in
from qpw_cli.data.tables._table import Column
from qpw_cli.data.tables._words import words

_AXIS_FORMS = words("""
    {} {}coord {}coordinate {}pos {}position {}km {}m coord{} coordinate{} pos{} position{} point{}
    loc{} location{} centroid{} utm{}
""")
_AXES = {form.format(axis): axis for axis in "xyz" for form in _AXIS_FORMS}
_AXES |= dict.fromkeys(words("east easting ost rechtswert"), "x")
_AXES |= dict.fromkeys(words("north northing nord hochwert"), "y")
_AMOUNTS = frozenset(
    words("""
    amount bedarf capacity cost count customers demand demands einwohner employees frequency
    gewicht households inhabitants load mass menge orders people pop population quantity qty
    residents revenue sales staff supply tonnage tonnes tons trips units visits volume weight
    weights wt 人口 权重 需求 需求量
    """)
)
_HEIGHTS = frozenset(words("alt altitude depth ele elev elevation"))
_GEOMETRIES = frozenset(
    words("coordinates coords geohash geojson geom geometry mgrs pluscode wkb wkt")
)
_LOCATIONS = frozenset(words("address centroid geo geolocation gps location place point position"))

_QUATERNION_PART = re.compile(r"(?P<before>.*)(?P<part>[wxyz])|(?P<q>q|quat)(?P<index>[0-3])")
_MATRIX_ENTRY = re.compile(r"(?P<before>\D+)(?P<entry>[0-3][0-3])")


def axis_named(column: Column) -> str | None:
    """Return "x", "y" or "z" for a name such as X, x_coord, POINT_X or easting."""
    return _AXES.get(column.key)


def is_amount(column: Column) -> bool:
    return not _AMOUNTS.isdisjoint(words_in(column.name))


def is_height(column: Column) -> bool:
    return not _HEIGHTS.isdisjoint(words_in(column.name))


def is_named_as_geometry(column: Column) -> bool:
    """Return whether a name, such as the_geom, is given to nothing but a position."""
    return column.key in _GEOMETRIES or not _GEOMETRIES.isdisjoint(words_in(column.name)[-1:])


def is_named_as_location(column: Column) -> bool:
    """Return whether a name is often given to a position, though also to the name of a place."""
    return is_named_as_geometry(column) or not _LOCATIONS.isdisjoint(words_in(column.name))


def _key_with_brackets(column: Column) -> str:
    """Return a name without its unit, unless the brackets hold an index, as in q[0]."""
    return re.sub(r"\W|_", "", column.name.lower()) if "[" in column.name[-5:-2] else column.key


def quaternions_named(columns: Sequence[Column]) -> list[list[Column]]:
    """Return each set of four columns that are named like qx, qy, qz, qw or q0, q1, q2, q3."""
    groups: dict[str, list[Column]] = {}
    for column in columns:
        if "q" not in column.key and not column.key.endswith(("w", "x", "y", "z")):
            continue  # This is much faster for a wide table.
        if part := quaternion_part(column):
            groups.setdefault(part[0], []).append(column)
    return [
        group
        for group in groups.values()
        if len(group) == len(set(map(quaternion_part, group))) == 4
    ]


def quaternion_part(column: Column) -> tuple[str, str] | None:
    """Split a name such as quat_w into the quaternion's name and the part: w, x, y or z."""
    match = _QUATERNION_PART.fullmatch(_key_with_brackets(column))
    if match is None:
        return None
    if match["part"]:
        return match["before"], match["part"]
    return f"{match['q']}0", "wxyz"[int(match["index"])]


def matrices_named(columns: Sequence[Column]) -> list[list[Column]]:
    """Return each set of nine columns that are named like r11 … r33 or m00 … m22, by rows.

    The rotation of a pose matrix, which has a fourth column, is its first three.
    """
    groups: dict[str, dict[str, Column]] = {}
    for column in columns:
        if match := _MATRIX_ENTRY.fullmatch(_key_with_brackets(column)):
            groups.setdefault(match["before"], {})[match["entry"]] = column
    matrices = []
    for entries in groups.values():
        indices = "012" if "00" in entries else "123"
        wanted = [row + column for row in indices for column in indices]
        if set(wanted) <= set(entries):
            matrices.append([entries[entry] for entry in wanted])
    return matrices
