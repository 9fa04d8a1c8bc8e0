"""`locate`, against exhaustive search, known records and the conditions that it promises."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest

from qpw_cli import DataWarning, InputError, locate, solve
from tests.support import ROOT, great_circle_km

RECORDS = pd.read_csv(ROOT / "tests/fixtures/facility_records.csv", index_col=["instance", "k"])


def distance_matrix(points, sites, space="plane"):
    if space == "globe":
        return great_circle_km(points[:, np.newaxis], sites)
    return np.linalg.norm(points[:, np.newaxis] - sites, axis=2)


def least_cost(points, k, q, weights, fixed, space):
    """Try every way to share the points among the k new sites and the fixed ones."""
    m, subset_costs = len(points), {}
    for members in product([False, True], repeat=m):
        rows = np.array(members)
        subset_costs[members] = 0
        if rows.any():
            subset_costs[members] = solve(points[rows], q, weights=weights[rows], space=space).cost
    at_fixed = weights * distance_matrix(points, fixed, space).min(axis=1, initial=np.inf) ** q
    totals = []
    for labels in map(np.array, product(range(k + bool(len(fixed))), repeat=m)):
        new = sum(subset_costs[tuple(labels == site)] for site in range(k))
        totals.append(new + at_fixed[labels == k].sum())
    return min(totals)


def check_promises(found, points, k, q, weights, fixed, space="plane"):
    distances = distance_matrix(points, found.sites, space)
    assert len(found.sites) == len(fixed) + k
    assert (found.sites[: len(fixed)] == fixed).all()
    own = distances[np.arange(len(points)), found.labels]
    assert own == pytest.approx(distances.min(axis=1), rel=1e-9, abs=1e-9)
    assert found.distances == pytest.approx(own, rel=1e-9, abs=1e-9)
    assert found.cost == pytest.approx(weights @ own**q, rel=1e-9, abs=1e-9)
    for site in range(len(fixed), len(found.sites)):
        rows = found.labels == site
        median = solve(points[rows], q, weights=weights[rows], space=space)
        assert weights[rows] @ own[rows] ** q == pytest.approx(median.cost, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(18))
def test_tiny_problems_match_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    q, k = (1, 1.5, 2)[seed % 3], 2 + seed % 2
    space, d = ("globe", 2) if seed >= 14 else ("plane", 1 + seed % 4)
    points, weights = rng.uniform(-25, 25, (7, d)), rng.uniform(0.2, 3, 7)
    fixed = rng.uniform(-25, 25, (seed % 5 // 3, d))
    found = locate(points, k, q, weights=weights, fixed=fixed, space=space, seed=seed)
    check_promises(found, points, k, q, weights, fixed, space)
    assert found.cost == pytest.approx(least_cost(points, k, q, weights, fixed, space), rel=1e-8)


@pytest.mark.parametrize(
    ("instance", "k"), [("p654", 5), ("p654", 20), ("p654", 50), ("iris", 3), ("iris", 10)]
)
def test_records(published, instance, k):
    record = RECORDS.loc[instance, k]
    points = pd.read_csv(published(f"{instance}.csv")).select_dtypes("number")
    assert locate(points, k, record.q, seed=k).cost == pytest.approx(record.cost, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_two_points_that_are_best_served_from_between_them(seed):
    points = np.array([[1.78, -2.55], [1.35, 0.65], [1.5, 0.29], [0.55, 0.18], [-1.07, -0.85]])
    weights = np.array([0.89, 5.74, 0.86, 2.02, 1.1])
    found = locate(points, 2, 1.5, weights=weights, seed=seed)
    assert found.cost == pytest.approx(6.0844, abs=5e-5)
    assert found.cost == pytest.approx(least_cost(points, 2, 1.5, weights, points[:0], "plane"))


@pytest.mark.parametrize("seed", range(3))
def test_a_point_that_is_best_left_to_a_fixed_site(seed):
    points = np.array([[47, -81], [82, -60], [114, 106], [177, 62], [-66, -63], [-4, -41]]) / 100
    weights, fixed = np.array([0.06, 1.95, 0.36, 0.45, 0.05, 0.54]), np.array([[-0.35, -1.32]])
    found = locate(points, 1, 2, weights=weights, fixed=fixed, seed=seed)
    assert found.cost == pytest.approx(least_cost(points, 1, 2, weights, fixed, "plane"))


@pytest.mark.parametrize("seed", range(60))
def test_uneven_weights_in_many_dimensions_match_all_partitions(seed):
    """Here a site on one point is seldom the nearest to any other."""
    rng = np.random.default_rng(seed)
    points, weights, fixed = (
        rng.normal(size=(5, 6)),
        rng.lognormal(0, 1, 5),
        rng.normal(size=(1, 6)),
    )
    found = locate(points, 1 + seed % 2, 2, weights=weights, fixed=fixed)
    assert found.cost == pytest.approx(least_cost(points, 1 + seed % 2, 2, weights, fixed, "plane"))


@pytest.mark.parametrize("seed", range(8))
def test_repeated_points_and_zero_weights(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.integers(0, 4, (40, 2)).astype(float), rng.integers(0, 3, 40) * 1.0
    distinct = len(np.unique(points[weights > 0], axis=0))
    k, q = distinct - seed, 1 + seed % 2 / 2
    found = locate(points, k, q, weights=weights)
    check_promises(found, points, k, q, weights, np.empty((0, 2)))
    assert (np.bincount(found.labels, weights, k) > 0).all()
    assert (found.cost == 0) == (k == distinct)


def test_the_whole_globe_with_fixed_sites():
    rng = np.random.default_rng(0)
    places = np.column_stack([rng.uniform(-90, 90, 120), rng.uniform(-180, 180, 120)])
    fixed, weights = np.array([[90.0, 0], [0, 180]]), rng.uniform(1, 9, 120)
    found = locate(places, 6, weights=weights, fixed=fixed, space="globe")
    check_promises(found, places, 6, 1, weights, fixed, "globe")


@pytest.mark.parametrize("space", ["plane", "globe"])
def test_one_site_is_the_median(space):
    points = np.random.default_rng(0).uniform(0, 60, (30, 2))
    found, median = locate(points, 1, 1.4, space=space), solve(points, 1.4, space=space)
    assert found.sites[0] == pytest.approx(median.point, rel=1e-12)
    assert found.cost == pytest.approx(median.cost, rel=1e-12)


def test_the_result_depends_on_the_seed_but_not_on_threads():
    points = np.random.default_rng(0).random((400, 4))
    one, three = (locate(points, 40, effort=0.05, threads=threads) for threads in (1, 3))
    assert (one.sites == three.sites).all()
    assert (one.labels == three.labels).all()
    assert locate(points, 40, effort=0.05, seed=1).cost != one.cost


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_extreme_scales(scale):
    points = np.random.default_rng(0).normal(size=(30, 2))
    assert locate(scale * points, 4).cost / scale == pytest.approx(locate(points, 4).cost)


def test_memory_is_not_the_product_of_points_and_sites():
    points = np.random.default_rng(0).random((4000, 2))
    locate(points, 200, effort=0.01)  # so that loading the kernels is not counted
    tracemalloc.start()
    locate(points, 200, effort=0.01)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4000 * 200 * 8 / 2


def test_frames_are_matched_by_their_labels():
    frame = pd.DataFrame({"lat": [0.0, 0, 50], "lon": [0.0, 1, 9]}, index=list("abc"))
    weights, fixed = pd.Series({"c": 1, "b": 5, "a": 1}), pd.DataFrame({"lon": [9], "lat": [50]})
    found = locate(frame, 1, weights=weights, fixed=fixed, space="globe")
    assert found.sites.tolist() == [[50, 9], [0, 1]]
    with pytest.warns(DataWarning, match="space='globe'"):
        locate(frame, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 1.5}, "k must be"),
        ({"k": 4}, "only 3 distinct points"),
        ({"k": 3, "weights": [1, 1, 1, 0]}, "only 2 distinct points of positive weight"),
        ({"k": 3, "fixed": [[0, 0]]}, "away from the fixed sites"),
        ({"k": 1, "fixed": [[0, 0, 0]]}, "3 coordinates, but the points have 2"),
        ({"k": 1, "fixed": [[0, np.nan]]}, "fixed"),
        ({"k": 1, "fixed": [[95, 0]], "space": "globe"}, "fixed: row 0"),
        ({"k": 2, "space": "rotations"}, "plane"),
        ({"k": 2, "effort": 0}, "effort"),
        ({"k": 2, "seed": -1}, "seed"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        locate([[0, 0], [0, 0], [1, 0], [5, 5]], **options)


@pytest.mark.parametrize("no_data", [-1.7976931348623157e308, 1e200, np.nan])
def test_a_point_of_weight_zero_changes_nothing(no_data):
    found = locate([[0, 0], [1, 0], [0, 1], [5, 5], [no_data, 0]], 2, weights=[1, 1, 1, 1, 0])
    assert found.cost == pytest.approx((2 + 3**0.5) ** 0.5)  # the Fermat point of the first three


def test_weights_of_any_range():
    points, weights = [[0, 0], [1, 0], [0, 1], [5, 5]], [1e300, 1e100, 1e-100, 1e-300]
    assert locate(points, 1, weights=weights).cost == pytest.approx(1e100)
    assert locate(points, 2, weights=weights).cost == pytest.approx(1e-100, abs=0)
    assert locate(points, 4, weights=weights).cost == 0


def test_a_far_point_that_would_merge_the_others_is_refused():
    near, far = [[0, 0], [1, 0], [0, 1], [5, 5]], [[-1.7976931348623157e308, 0]]
    with pytest.raises(InputError, match="missing value"):
        locate(near + far, 3)
    with pytest.raises(InputError, match="missing value"):
        locate(near, 2, fixed=far)
