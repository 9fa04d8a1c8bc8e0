"""Narrow valleys, in which a small gradient does not mean a small error.

A fast path that accepted its iterate here without a proof would return a wrong point.
"""

import mpmath as mp
import numpy as np
import pytest

from qpw_cli import solve, solve_many, solve_rolling
from tests.solver.truth import exact_minimum, relative_error


def two_clusters(m, d, shift, seed=0):
    points = np.random.default_rng(seed).normal(size=(m, d))
    points[: m // 2] += shift
    return points


def newton_error(points, y):
    """The length of Newton's step at q = 1, with an exact gradient, over the median distance."""
    exact = np.vectorize(mp.mpf, otypes=[object])
    offsets = exact(points) - exact(y)
    lengths = np.array([mp.sqrt(mp.fdot(row, row)) for row in offsets])
    units = offsets / lengths[:, np.newaxis]
    pull, units, lengths = (a.astype(float) for a in (units.sum(axis=0), units, lengths))
    hessian = np.eye(len(y)) * np.sum(1 / lengths) - (units.T / lengths) @ units
    return np.abs(np.linalg.solve(hessian, pull)).max() / np.median(lengths)


@pytest.mark.parametrize(
    ("m", "d", "shift"),
    [(1000, 60, 1e6), (1000, 60, 30), (1400, 12, 1e5), (2000, 2, 1e5), (2000, 2, 1e3)],
)
def test_one_large_problem(m, d, shift):
    points = two_clusters(m, d, shift)
    found = solve(points, 1)
    assert found.status == "converged"
    assert newton_error(points, found.point) <= 1e-10


@pytest.mark.parametrize("shift", [0, 30, 1e4, 1e6])
def test_a_few_long_rows(shift):
    points = two_clusters(6, 3, shift)
    found = solve(np.tile(points, 4000), 1)  # repeating the columns only scales the distances
    minimum, _ = exact_minimum(points, 1, None, solve(points, 1).point)
    assert relative_error(found.point[:3], points, minimum) <= 1e-10


@pytest.mark.parametrize("shift", [30, 1e3, 1e4, 1e6])
def test_many_small_problems_and_windows(shift):
    for seed in range(5):
        points = two_clusters(6, 3, shift, seed)
        minimum, _ = exact_minimum(points, 1, None, solve(points, 1).point)
        for found in (solve_many([points] * 200, 1), solve_rolling(points, 6, 1)):
            assert relative_error(found.point[0], points, minimum) <= 1e-10


@pytest.mark.parametrize("weight", [0.9, 0.999999, 1.000001])
def test_a_heavy_point_of_a_large_problem_is_the_minimum_only_if_it_outweighs_the_rest(weight):
    points = np.random.default_rng(0).normal(size=(3000, 2))
    offsets = points[1:] - points[0]
    pull = np.linalg.norm((offsets.T / np.linalg.norm(offsets, axis=1)).sum(axis=1))
    found = solve(points, 1, weights=np.r_[weight * pull, np.ones(2999)], start=points[0])
    assert (found.point == points[0]).all() == (weight > 1)
