"""Recognise the names of latitudes and longitudes, in a file's header or a DataFrame's columns."""

import re
from typing import Literal

Angle = Literal["latitude", "longitude"]

_WORD = re.compile(r"[A-Z]?[a-z]+|[^\W\d_a-z]+")  # splits pickupLat and PICKUP_LAT
_ANGLES: dict[str, Angle] = {
    **dict.fromkeys(("lat", "latitude", "纬度"), "latitude"),
    **dict.fromkeys(("lon", "lng", "long", "longitude", "经度"), "longitude"),
}


def angle_named(name: str) -> Angle | None:
    """Return which of the two angles a column's name stands for, if it stands for one."""
    for word in _WORD.findall(name):
        if word.lower() in _ANGLES:
            return _ANGLES[word.lower()]
    return None


def column_names(table: object) -> list[str]:
    """Return the names of a DataFrame's columns, or no names for an array or a list."""
    return [name for name in getattr(table, "columns", ()) if isinstance(name, str)]
