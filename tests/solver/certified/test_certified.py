import json
import tracemalloc
import warnings

import numpy as np
import pytest

from qpw_cli import ConvergenceWarning, cost, solve, solve_rolling, subgradient
from tests.solver.truth import KINDS, exact_cost, exact_minimum, hard_input, relative_error
from tests.support import ROOT, random_prices

CASES = json.loads((ROOT / "tests/fixtures/hard_cases.json").read_text())
hard_cases = pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['kind']}, q={c['q']}")


def solve_case(case, **options):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return solve(
            case["points"], case["q"], weights=case["weights"], start=case["start"], **options
        )


def true_gap(case, point):
    found = exact_cost(point, case["points"], case["q"], case["weights"])
    return float((found - case["cost"]) / found) if found else 0.0


@hard_cases
def test_hard_case(case):
    solution = solve_case(case)
    assert (solution.status, solution.unique) == ("converged", case["unique"])
    assert solution.cost == pytest.approx(case["cost"], rel=1e-12, abs=0)
    assert true_gap(case, solution.point) - 1e-15 <= solution.gap <= 1e-9
    if case["unique"]:
        offsets = np.array(case["points"]) - case["minimum"]
        allowed = 1e-10 * np.median(np.hypot.reduce(np.abs(offsets), axis=1))
        error = np.abs(solution.point - case["minimum"])
        assert (error <= allowed + 4 * np.spacing(np.abs(case["minimum"]))).all()
        if case["q"] == 1 and case["minimum"] in case["points"]:
            assert solution.point.tolist() == case["minimum"]


@hard_cases
@pytest.mark.parametrize("method", ["certified", "qpwaws", "qpwa"])
def test_the_gap_is_a_bound_and_the_status_is_honest(case, method):
    for max_iter in (1, 2, 5, None):
        solution = solve_case(case, method=method, max_iter=max_iter)
        truth = true_gap(case, solution.point)
        assert truth <= solution.gap + 1e-14
        assert solution.iterations <= (max_iter or 200)
        assert solution.unique == case["unique"] or solution.status != "converged"
        if solution.status == "converged":
            assert truth <= 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_other_inputs_of_the_hard_kinds(kind):
    for seed in (*range(25), 2600):
        points, q, weights, start = hard_input(kind, seed)
        solution = solve(points, q, weights=weights, start=start)
        minimum, on_a_point = exact_minimum(points, q, weights, solution.point)
        assert solution.gap <= 1e-9
        found = [solution.point]
        if weights is None:
            rolled = solve_rolling(points, len(points), q)
            found.append(rolled.point[0])
            assert rolled.cost[0] == pytest.approx(
                float(exact_cost(found[1], points, q)), rel=1e-13, abs=0
            )
        for point in found:
            assert relative_error(point, points, minimum) <= 1e-10, seed
            assert not on_a_point or list(point) == list(minimum)


@pytest.mark.parametrize("seed", range(20))
def test_symmetries(seed):
    rng = np.random.default_rng(seed)
    points, copies = rng.normal(size=(9, 3)), rng.integers(1, 4, size=9)
    q = [1, rng.uniform(1, 2)][seed % 2]
    turn, shift = np.linalg.qr(rng.normal(size=(3, 3)))[0], rng.normal(size=3) * 100
    factor = 10 ** rng.uniform(-100, 100)
    median = pytest.approx(solve(points, q).point, abs=1e-10)
    assert solve(points + shift, q).point - shift == median
    assert solve(points @ turn, q).point @ turn.T == median
    assert solve(points * factor, q).point / factor == median
    assert solve(rng.permutation(points), q).point == median
    assert solve(points, q, weights=np.full(9, factor)).point == median
    repeated = solve(np.repeat(points, copies, axis=0), q).point
    assert solve(points, q, weights=copies).point == pytest.approx(repeated, abs=1e-10)


@pytest.mark.filterwarnings("ignore::qpw_cli.ConvergenceWarning")
@pytest.mark.parametrize("method", ["certified", "qpwaws"])
@pytest.mark.parametrize("kind", ["plain", "almost on a line", "two far clusters"])
def test_the_cost_never_rises(method, kind):
    for seed in range(10):
        points, q, _, _ = hard_input(kind, seed)
        costs = [cost(points[0], points, q)]
        costs += [
            solve(points, q, method=method, start=points[0], max_iter=n).cost for n in range(1, 9)
        ]
        assert (np.diff(costs) <= 1e-14 * costs[0]).all()


def test_a_cluster_beside_an_outlier_at_the_edge_of_the_float_range():
    # The outlier pulls with a unit force along the x axis, however far away it is.
    cluster = [[-3, 0], [3, 0], [0, 9]]
    expected = solve([*cluster, [1e18, 0]], 1).point
    assert solve([*cluster, [1.7e308, 0]], 1).point == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("method", ["certified", "qpwaws"])
def test_a_tilted_line_has_no_unique_median(method):
    along = np.array([0.3, 1.1, 2.9, 7.7])
    points = np.outer(along, [0.6, 0.8]) + np.array([12.1, -3.3])
    solution = solve(points, 1, method=method)
    assert not solution.unique
    assert solution.cost == pytest.approx(7.7 + 2.9 - 1.1 - 0.3, rel=1e-12)
    assert solve(points[:3], 1, method=method).unique


