"""GeoJSON, GeoParquet, well-known text and binary, and the formats that are refused by name."""

import gzip
import io
import json
import sqlite3
import struct
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qpw_cli import InputError

XYZ = np.random.default_rng(0).uniform([-180, -90, 0], [180, 90, 900], (40, 3))
XY = XYZ[:, :2].tolist()
POLYGON = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [0, 1], [0, 0]]]}


def point(position):
    return {"type": "Point", "coordinates": position}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


FEATURES = [feature(point(xy), code=f"{n:03}", n=n + 0.5) for n, xy in enumerate(XY)]


@pytest.mark.parametrize(
    "content",
    [
        collection(FEATURES),
        collection(FEATURES).encode("utf-16"),
        gzip.compress(collection(FEATURES).encode("utf-8-sig"), mtime=0),
        collection([feature(point(xyz)) for xyz in XYZ.tolist()]),
        collection([feature(point(xy), lat=1, lon=2) for xy in XY]),
        "\n".join(map(json.dumps, FEATURES)),
        "".join(f"\x1e{json.dumps(each)}\n" for each in FEATURES),
        json.dumps(FEATURES),
        f"// Our shops\n```json\n{collection(FEATURES)}\n```\n",
        json.dumps({"type": "MultiPoint", "coordinates": XY}),
        json.dumps({"type": "GeometryCollection", "geometries": list(map(point, XY))}),
    ],
    ids=range(11),
)
def test_forms_of_geojson(read, content):
    points, warned = read(content)
    assert (points.space, points.longitude_first, warned) == ("globe", True, "")
    assert (points.columns, points.coordinates.tolist()) == (("longitude", "latitude"), XY)


def test_properties_are_columns(read):
    features = [*FEATURES[:2], feature(None, code="x", n=1, tags={"a": [1]})]
    with pytest.raises(InputError, match=r"row 3, column 'geometry': the empty cell.*--na"):
        read(collection(features))
    points, _ = read(collection(features), weights="n", group_by="code", na=[""], decimal=".")
    assert (points.weights.tolist(), list(points.groups)) == ([0.5, 1.5], ["000", "001"])
    names, rows = points.input_rows()
    assert names == ["code", "n", "tags", "geometry"]
    assert rows[1] == ("001", "1.5", "", f"POINT ({XY[1][0]} {XY[1][1]})")


@pytest.mark.parametrize("columns", [["latitude", "longitude"], ["y", "x"]])
def test_the_coordinates_of_a_geometry_have_names(read, columns):
    points, _ = read(collection(FEATURES), columns=columns)
    assert (points.space, points.longitude_first) == ("globe", False)
    assert points.coordinates[:, ::-1].tolist() == XY


@pytest.mark.parametrize(
    ("name", "space", "warns"),
    [
        ("urn:ogc:def:crs:OGC:1.3:CRS84", "globe", False),
        ("urn:ogc:def:crs:EPSG::4269", "globe", False),
        ("EPSG:4148", "globe", False),
        ("urn:ogc:def:crs:EPSG::3857", "plane", True),
        ("EPSG:4807", "plane", True),
    ],
)
def test_the_crs_member(read, name, space, warns):
    points, warned = read(collection(FEATURES, crs={"type": "name", "properties": {"name": name}}))
    assert (points.space, points.coordinates.tolist(), bool(warned)) == (space, XY, warns)


@pytest.mark.parametrize("srid", [25832, 4547])
def test_metres_under_an_srid_are_a_plane(read, srid):
    points, warned = read(f"id,g\n1,SRID={srid};POINT Z (500000 6200000 5)")
    assert (points.space, points.coordinates.tolist(), warned) == ("plane", [[5e5, 62e5, 5]], "")


