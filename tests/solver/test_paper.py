import numpy as np
import pytest

from qpw_cli import ConvergenceWarning, solve, solve_rolling, solver
from tests.support import random_prices

KITE = [[0, 0], [12, 0], [-4, 3], [-4, -3], [-4, 0]]  # its mean is a data point, but no minimum


def algorithm_1(x, xi, q, y, printed):
    """qPWAWS restated plainly. Returns the point, the updates and the escape trials."""

    def total(at):
        return xi @ np.linalg.norm(x - at, axis=1) ** q

    trials, order = 0, 2 if printed else 1
    for updates in range(1, 201):
        distances = np.linalg.norm(x - y, axis=1)
        on = distances == 0
        w = xi[~on] * distances[~on] ** (q - 2)
        moved, R, held = w @ x[~on] / w.sum(), w @ (x[~on] - y), xi[on].sum()
        if held and q == 1:
            if np.linalg.norm(R) <= held:
                return y, updates - 1, trials
            share = held / np.linalg.norm(R)
            moved = (1 - share) * moved + share * y
        elif held:
            direction = q * R if printed else R
            step = (np.linalg.norm(direction) ** (2 - q) / held) ** (1 / (q - 1))
            step, trials = min(step / q if printed else step, 1), trials + 1
            while total(y + step * direction) >= total(y):
                step, trials = step * 0.1, trials + 1
            moved = y + step * direction
        y, before = moved, y
        if np.linalg.norm(y - before, order) <= 1e-9 * np.linalg.norm(before, order):
            break
    return y, updates, trials


@pytest.mark.parametrize("conventions", ["tables", "printed"])
@pytest.mark.parametrize("q", [1, 1.1, 1.5, 1.9])
@pytest.mark.parametrize("window", [5, 19])
def test_rolling_follows_algorithm_1(conventions, q, window):
    prices = random_prices(45, 6)
    rules = solver.Options.checked("qpwaws", conventions).rules()
    out, details = solver.study(prices, window, q, rules)
    for t, point in enumerate(out.point):
        x = prices[t : t + window]
        y, updates, trials = algorithm_1(x, np.ones(window), q, x[0], conventions == "printed")
        assert point == pytest.approx(y, rel=1e-12)
        assert (out.iterations[t], details.trials[t]) == (updates, trials)


@pytest.mark.parametrize("q", [1, 1.3])
def test_weights_follow_algorithm_1(q):
    x, xi = random_prices(21, 3), np.linspace(0.5, 3, 21)
    y, updates, _ = algorithm_1(x, xi, q, x[0], printed=False)
    solution = solve(x, q, weights=xi, method="qpwaws")
    assert (solution.point, solution.iterations) == (pytest.approx(y, rel=1e-12), updates)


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


def test_the_iteration_limit_is_no_success():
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


def test_identical_points_are_no_stall():
    solution = solve([[0.1, 0.7]] * 3, 2, method="qpwaws")
    assert (solution.status, solution.point.tolist(), solution.gap) == ("converged", [0.1, 0.7], 0)
