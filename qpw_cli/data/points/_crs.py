"""Tell whether a coordinate reference system (CRS) is in degrees, without a database of them."""

import re
from enum import Enum, auto
from typing import Any

from qpw_cli._arrays import Floats

# WGS 84, then the geographic systems of Europe, the Americas, Asia and Oceania in common use.
_GEOGRAPHIC_CODES = frozenset(
    (
        *(4326, 4979, 4258, 4230, 4171, 4277, 4269, 4267, 6318, 4617, 4674),
        *(4490, 4612, 6668, 4283, 7844, 4167),
    )
)
# Most of EPSG's geographic systems have codes in this range, but so do some projections.
_MOSTLY_GEOGRAPHIC_CODES = range(4000, 5000)
_CODES_IN_GRADS = (4807, 4810, 4811, 4816, 4821)
_WGS84_NAME = re.compile(r"CRS:?(?:84|83|27)h?$", re.IGNORECASE)
_EPSG_NAME = re.compile(r"EPSG\b.*?(\d{1,9})$", re.IGNORECASE)  # also in a URN or a URL


class Crs(Enum):
    """What is known of a system's coordinates."""

    GEOGRAPHIC = auto()  # longitude and latitude in degrees
    LIKELY_GEOGRAPHIC = auto()  # geographic, unless the numbers are too large for degrees
    LIKELY_PROJECTED = auto()  # any other system that is known only by its code or its name
    PROJECTED = auto()


def crs_of_code(code: int) -> Crs | None:
    """Classify an EPSG code or an SRID. Zero or less stands for no system."""
    if code <= 0:
        return None
    if code in _GEOGRAPHIC_CODES:
        return Crs.GEOGRAPHIC
    if code in _MOSTLY_GEOGRAPHIC_CODES and code not in _CODES_IN_GRADS:
        return Crs.LIKELY_GEOGRAPHIC
    return Crs.LIKELY_PROJECTED


def crs_of_description(description: Any) -> Crs | None:
    """Classify a name such as EPSG:4326, well-known text, PROJJSON or GeoJSON's `crs` member."""
    if description is None:
        return None
    if isinstance(description, dict):
        return _crs_of_object(description)
    text = str(description).strip()
    if re.search(r"\bPROJ(?:CS|CRS)\[", text):
        return Crs.PROJECTED
    if re.search(r"\bGEOG(?:CS|CRS)\[", text):
        return Crs.GEOGRAPHIC if "degree" in text.lower() else Crs.LIKELY_PROJECTED
    if _WGS84_NAME.search(text):
        return Crs.GEOGRAPHIC
    code = _EPSG_NAME.search(text)
    return crs_of_code(int(code[1])) if code else Crs.LIKELY_PROJECTED


def _crs_of_object(description: dict[str, Any]) -> Crs | None:
    match description:
        case {"type": "ProjectedCRS"}:
            return Crs.PROJECTED
        case {"coordinate_system": {"axis": [{"unit": unit}, *_]}} if "degree" not in str(unit):
            return Crs.LIKELY_PROJECTED
        case {"type": "GeographicCRS"} | {"coordinate_system": {"subtype": "ellipsoidal"}}:
            return Crs.GEOGRAPHIC
        case {"components": [inner, *_]} | {"source_crs": inner} | {"properties": {"name": inner}}:
            return crs_of_description(inner)
        case {"id": {"authority": authority, "code": code}}:
            return crs_of_description(f"{authority}:{code}")
        case {"type": "EPSG", "properties": {"code": code}}:
            return crs_of_description(f"EPSG:{code}")
    return Crs.LIKELY_PROJECTED


def may_be_degrees(longitudes: Floats, latitudes: Floats) -> bool:
    """Return whether most points are in range. A few that are not may be typing errors."""
    is_beyond = (abs(longitudes) > 360) | (abs(latitudes) > 90)
    return bool(is_beyond.mean() < 0.5)
