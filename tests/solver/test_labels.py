import numpy as np
import pandas as pd
import pytest
import xarray as xr

from qpw_cli import DataWarning, InputError, Problem, cost, solve, solve_many, subgradient

pytestmark = pytest.mark.filterwarnings("error::qpw_cli.DataWarning")

POINTS = pd.DataFrame([[0, 0], [10, 0], [0, 7], [4, 4]], index=list("abcd"))
WEIGHTS = pd.Series([1, 5, 0, 2], index=list("abcd"))
MEAN = [58 / 8, 1]


@pytest.mark.parametrize(
    "index", [list("abcd"), [3, 0, 2, 1], pd.MultiIndex.from_product([["x", "y"], [1, 2]])]
)
def test_weights_go_by_label(index):
    points, weights = POINTS.set_axis(index), WEIGHTS.set_axis(index).iloc[[2, 0, 3, 1]]
    assert solve(points, 2, weights=weights).point == pytest.approx(MEAN)
    assert solve_many(points, 2, weights).point == pytest.approx(MEAN)
    assert solve(points[0], 2, weights=weights).point == pytest.approx(MEAN[:1])
    assert cost([0, 0], points, 2, weights) == pytest.approx(5 * 100 + 2 * 32)
    assert subgradient(MEAN, points, 2, weights) == pytest.approx([0, 0])
    assert Problem(points, 2, weights).weights.tolist() == [1, 5, 2]


@pytest.mark.parametrize(
    ("points_index", "weights_index", "message"),
    [("abcd", range(4), "no weight has the label a"), ("aabb", "abab", "labels repeat")],
)
def test_other_labels_go_by_position_with_a_warning(points_index, weights_index, message):
    points, weights = POINTS.set_axis(list(points_index)), WEIGHTS.set_axis(list(weights_index))
    with pytest.warns(DataWarning, match=message) as caught:
        assert solve(points, 2, weights=weights).point == pytest.approx(MEAN)
    assert caught[0].filename == __file__


def test_position_needs_no_warning_where_labels_agree_or_are_absent():
    repeated = list("aabb")
    for points, weights in [
        (POINTS.set_axis(repeated), WEIGHTS.set_axis(repeated)),
        (POINTS.to_numpy(), WEIGHTS),
        (POINTS, WEIGHTS.to_numpy()),
    ]:
        assert solve(points, 2, weights=weights).point == pytest.approx(MEAN)


def test_an_error_counts_the_weights_as_they_were_given():
    with pytest.raises(InputError, match="row 0 is -1"):
        solve(POINTS, weights=pd.Series([-1, 1, 1, 1], index=list("dcba")))


@pytest.mark.parametrize("key", ["nodata", "_FillValue", "nodatavals"])
@pytest.mark.parametrize(("dtype", "nodata"), [(np.int16, -9999), (np.float32, -999.9)])
def test_a_declared_nodata_value_warns_only_if_present(key, dtype, nodata):
    numbers = np.array([[[1], [2], [3], [nodata], [nodata]]], dtype)
    cube = xr.DataArray(numbers, attrs={key: nodata}).chunk()
    with pytest.warns(DataWarning, match=rf"stack\.where\(stack != {nodata}\)"):
        assert solve_many(cube).point.tolist() == [[1]]
    assert solve_many(cube.where(cube != nodata), nan_policy="omit").point.tolist() == [[2]]
    assert solve_many(cube[:, :3]).point.tolist() == [[2]]
