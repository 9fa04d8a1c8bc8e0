import numpy as np
import pytest

from qpw_cli import ConvergenceWarning, solve, solve_rolling, solver
from qpw_cli._arrays import read_only
from qpw_cli.solver._problems import Windows
from qpw_cli.solver.batched._windows import batched_windows
from tests.support import random_prices

KITE = [
    [0, 0],
    [12, 0],
    [-4, 3],
    [-4, -3],
    [-4, 0],
]  # its mean is a data point, but not the minimum


@pytest.mark.filterwarnings("ignore::qpw_cli.ConvergenceWarning")
@pytest.mark.parametrize("conventions", ["tables", "printed"])
@pytest.mark.parametrize("method", ["qpwaws", "qpwa"])
@pytest.mark.parametrize("q", [1, 1.1, 1.5, 1.9, 2])
def test_the_kernel_follows_the_plain_algorithm(conventions, method, q):
    rng, statuses = np.random.default_rng(int(100 * q)), set()
    for seed in range(12):
        m = rng.integers(3, 20)
        x = random_prices(m, rng.integers(2, 7), seed)
        if seed % 3 == 0:
            x[-1] = x[0]
        if seed % 4 == 0:
            x = np.vstack([x[:1], x[:1], x[:1], x])
        if seed == 11:
            x = np.array(KITE, dtype=float)
        plain = solve(x, q, method=method, conventions=conventions, trace=True)
        statuses.add(plain.status)
        rules = solver.Options.checked(method, conventions).rules
        for limit in (1, 2, 3, 10, 200):
            windows = Windows(read_only(x), len(x), q)
            out, details = batched_windows(windows, rules._replace(max_iter=limit), 1)
            assert out.iterations[0] == min(limit, plain.iterations)
            assert out.point[0] == pytest.approx(plain.trace.points[out.iterations[0]], rel=1e-12)
        assert details.trials[0] == plain.trace.trials.sum()
        assert solve_rolling(x, len(x), q, method=method, conventions=conventions).status == [
            plain.status
        ]
    assert "converged" in statuses
    assert ("stuck" in statuses) == (method == "qpwa" and q < 2)


@pytest.mark.parametrize("q", [1, 1.5])
def test_rolling_gives_each_window_what_solve_does(q):
    prices = random_prices(30, 6)
    rolled = solve_rolling(prices, 5, q, method="qpwaws")
    for t, point in enumerate(rolled.point):
        alone = solve(prices[t : t + 5], q, method="qpwaws")
        assert (point, rolled.iterations[t]) == (
            pytest.approx(alone.point, rel=1e-12),
            alone.iterations,
        )


@pytest.mark.parametrize(
    ("q", "conventions", "first", "trials"),
    [
        # From 0, the points at 1 and 4 leave R = 2 and L = 5/4 at q = 1, and R = 3 at q = 1.5.
        (1, "tables", (1 - 1 / 2) * 2 / 1.25, 0),
        (1.5, "tables", 0.1 * 3, 2),  # λ = 1 gives a cost of 9.02, above the 9 on the point
        (1.5, "printed", 0.1 * 1.5 * 3, 2),
    ],
)
def test_the_first_escape_on_three_points(q, conventions, first, trials):
    trace = solve([0, 1, 4], q, method="qpwaws", conventions=conventions, trace=True).trace
    assert (trace.steps[1], trace.points[1, 0], trace.trials[1]) == (
        "escape",
        pytest.approx(first),
        trials,
    )


def test_qpwa_sticks_where_qpwaws_escapes():
    with pytest.warns(ConvergenceWarning, match="stuck"):
        stuck = solve(KITE, 1, method="qpwa")
    assert (stuck.status, stuck.point.tolist()) == ("stuck", [0, 0])
    assert solve(KITE, 1, method="qpwaws").point == pytest.approx([3**0.5 - 4, 0], abs=1e-7)


@pytest.mark.parametrize("method", ["qpwa", "qpwaws"])
def test_q_2_is_the_mean_even_from_a_data_point(method):
    solution = solve([[1, 1], [4, 1], [1, 7]], 2, method=method, start=[1, 1])
    assert (solution.status, solution.point.tolist()) == ("converged", [2, 3])


def test_a_tiny_step_beside_a_data_point_is_a_stall():
    with pytest.warns(ConvergenceWarning, match="stalled"):
        solution = solve(np.add(KITE, 100), 1, method="qpwaws", start=[100 + 1e-11, 100])
    assert solution.status == "stalled"
    assert solution.gap == pytest.approx(1 - (20 + 3 * 3**0.5) / 26, rel=1e-6)


def test_reaching_the_iteration_limit_is_not_convergence():
    with pytest.warns(ConvergenceWarning, match="56 of 56 windows did not converge"):
        rolled = solve_rolling(random_prices(), 5, 1.2, method="qpwaws", max_iter=3)
    assert set(rolled.status) == {"max_iter"}


@pytest.mark.parametrize("q", [1, 1.2, 1.7])
@pytest.mark.parametrize("shape", [(5, 9), (9, 2)])
def test_the_exact_rate_is_the_observed_contraction(q, shape):
    points = np.random.default_rng(5).normal(size=shape)
    minimum = solve(points, q).point
    # Power iteration on Weiszfeld's map itself, a short way from the minimum.
    offset = np.full(shape[1], 1e-7)
    for _ in range(3000):
        offset *= 1e-7 / np.linalg.norm(offset)
        w = np.linalg.norm(points - minimum - offset, axis=1) ** (q - 2)
        offset = w @ points / w.sum() - minimum
    (rate,) = solver.exact_rates(points, len(points), q, minimum[np.newaxis])
    assert rate == pytest.approx(np.linalg.norm(offset) / 1e-7, rel=1e-5)
    assert rate <= 2 - q


def test_the_exact_rate_on_a_data_point():
    points = np.array([[0, 0], [0, 0], [4, 0], [-3, 0], [0, 5]], dtype=float)
    assert solver.exact_rates(points, 5, 1, np.array([[0, 1e-9]])) == pytest.approx([0.5])


def test_identical_points_converge():
    solution = solve([[0.1, 0.7]] * 3, 2, method="qpwaws")
    assert (solution.status, solution.point.tolist(), solution.gap) == ("converged", [0.1, 0.7], 0)
