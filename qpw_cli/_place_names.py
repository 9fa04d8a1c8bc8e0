"""Recognise the names of latitudes and longitudes, in a file's header or a DataFrame's columns."""

import re
from collections.abc import Sequence
from typing import Literal

Angle = Literal["latitude", "longitude"]
SpaceName = Literal["plane", "globe", "rotations"]

# This splits pickupLat, PICKUP_LAT and GPSLat.
_WORD = re.compile(r"[A-Z]+(?=[A-Z][a-z])|[A-Z]?[a-z]+|[^\W\d_a-z]+")
# These are angles even inside a longer word, such as decimallatitude.
_LATITUDES = "latitud(?!ina)|breitengrad|breedtegraad|широта|[纬緯]度|위도"
_LONGITUDES = "longitud(?!ina)|l(?:ä|ae)ngengrad|lengtegraad|долгота|[经經経]度|경도"
_ANGLE = re.compile(
    rf"(?P<latitude>{_LATITUDES}|\blat(?=\b|lon|lng)|(?:(?<=lon)|(?<=lng)|(?<=long))lat\b)"
    rf"|(?P<longitude>{_LONGITUDES}|(?:\b|(?<=\blat))(?:long?|lng)(?=\b|lat\b))"
)
_MAYBE_ANGLE = re.compile(r"lat|lon|lng|gra")  # Most names fail this.
# A name with one of these words is about an angle, or about lateral and longitudinal motion.
_OTHER_QUANTITY = re.compile(
    r"\b(?:acc|accel|acceleration|accuracy|err|error|force|sd|sigma|speed|std|vel|velocity)\b"
)
# These may stand beside an angle in a name without saying whose angle it is.
UNITS_OF_ANGLES = frozenset(("d", "dd", "dec", "decimal", "deg", "degrees", "wgs"))
_RUN_TOGETHER = re.compile(r"(?P<before>.*)(?P<angle>lat|long?|lng)(?P<after>dd?|de[cg]|wgs)?\d*")


def words_in(name: str) -> list[str]:
    """Return the words of a column's name, in lower case."""
    return [word.lower() for word in _WORD.findall(name)]


def _may_be_angle(name: str) -> bool:
    return not name.isascii() or bool(_MAYBE_ANGLE.search(name.lower()))


def angles_in(name: str) -> list[Angle]:
    """Return the angles that a name mentions, in its order: "lng/lat" mentions both."""
    if not _may_be_angle(name):
        return []
    text = " ".join(words_in(name)) if name.isascii() else _spaced(name)
    if _OTHER_QUANTITY.search(text):
        return []
    angles: list[Angle] = [
        "latitude" if match["latitude"] else "longitude" for match in _ANGLE.finditer(text)
    ]
    return list(dict.fromkeys(angles))


def _spaced(name: str) -> str:
    """Put spaces between the words of a name, without breaking one at an accented letter."""
    return re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()


def angle_named(name: str) -> Angle | None:
    """Return which of the two angles a column's name stands for, if it stands for just one."""
    angles = angles_in(name)
    return angles[0] if len(angles) == 1 else None


def angles_named(names: Sequence[str]) -> list[Angle | None]:
    """Return the angle that each of a table's names stands for.

    Unlike `angle_named`, this finds names that are run together, such as INTPTLAT and INTPTLONG.
    They count only as a pair, since "flat" and "salon" are no angles. So does "long" before another
    word, since long_term is none either.
    """
    angles: list[Angle | None] = [None] * len(names)
    if not _may_be_angle(" ".join(names)):  # This is much faster for a wide table.
        return angles
    by_stem: dict[tuple[str, str], dict[Angle, int]] = {}
    for index, name in enumerate(names):
        if not _may_be_angle(name):
            continue
        angles[index] = angle_named(name)
        if match := _RUN_TOGETHER.fullmatch(name.lower()):
            angle: Angle = "latitude" if match["angle"] == "lat" else "longitude"
            by_stem.setdefault((match["before"], match["after"]), {})[angle] = index
    for (before, _), pair in by_stem.items():
        if len(pair) == 2 and not _OTHER_QUANTITY.search(" ".join(words_in(before))):
            for angle, index in pair.items():
                angles[index] = angle
    if "longitude" in angles:
        _drop_long_as_adjective(names, angles)
    return angles


def _drop_long_as_adjective(names: Sequence[str], angles: list[Angle | None]) -> None:
    words = {index: words_in(names[index]) for index, angle in enumerate(angles) if angle}
    after_lat = {_words_after("lat", each) for each in words.values()}
    for index, each in words.items():
        following = _words_after("long", each)
        if following and following not in after_lat:
            angles[index] = None


def _words_after(word: str, words: list[str]) -> tuple[str, ...]:
    """Return the words that follow one, except units and single letters such as E."""
    rest = words[words.index(word) + 1 :] if word in words else []
    return tuple(each for each in rest if len(each) > 1 and each not in UNITS_OF_ANGLES)


def coordinate_names(point: object) -> list[str]:
    """Return the names of a Series' entries or a DataFrame's columns, or none for anything else."""
    is_series = hasattr(point, "iloc") and not hasattr(point, "columns")
    if is_series:
        return [name for name in getattr(point, "index", ()) if isinstance(name, str)]
    return column_names(point)


def column_names(table: object) -> list[str]:
    """Return the names of a DataFrame's columns, or no names for an array or a list."""
    if hasattr(type(table), "collect"):  # a lazy polars frame, which warns when it is asked
        return []
    return [name for name in getattr(table, "columns", ()) if isinstance(name, str)]
