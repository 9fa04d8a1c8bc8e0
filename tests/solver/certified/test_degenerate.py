"""Large problems that are really small or one-dimensional."""

import numpy as np
import pytest

from qpw_cli import InputError, solve
from qpw_cli.solver.certified import _solve

CORNERS = np.array([[0.0, 0], [1, 2.0**-12], [4, 0], [3, -3 * 2.0**-12]])


@pytest.mark.parametrize("weights", [None, 3, 0.1])
def test_repeats_of_a_flat_quadrilateral_give_the_crossing_of_its_diagonals(weights):
    points = np.random.default_rng(0).permutation(np.repeat(CORNERS, 1000, axis=0))
    found = solve(points, 1, weights=weights and np.full(4000, weights))
    assert found.point.tolist() == pytest.approx([1.5, 0], abs=1e-9)
    lengths = 4 + np.linalg.norm(CORNERS[3] - CORNERS[1])
    assert found.cost == pytest.approx(1000 * (weights or 1) * lengths, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_repeats_count_as_weights(seed):
    rng = np.random.default_rng(seed)
    distinct, counts = rng.integers(-3, 4, (40, 1 + seed)) * 0.5, rng.integers(50, 200, 40)
    distinct[0] *= -0.0  # which has other bits than 0.0
    q = 1 + seed % 3 / 2
    found = solve(rng.permutation(np.repeat(distinct, counts, axis=0)), q)
    np.testing.assert_allclose(found.point, solve(distinct, q, weights=counts).point, atol=1e-9)


def test_a_nan_among_repeats_is_named_by_its_own_row():
    points = np.repeat(CORNERS, 1000, axis=0)
    points[2500, 1] = np.nan
    with pytest.raises(InputError, match="row 2500"):
        solve(points, 1)


@pytest.mark.parametrize("m", [4000, 4001])
@pytest.mark.parametrize("direction", [[0.3, 0.7], [0, -1], [1, 2, -3]])
def test_a_line_gives_the_ordinary_median_without_the_general_solver(monkeypatch, m, direction):
    monkeypatch.setattr(_solve, "minimise", None)
    t = np.random.default_rng(m).normal(size=m)
    found = solve(5 + np.outer(t, direction), 1)
    np.testing.assert_allclose(found.point, 5 + np.median(t) * np.array(direction), rtol=1e-14)
    assert (found.unique, found.status) == (m % 2 == 1, "converged")
    cost = np.abs(t - np.median(t)).sum() * np.linalg.norm(direction)
    assert found.cost == pytest.approx(cost, rel=1e-12)
