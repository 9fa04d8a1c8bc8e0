"""Repeats, ties, cancelling outliers and heavy points."""

import itertools
import warnings
from fractions import Fraction

import numpy as np
import pytest

from qpw_cli import ConvergenceWarning, InputError, solve, solve_many, solve_rolling
from tests.solver.truth import exact_minimum, relative_error

EVERY_WAY = {
    "solve": lambda x, q: solve(x, q),
    "rolling": lambda x, q: solve_rolling(x, len(x), q),
    "many": lambda x, q: solve_many(np.tile(np.reshape(x, (len(x), -1)), (600, 1, 1)), q),
}
every_way = pytest.mark.parametrize("way", EVERY_WAY.values(), ids=EVERY_WAY)


def first_point(found):
    return np.atleast_2d(found.point)[0]


@pytest.mark.parametrize("copies", [3000, 100_000])
@pytest.mark.parametrize(
    "points",
    [
        [[-3, -3.1], [129.2, -2.2], [-74.4, 3.9], [-106.8, 2.3]],
        [[79, -2], [-21, 0], [-125, 1], [106, -2]],
    ],
)
def test_repeats_give_what_weights_give(points, copies):
    minimum, _ = exact_minimum(points, 1, None, solve(points, 1).point)
    repeated = np.repeat(points, copies, axis=0)
    for rows in (
        repeated,
        np.tile(points, (copies, 1)),
        np.random.default_rng(0).permutation(repeated),
    ):
        found = solve(rows, 1)
        assert found.iterations < 25
        assert relative_error(found.point, points, minimum) <= 1e-10


@every_way
@pytest.mark.parametrize("far", [1e9, 1e25, 1e200])
def test_opposite_outliers_cancel_in_the_mean(way, far):
    for values in itertools.islice(itertools.permutations([0.1, far, 0.7, -far, 2.3]), 0, 120, 17):
        assert first_point(way(values, 2)) == pytest.approx([0.62], rel=1e-15)


@pytest.mark.parametrize("far", [0, 1, 1e6, 1e12, 1e17, 1e25, 1e100])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_mean_is_correctly_rounded_however_much_cancels(far, weighted):
    rng = np.random.default_rng(5)
    for m in (1, 2, 7, 200):
        large, shared = far * rng.normal(size=m), rng.uniform(0.1, 3, m)
        values = np.concatenate([large, rng.normal(size=m), -large])
        weights = np.tile(shared, 3) if weighted else np.ones(3 * m)
        moment = sum(Fraction(x) * Fraction(w) for x, w in zip(values, weights, strict=True))
        found = solve(values, 2, weights=weights if weighted else None)
        assert found.point.tolist() == [float(moment / sum(map(Fraction, weights)))]


@pytest.mark.parametrize("q", [1.2, 1.5, 1.7, 1.9, 1.999])
def test_opposite_outliers_below_q_2_give_the_minimum_or_a_stall(q):
    values = [0.1, 1e25, 0.7, -1e25, 2.3]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        found = solve(values, q)
    # Their pulls differ by about 2 y 1e25^(q − 2), which matters only at the last q.
    near = solve([0.1, 0.7, 2.3], q).point
    assert found.status == "stalled" or (q < 1.6 and found.point == pytest.approx(near, abs=1e-10))
    assert found.status == "converged" or q > 1.5


def test_masks_in_a_list_are_kept():
    rows = np.ma.masked_equal([[0, 0], [1, -999], [4, 1]], -999)
    for points in (list(rows), [list(row) for row in rows]):
        with pytest.raises(InputError, match="row 1, column 1"):
            solve(points)
    with pytest.raises(InputError, match="weights: row 1"):
        solve([1, 2], weights=[1, np.ma.masked])
    assert solve_many([list(rows)], 2, nan_policy="omit").point.tolist() == [[2, 0.5]]


@every_way
def test_a_segment_gives_its_middle_in_any_order(way):
    for values in itertools.permutations([1, 2, 10, 20]):
        for line in ([1], [0.6, -0.8]):
            found = way(np.outer(values, line), 1)
            assert first_point(found) == pytest.approx(np.multiply(6, line), rel=1e-15)
            assert not np.any(found.unique)


@pytest.mark.parametrize("size", [2, 7, 10, 60_000, 60_001])
def test_one_dimension_is_numpys_median(size):
    rng = np.random.default_rng(size)
    for values in (rng.normal(size=size), rng.integers(0, 4, size)):
        assert solve(values, 1).point == np.median(values)
        assert solve(values, 1, weights=np.full(size, 0.1)).point == np.median(values)
        assert solve_rolling(values, size, 1).point == np.median(values)
    assert solve([1, 2, 10], 1, weights=[1, 2, 3]).point == 6


