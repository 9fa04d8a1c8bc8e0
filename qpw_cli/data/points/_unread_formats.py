"""Refuse the formats of maps that are not read, by name and with a way to convert them."""

import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import PurePath

from qpw_cli._errors import InputError
from qpw_cli.data.tables._binary import reading_as
from qpw_cli.data.tables._files import ZIP_SIGNATURE

_SNIFF_BYTES = 2**12  # enough to reach the first element of XML
_SHAPEFILE = "a shapefile"
_BINARY_FORMATS = {
    _SHAPEFILE: rb"\x00\x00\x27\x0a",
    "a GeoPackage": rb"(?s)SQLite format 3\x00.{52}GP",
    "an SQLite database": rb"SQLite format 3\x00",
    "a FlatGeobuf file": rb"fgb.fgb",
    "an OpenStreetMap PBF file": rb"(?s)\x00.{5}OSMHeader",
    "a dBASE table (part of a shapefile)": rb"(?s)\x03.[\x01-\x0c][\x01-\x1f].{8}\x00\x00",
}
_XML_FORMATS = {
    "a GPX file": rb"<(?:\w+:)?gpx\b",
    "a KML file": rb"<(?:\w+:)?kml\b",
    "an OpenStreetMap file": rb"<osm\b",
    "a GML file": rb"opengis\.net/gml",
}
_FORMATS_BY_SUFFIX = {
    ".shp": _SHAPEFILE,
    ".kml": "KML (as a KMZ file does)",
    ".gpx": "a GPX file",
    ".gpkg": "a GeoPackage",
    ".gdbtable": "a file geodatabase",
}
_TABLE_SUFFIXES = (".csv", ".tsv")


def refuse_binary_map(content: bytes, source: str) -> None:
    for name, signature in _BINARY_FORMATS.items():
        if re.match(signature, content[:_SNIFF_BYTES]):
            raise _unread_error(f"{source} is {name}")


def refuse_text_map(text: bytes, source: str) -> None:
    start = text[:_SNIFF_BYTES].lstrip()
    if start.startswith(b"{") and re.search(rb'"type"\s*:\s*"Topology"', start):
        raise _unread_error(f"{source} is a TopoJSON file")
    if start.startswith(b"{") and b'"esriGeometry' in start:
        raise _unread_error(f"{source} is an Esri JSON file")
    for name, sign in _XML_FORMATS.items():
        if start.startswith(b"<") and re.search(sign, start):
            raise _unread_error(f"{source} is {name}")


def refuse_map_archive(content: bytes, source: str) -> None:
    """Raise InputError for a zip archive that holds a map, as a KMZ file does."""
    if content.startswith(ZIP_SIGNATURE):
        with reading_as("a workbook or a zip archive", source):
            members = zipfile.ZipFile(io.BytesIO(content)).namelist()
        refuse_map_files(members, source)


def refuse_map_files(names: Iterable[str], source: str) -> None:
    """Raise InputError if the files of a folder or an archive are a map, with no CSV beside it."""
    suffixes = {PurePath(name).suffix.lower() for name in names}
    for suffix, name in _FORMATS_BY_SUFFIX.items():
        if suffix in suffixes and suffixes.isdisjoint(_TABLE_SUFFIXES):
            raise _unread_error(f"{source} holds {name}")


def _unread_error(finding: str) -> InputError:
    return InputError(
        f"{finding}, which qpw does not read. Export its points as GeoJSON or CSV, in QGIS or "
        "with GDAL: ogr2ogr -f GeoJSON points.geojson FILE"
    )
