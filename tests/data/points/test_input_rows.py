"""The names that a result gives to columns, and the file's rows as text."""

import io
import pickle

import pytest

from qpw_cli import InputError
from tests.data.support import read_points

SHOPS = "zone,lon,lat,note\n007,9.250,48°30′N,=1+1\n008,,,\n009,-70.5,33.75 S,"
KEPT = [("007", "9.250", "48°30′N", "=1+1"), ("009", "-70.5", "33.75 S", "")]


def test_the_kept_rows_keep_their_text(read):
    points, _ = read(SHOPS, na=[""])
    assert pickle.loads(pickle.dumps(points)).input_rows[:2] == (
        ["zone", "lon", "lat", "note"],
        KEPT,
    )


def test_standard_input_is_remembered(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"a,1.0,2\nb,3,4")))
    names, rows, _ = read_points("-").input_rows
    assert (names, rows) == (["column1", "x1", "x2"], [("a", "1.0", "2"), ("b", "3", "4")])


def test_points_do_not_carry_their_file(read):
    points, _ = read("x,note\n" + f"1,{'long text ' * 1000}\n" * 20)
    assert len(pickle.dumps(points)) < 2000


def test_a_file_that_has_changed_is_refused(read, write):
    points, _ = read("x\n1\n2")
    write("x\n1\n2\n3")
    with pytest.raises(InputError, match="has changed"):
        _ = points.input_rows


@pytest.mark.parametrize(
    ("options", "columns", "coordinates", "weights"),
    [
        ({}, ("x1", "x2", "x3"), [1, 2, 3], None),
        ({"columns": ["x3", "x1"]}, ("x3", "x1"), [3, 1], None),
        ({"weights": "x1"}, ("x2", "x3"), [2, 3], [1]),
        ({"weights": "x1", "columns": ["x3"]}, ("x3",), [3], [1]),
        ({"weights": "2"}, ("x1", "x2"), [2, 3], [1]),
        ({"weights": "2", "columns": ["x2"]}, ("x2",), [3], [1]),
    ],
)
def test_options_take_the_names_that_are_printed(read, options, columns, coordinates, weights):
    points, _ = read("a,1,2,3", **options)
    assert (points.columns, points.coordinates.tolist()) == (columns, [coordinates])
    assert weights == (None if points.weights is None else points.weights.tolist())