def shifted_cloud(shape):
    points = np.random.default_rng(1).normal(size=shape)
    points[: len(points) // 5] += 10
    return points


@pytest.mark.parametrize("shape", [(150_001, 2), (3001, 101), (53, 9003)])
@pytest.mark.parametrize("q", [1, 1.4, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_large_inputs(shape, q, weighted):
    points = shifted_cloud(shape)
    weights = np.linspace(0.5, 2, len(points)) if weighted else np.ones(len(points))
    solution = solve(points, q, weights=weights if weighted else None, threads=1)
    offsets = points - solution.point
    distances = np.linalg.norm(offsets, axis=1)
    w = weights * distances ** (q - 2)
    assert np.linalg.norm(w @ offsets / w.sum()) <= 1e-11 * np.median(distances)
    assert solution.cost == pytest.approx(weights @ distances**q, rel=1e-13)
    assert solution.gap <= 1e-9
    threaded = solve(points, q, weights=weights if weighted else None, threads=3)
    assert threaded.point.tolist() == solution.point.tolist()


def test_a_large_input_whose_minimum_is_a_data_point():
    points = shifted_cloud((40_000, 2))
    points[::2] = [0.7, -0.2]
    assert solve(points, 1).point.tolist() == [0.7, -0.2]


@pytest.mark.parametrize("shape", [(200_000, 2), (4000, 100), (100, 4000)])
def test_memory_stays_below_twice_the_input(shape):
    points = shifted_cloud(shape)
    solve(points, 1)
    tracemalloc.start()
    solve(points, 1)
    extra = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert extra < points.nbytes


@pytest.mark.parametrize("window", [1, 2, 3, 5, 12, 70])
@pytest.mark.parametrize("assets", [1, 2, 11])
@pytest.mark.parametrize("q", [1, 1.02, 1.5, 2])
def test_rolling_equals_one_solve_a_window(window, assets, q):
    prices = random_prices(90, assets)
    prices[20:24] = prices[20]
    rolled = solve_rolling(prices, window, q)
    assert len(rolled.point) == 91 - window
    assert (rolled.status == "converged").all()
    assert rolled.gap.max() <= 1e-9
    for t, point in enumerate(rolled.point):
        alone = solve(prices[t : t + window], q)
        assert rolled.cost[t] == pytest.approx(alone.cost, rel=1e-12, abs=0)
        assert rolled.unique[t] == alone.unique
        assert not alone.unique or point == pytest.approx(alone.point, abs=1e-10, rel=0)


@pytest.mark.parametrize("method", ["certified", "qpwaws"])
def test_rolling_does_not_depend_on_threads(method):
    prices = random_prices(2000, 7)
    one, three = (solve_rolling(prices, 5, 1.3, method=method, threads=n) for n in (1, 3))
    assert np.array_equal(one.point, three.point)


@pytest.mark.parametrize("q", [1, 1.3, 2])
def test_subgradient_against_finite_differences(q):
    rng = np.random.default_rng(3)
    points, weights, y = rng.normal(size=(7, 3)), rng.uniform(1, 3, 7), rng.normal(size=3)

    def slopes(at, among):
        return [
            (
                cost(at + h, points[among], q, weights[among])
                - cost(at - h, points[among], q, weights[among])
            )
            / 2e-6
            for h in np.eye(3) * 1e-6
        ]

    assert subgradient(y, points, q, weights) == pytest.approx(slopes(y, slice(None)), abs=1e-7)
    # On a data point it is the gradient of the other terms.
    on_a_point = subgradient(points[0], points, q, weights)
    assert on_a_point == pytest.approx(slopes(points[0], slice(1, None)), abs=1e-7)


@pytest.mark.parametrize("scale", [1e-170, 1, 1e170])
def test_cost_and_subgradient_at_any_scale(scale):
    points = np.array([[0, 0], [3, 4]]) * scale
    assert cost([0, 0], points, 1.5, [1, 2]) == pytest.approx(
        2 * (5 * scale) ** 1.5, rel=1e-14, abs=0
    )
    assert subgradient([0, 0], points, 1) == pytest.approx([-0.6, -0.8])


@pytest.mark.parametrize("q", [1.01, 1.1, 1.3, 1.5, 1.9])
@pytest.mark.parametrize("assets", [1, 2])
def test_tick_prices_whose_pulls_cancel_on_a_repeated_point(q, assets):
    ticks = np.random.default_rng(0).choice([-1, 0, 1], (3000, 1))
    prices = (np.cumsum(ticks, axis=0) + np.array([94, 2359])[:assets]) / 100
    for window in (4, 5, 10):
        assert set(solve_rolling(prices, window, q).status) == {"converged"}
    assert solve([0.94, 0.94, 0.95, 0.93], q).point == pytest.approx([0.94], rel=1e-15)


def test_two_heavily_repeated_points():
    assert solve(np.repeat([[1, 1], [3, 3]], 15_000, axis=0), 1.01).point == pytest.approx(
        [2, 2], abs=1e-10
    )


@pytest.mark.parametrize("far", [1e8, 1e15, 1e300])
def test_a_large_input_from_a_far_start(far):
    points = shifted_cloud((6000, 9))
    assert solve(points, 2, start=np.full(9, far)).point == pytest.approx(
        points.mean(axis=0), abs=1e-12
    )


def test_one_long_column_takes_few_iterations():
    values = shifted_cloud((40_001, 1))
    solution = solve(values, 1)
    assert solution.point == np.median(values)
    assert solution.iterations < 25


@pytest.mark.parametrize("far", [3e6, 1e9, 1e14])
def test_a_mean_started_on_one_of_two_opposite_outliers(far):
    points = np.array([[0.1, 0.7], [0.5, -0.3], [-0.2, 0.2], [far, far], [-far, -far]])
    assert solve(points, 2, start=points[3]).point == pytest.approx([0.08, 0.12], abs=1e-13)