def test_a_geometry_without_a_system_is_a_plane_by_default(read):
    points, warned = read("g\nPOINT (9.25 48.5)")
    assert (points.space, warned) == ("plane", "")
    assert "--space globe" in points.notes[-1]
    points, _ = read("g\nPOINT Z (9.25 48.5 3)", space="globe")
    assert (points.coordinates.tolist(), points.longitude_first) == ([[9.25, 48.5]], True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (collection([feature(POLYGON, population=3)]), "row 1.*'POLYGON.*is not a point"),
        (collection([*FEATURES, feature(POLYGON)]), "row 41.*is not a point"),
        (collection([feature(None, population=3)]), "column 'geometry': the empty cell"),
        (collection([feature(point([1, None]), n=3)]), "row 1, column 'geometry'"),
        (collection([feature(point([1]), n=3)]), "row 1, column 'geometry'"),
        (collection([feature(point([5e5, 62e5]))]), "metres.*--space plane"),
        (collection([]), "without features"),
        (collection([3]), "no GeoJSON feature"),
        (collection(FEATURES)[:-9], "cannot be read as GeoJSON.*line 1"),
    ],
    ids=range(9),
)
def test_faults_of_geojson(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def parquet(geometries, **details):
    geo = {"primary_column": "g", "columns": {"g": details}}
    columns = {"population": range(len(geometries)), "g": geometries}
    stream = io.BytesIO()
    pq.write_table(pa.table(columns, metadata={"geo": json.dumps(geo)}), stream)
    return stream.getvalue()


ENCODINGS = {
    "little": lambda x, y, z: struct.pack("<BIdd", 1, 1, x, y),
    "big": lambda x, y, z: struct.pack(">BIdd", 0, 1, x, y),
    "z": lambda x, y, z: struct.pack("<BIddd", 1, 1001, x, y, z),
    "m": lambda x, y, z: struct.pack("<BIddd", 1, 2001, x, y, z),
    "zm": lambda x, y, z: struct.pack(">BIdddd", 0, 3001, x, y, z, 7),
    "postgis": lambda x, y, z: struct.pack("<BIIddd", 1, 0xA0000001, 4326, x, y, z),
    "native": lambda x, y, z: {"x": x, "y": y},
}
WKB = [ENCODINGS["little"](*xyz) for xyz in XYZ.tolist()]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_of_geoparquet(read, encoding):
    points, warned = read(parquet([ENCODINGS[encoding](*xyz) for xyz in XYZ.tolist()]))
    assert (points.space, points.longitude_first, warned) == ("globe", True, "")
    assert points.coordinates.tolist() == XY


@pytest.mark.parametrize(
    ("crs", "space"),
    [
        ({"type": "GeographicCRS", "id": {"authority": "EPSG", "code": 4326}}, "globe"),
        ({"type": "CompoundCRS", "components": [{"type": "GeographicCRS"}]}, "globe"),
        ({"type": "ProjectedCRS", "base_crs": {"type": "GeographicCRS"}}, "plane"),
        ({"type": "BoundCRS", "source_crs": {"type": "ProjectedCRS"}}, "plane"),
        ('GEOGCRS["WGS 84",ANGLEUNIT["degree",0.01745]]', "globe"),
        ('PROJCRS["UTM",BASEGEOGCRS["WGS 84",ANGLEUNIT["degree",0.01745]]]', "plane"),
        (None, "plane"),
    ],
)
def test_systems_of_geoparquet(read, crs, space):
    points, warned = read(parquet(WKB, crs=crs))
    assert (points.space, points.coordinates.tolist(), warned) == (space, XY, "")


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (None, "the empty cell"),
        (ENCODINGS["little"](np.nan, np.nan, 0), "the empty cell"),
        (WKB[0][:-1], "unreadable geometry"),
        (struct.pack("<BII4d", 1, 2, 2, 0, 0, 1, 1), "'LINESTRING.*is not a point"),
    ],
)
def test_faults_of_geoparquet(read, last, message):
    with pytest.raises(InputError, match=f"row 41, column 'g': .*{message}"):
        read(parquet([*WKB, last]))


def test_the_hexadecimal_geometries_of_postgis(read):
    rows = [f"{z},{ENCODINGS['postgis'](x, y, z).hex().upper()}" for x, y, z in XYZ.tolist()]
    points, _ = read("\n".join(["population,geom", *rows]))
    assert (points.space, points.coordinates.tolist()) == ("globe", XY)


def zipped(*names):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in names:
            archive.writestr(name, "1,2")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'<?xml version="1.0"?>\n<kml xmlns="k"><Placemark/></kml>', "KML"),
        ('<gpx version="1.1"><wpt lat="1" lon="2"/></gpx>'.encode("utf-16"), "GPX"),
        (b'<osm version="0.6"></osm>', "OpenStreetMap"),
        (b'{"type": "Topology", "objects": {"a": {"type": "Point"}}}', "TopoJSON"),
        (struct.pack(">i96x", 9994), "shapefile"),
        (b"fgb\x03fgb\x00", "FlatGeobuf"),
        (zipped("a.shp", "a.dbf", "a.version.txt"), "shapefile"),
        (zipped("doc.kml"), "KMZ"),
    ],
    ids=range(8),
)
def test_other_formats_are_refused_by_name(read, content, name):
    with pytest.raises(InputError, match=f"{name}.*ogr2ogr"):
        read(content)


def test_a_geopackage_and_a_folder_with_a_shapefile_are_refused_by_name(read, write):
    with closing(sqlite3.connect("map")) as database:
        database.executescript("PRAGMA application_id = 0x47504B47; CREATE TABLE t (x)")
    with pytest.raises(InputError, match="GeoPackage"):
        read(Path("map"))
    with pytest.raises(InputError, match="shapefile"):
        read(write(b"", "towns/towns.shp").parent)
