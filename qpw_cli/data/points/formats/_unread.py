"""Refuse the formats of maps that are not read, by name and with a way to convert them."""

import re

from qpw_cli._errors import InputError

_SNIFF_BYTES = 2**12  # enough to reach the first element of XML
_SIGNATURES = {
    "an SQLite database": rb"SQLite format 3\x00",
    "an OpenStreetMap PBF file": rb"\x00.{5}OSMHeader",
    "an OpenStreetMap file": rb"\W*<.*<osm\b|<osm\b",
    "a GML file": rb"\W*<.*opengis\.net/gml",
    "a TopoJSON file": rb'\W*\{.*"type"\s*:\s*"Topology"',
    "an Esri JSON file": rb'\W*\{.*"esriGeometry',
}
_DBASE = rb"\x03.[\x01-\x0c][\x01-\x1f].{8}\x00\x00"


def refuse_unread_format(content: bytes, source: str) -> None:
    start = content[:_SNIFF_BYTES]
    if re.match(_DBASE, start, re.DOTALL):
        raise InputError(f"{source} is only the table of a shapefile. Name its .shp file.")
    for name, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(
                f"{source} is {name}, which qpw does not read. Export its points as GeoJSON or "
                "CSV, in QGIS or with GDAL: ogr2ogr -f GeoJSON points.geojson FILE"
            )
