"""Which axes of a stack hold the points and the coordinates, and how weights are matched."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from qpw_cli import DataWarning, InputError, solve, solve_many

NAMES = ("time", "band", "y", "x")
# Sizes that are all equal, so that a wrong order of axes raises no error.
VALUES = np.random.default_rng(0).normal(size=(4, 4, 4, 4))
CUBE = xr.DataArray(VALUES, {"time": [10, 20, 30, 40], "band": [*"rgbn"]}, NAMES)
BY_TIME = np.array([1, 2, 5, 3.0])


def one_by_one(weights=1):
    """`weights` broadcasts to (time, y, x)."""
    weights = np.broadcast_to(weights, (4, 4, 4))
    points = [
        solve(VALUES[:, :, y, x], 1.5, weights=weights[:, y, x]).point for y, x in np.ndindex(4, 4)
    ]
    return pytest.approx(np.reshape(points, (4, 4, 4)), abs=1e-9)


@pytest.mark.parametrize(
    ("stack", "dims"),
    [
        (CUBE, ("time", "band")),
        (CUBE.chunk(2), ["time", "band"]),
        (CUBE.transpose("y", "band", "x", "time"), ("time", "band")),
        (VALUES, (0, 1)),
        (VALUES.transpose(2, 1, 3, 0), (-1, 1)),
        (CUBE.to_dataset("band"), "time"),
        (CUBE.to_dataset("band").assign(g=CUBE.sel(band="g", drop=True).T), "time"),
    ],
)
def test_dims(stack, dims):
    assert solve_many(stack, 1.5, dims=dims).point == one_by_one()
    assert solve_many(stack, 1.5, BY_TIME, dims=dims).point == one_by_one(BY_TIME[:, None, None])


@pytest.mark.parametrize("stack", [CUBE, CUBE.chunk(2), CUBE.to_dataset("band")])
def test_weights_are_matched_by_name_and_by_label(stack):
    dims = "time" if isinstance(stack, xr.Dataset) else ("time", "band")
    table = np.random.default_rng(1).uniform(1, 5, (4, 4))
    weights = xr.DataArray(table, {"time": CUBE.time}, ("time", "y"))
    for form in (weights, weights.T, weights.chunk(2), weights.isel(time=[2, 0, 3, 1])):
        assert solve_many(stack, 1.5, form, dims=dims).point == one_by_one(table[:, :, None])


def test_weights_are_matched_by_name_without_dims():
    stack = CUBE.transpose("y", "x", "time", "band")
    by_x = xr.DataArray(BY_TIME, dims="x")  # scales each problem, which moves no median
    assert solve_many(stack, 1.5, by_x).point == one_by_one()
    with pytest.warns(DataWarning, match="day.*by position"):
        solve_many(stack, 1.5, by_x.rename(x="day"))


def test_solve_matches_labelled_weights():
    points = CUBE.isel(y=0, x=0)
    weights = xr.DataArray(BY_TIME, {"time": CUBE.time})[::-1]
    expected = solve(points.values, 1.5, weights=BY_TIME).point.tolist()
    assert solve(points, 1.5, weights=weights).point.tolist() == expected
    assert solve(points, 1.5, weights=weights.chunk()).point.tolist() == expected
    assert solve(points.values, 1.5, weights=da.from_array(BY_TIME)).point.tolist() == expected


def test_a_dataset_of_places():
    track = xr.Dataset({"lat": ("t", [0, 10, 20]), "lon": ("t", [170, -170, 180])})
    assert abs(solve_many(track, 2, dims="t", space="globe").point[1]) > 179
    with pytest.warns(DataWarning, match="space='globe'"):
        solve_many(track, 2, dims="t")
    with pytest.raises(InputError, match="longitude first"):
        solve_many(track[["lon", "lat"]], dims="t", space="globe")


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        (CUBE.to_dataset("band"), {}, "dims=NAME"),
        (CUBE.to_dataset("band").assign(crs=0), {"dims": "time"}, r"drop_vars\(\['crs'\]\)"),
        (CUBE, {"dims": "time"}, "two different dimensions"),
        (CUBE, {"dims": ("time", "time")}, "two different dimensions"),
        (CUBE, {"dims": ("day", "band")}, "'day'.*time, band"),
        (VALUES, {"dims": ("time", "band")}, "axes 0 to 3"),
        (VALUES, {"dims": (0, 4)}, "axes 0 to 3"),
        (VALUES, {"dims": (0, 1), "weights": np.ones((4, 4, 4))}, "unclear which axis"),
        (CUBE, {"dims": (0, 1), "weights": xr.DataArray(BY_TIME, dims="day")}, "Rename"),
        (CUBE.where(CUBE.time != 30), {"dims": (0, 1)}, r"stack\[time=2, band=0, y=0, x=0\] is"),
    ],
)
def test_bad_dims(stack, options, message):
    with pytest.raises(InputError, match=message):
        solve_many(stack, **options)


ROWS = {"x": [0, 4, None, 9], "y": [0.0, 2.0, 1.0, None]}


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(ROWS).convert_dtypes(),
        pd.DataFrame(ROWS).astype({"x": "Int64", "y": "Float32"}),
        pd.DataFrame(ROWS).convert_dtypes(dtype_backend="pyarrow"),
        pl.DataFrame(ROWS),
    ],
)
def test_nullable_frames(frame):
    assert solve_many(frame, 2, nan_policy="omit").point.tolist() == [2, 1]
    assert solve(frame, 2, weights=[1, 1, 0, 0]).point.tolist() == [2, 1]
    with pytest.raises(InputError, match="nan_policy"):
        solve_many(frame)