def test_a_point_of_next_to_no_weight_leaves_a_level_segment():
    """The stated limit: the cost along it changes only in the 15th digit."""
    found = solve([[0, 0], [1, 0], [0.5, 1]], 1, weights=[1, 1, 1e-14])
    assert found.point == pytest.approx([0.5, 0], abs=1e-10)
    assert solve([[0, 0], [1, 0], [0.2, 1]], 1, weights=[1, 1, 1e-11]).unique


@every_way
@pytest.mark.parametrize("tiny", [1e-100, 1e-165, 1e-280])
def test_tiny_distances_do_not_merge_beside_large_ones(way, tiny):
    cluster = np.array([[-3, 0], [3, 0], [0, 9], [1, 1]])
    expected = solve([*cluster, [1e18, 0]], 1).point
    assert first_point(way(np.array([*cluster * tiny, [1, 0]]), 1)) / tiny == pytest.approx(
        expected, abs=1e-9
    )


def lumpy(kind, rng, shape):
    x = rng.normal(size=shape)
    match kind:
        case "two clusters":
            x[: len(x) // 2] += 10 ** rng.uniform(1, 4)
        case "an outlier":
            x[rng.integers(len(x))] = 1e12
        case "zeros":
            x = (x + rng.uniform(0, 1)) * (rng.random((len(x), 1)) > 0.3)
        case "whole numbers":
            x = (x * rng.uniform(0.5, 4) + rng.random(shape[1])).round()
        case "map coordinates":
            x += 1e6
    return x


@pytest.mark.parametrize(
    "kind", ["two clusters", "an outlier", "zeros", "whole numbers", "map coordinates"]
)
@pytest.mark.parametrize("shape", [(26_000, 2), (12_000, 5), (3000, 20), (8, 8001)])
def test_the_path_for_large_inputs_agrees_with_the_general_solver(kind, shape, monkeypatch):
    for seed, q in enumerate([1, 1, 1.01, 1.5]):
        rng = np.random.default_rng(seed)
        x, weights = lumpy(kind, rng, shape), rng.uniform(1, 2, shape[0]) if seed % 2 else None
        fast = solve(x, q, weights=weights)
        with monkeypatch.context() as patch:
            patch.setattr("qpw_cli.solver.certified._solve.LARGE", np.inf)
            general = solve(x, q, weights=weights)
        allowed = 1e-10 * np.median(np.linalg.norm(x - general.point, axis=1))
        assert (
            np.abs(fast.point - general.point) <= allowed + 4 * np.spacing(np.abs(fast.point))
        ).all()
        assert fast.cost == pytest.approx(general.cost, rel=1e-12)
        assert fast.gap <= 1e-9


@pytest.mark.parametrize("m", [30_000, 30_001])
@pytest.mark.parametrize("direction", [(1, 2), (0, -1), (1, -1, 4)])
def test_many_points_on_a_line_give_its_ordinary_median(m, direction):
    along = np.random.default_rng(m).integers(-(10**9), 10**9, m) / 2**20
    found = solve(np.outer(along, direction) + 7, 1)
    assert found.point.tolist() == (np.median(along) * np.array(direction) + 7).tolist()
    assert (found.unique, found.iterations < 5) == (m % 2 == 1, True)


@pytest.mark.parametrize("d", [2, 10])
@pytest.mark.parametrize("kind", ["first row far", "fill values", "zeros", "unequal clusters"])
def test_lumpy_data_need_no_general_solver(kind, d, monkeypatch):
    rng = np.random.default_rng(0)
    x, share = rng.normal(0.5, 1, (40_000, d)), rng.random((40_000, 1))
    x = {
        "first row far": np.vstack([np.full(d, 1e12), x]),
        "fill values": np.where(share < 0.2, -1e9, x),
        "zeros": x * (share > 0.3),
        "unequal clusters": x + 1e4 * (share < 0.49),
    }[kind]
    monkeypatch.setattr("qpw_cli.solver.certified._solve.minimise", None)
    y = solve(x, 1).point
    apart = np.linalg.norm(x - y, axis=1)
    pull = ((x - y)[apart > 0] / apart[apart > 0, np.newaxis]).sum(axis=0)
    assert np.linalg.norm(pull) <= (apart == 0).sum() + 1e-10 * len(x)


@pytest.mark.parametrize("q", [1, 1.5])
@pytest.mark.parametrize("offset", [0, 1e5])
def test_a_few_long_rows_give_the_median_of_the_space_that_they_span(q, offset):
    rng = np.random.default_rng(0)
    flat, axes = rng.normal(size=(40, 12)), np.linalg.qr(rng.normal(size=(9000, 12)))[0].T
    weights = rng.uniform(0.5, 2, 40)
    small, large = (solve(x, q, weights=weights) for x in (flat, flat @ axes + offset))
    np.testing.assert_allclose(large.point - offset, small.point @ axes, rtol=0, atol=1e-10)
    assert (large.cost, large.gap < 1e-9) == (pytest.approx(small.cost, rel=1e-9), True)
