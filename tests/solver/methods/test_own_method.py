import inspect
from functools import partial

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from qpw_cli import (
    ConvergenceWarning,
    InputError,
    Market,
    Problem,
    backtest,
    load_market,
    solve,
    solve_rolling,
)
from tests.support import random_prices

TRIANGLE = np.array([[-3.0, 0], [3, 0], [0, 9]])


def damped(problem, y, *, share=0.5):
    while True:
        y += share * (problem.weiszfeld(y) - y)
        yield y


def test_the_functions_of_a_problem():
    problem = Problem([[0, 0], [3, 4], [0, 1], [9, 9]], 1.5, [7, 2, 1, 0])
    w = np.array([2 / 5**0.5, 1])
    assert problem.distances([0, 0]).tolist() == [0, 5, 1]
    assert problem.cost([0, 0]) == pytest.approx(2 * 5**1.5 + 1)
    assert problem.weiszfeld([0, 0]) == pytest.approx(w @ [[3, 4], [0, 1]] / w.sum())
    assert problem.subgradient([0, 0]) == pytest.approx(-1.5 * w @ [[3, 4], [0, 1]])
    assert Problem([[2, 5]], 1).weiszfeld([2, 5]).tolist() == [2, 5]
    problem.distances([0, 0])[:] = 9
    assert problem.distances([0, 0]).tolist() == [0, 5, 1]


def test_the_nearest_point_and_an_average():
    problem = Problem(TRIANGLE, 1)
    assert problem.nearest([2, 1]).tolist() == [3, 0]
    assert problem.average([1, 0, 2]).tolist() == [-1, 6]
    with pytest.raises(InputError, match=r"shape \(3,\)"):
        problem.average([1, 2])


@pytest.mark.parametrize("q", [1, 1.4, 2])
def test_the_hessian_is_the_derivative_of_the_gradient_of_the_other_points(q):
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(7, 3)), rng.uniform(1, 2, 7)
    others = Problem(points[1:], q, weights[1:])
    expected = approx_fprime(points[0], others.subgradient)
    assert others.hessian(points[0]) == pytest.approx(expected, abs=1e-6)
    assert Problem(points, q, weights).hessian(points[0]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["BFGS", "CG", "trust-exact", "trust-constr"])
def test_an_optimiser_reports_through_its_callback(name):
    def reporting(problem, y):
        problem.report(y)  # the start is no update
        extra = {"hess": problem.hessian} if name.startswith("trust") else {}
        extra |= {"method": name, "callback": problem.report, "tol": 1e-9}
        yield minimize(problem.cost, y, jac=problem.subgradient, **extra).x

    solution = solve(TRIANGLE, 1, method=reporting, start=[20, 30], trace=True)
    assert solution.point == pytest.approx([0, 3**0.5], abs=1e-6)
    assert solution.iterations > 3


@pytest.mark.parametrize("caught", [Exception, BaseException])
def test_an_optimiser_is_stopped_at_the_last_iterate(caught):
    events = []

    def endless(problem, y):
        try:
            while True:
                y += 1
                events.append("step")
                problem.report(y)
        except caught:
            raise RuntimeError from None  # as some libraries wrap a callback's exception
        finally:
            events.append("cleaned up")
        yield y

    with pytest.warns(ConvergenceWarning):
        solution = solve(TRIANGLE, 1, method=endless, max_iter=3)
    assert (solution.status, solution.point.tolist()) == ("max_iter", [0, 3])
    assert events == ["step", "step", "step", "cleaned up"]


def test_random_numbers_depend_only_on_the_problem():
    first, again, other = (
        Problem(x, 1).rng.random() for x in (TRIANGLE, TRIANGLE.tolist(), -TRIANGLE)
    )
    assert first == again != other


def test_every_function_takes_a_generator_that_works_in_place():
    points, start = TRIANGLE.copy(), np.array([1.0, 1])
    solution = solve(points, 1, method=damped, start=start, trace=True)
    assert solution.point == pytest.approx([0, 3**0.5], abs=1e-7)
    assert len(np.unique(solution.trace.points, axis=0)) == solution.iterations + 1
    assert solve(points, 1, method=damped, trace=True).trace.points[0].tolist() == [-3, 0]
    assert (points.tolist(), start.tolist()) == (TRIANGLE.tolist(), [1, 1])

    prices, full = random_prices(), partial(damped, share=1)
    rolled = solve_rolling(prices, 5, 1.5, method=full)
    assert rolled.point == pytest.approx(solve_rolling(prices, 5, 1.5).point, rel=1e-8)
    market = Market("first", load_market("djia").relatives[:60])
    assert backtest(market, method=full).cw == pytest.approx(backtest(market).cw, rel=1e-6)


def test_only_a_new_y_counts_as_a_pass():
    def fussy(problem, y):
        for step in (1, 2, 1, 3, 0):
            problem.cost(y + step)
            problem.subgradient(y + step)
        yield from damped(problem, y)

    trace = solve(TRIANGLE, 1, method=fussy, trace=True).trace
    assert trace.trials[:3].tolist() == [0, 3, 0]


def gives_up(problem, y):
    return
    yield


def stands_still(problem, y):
    while True:
        yield y


def reports_no_move(problem, y):
    while True:
        problem.report(y)
    yield


@pytest.mark.parametrize(
    "method", [gives_up, stands_still, reports_no_move, partial(damped, share=1e-12)]
)
def test_a_wrong_stop_is_a_stall(method):
    with pytest.warns(ConvergenceWarning, match="stalled"):
        solution = solve(TRIANGLE, 1, method=method)
    assert solution.status == "stalled"
    assert solution.gap >= 1 - (9 + 3 * 3**0.5) / solution.cost - 1e-12
    assert solve([1, 0, 2], 1, method=method).status == "converged"  # there the claim is true


def raises(problem, y):
    yield y + 1
    yield np.linalg.inv(np.zeros((2, 2)))


def yields_a_column(problem, y):
    yield y[:, np.newaxis]


def yields_nan(problem, y):
    yield y * np.nan


def reports_nan(problem, y):
    yield y + 1
    problem.report(y * np.nan)


def fails_in_an_optimiser(problem, y):
    yield minimize(problem.cost, y, jac=lambda y: 1 / 0, callback=problem.report).x


def yields_nothing(problem, y):
    yield


def moves_the_points(problem, y):
    yield y + 1
    problem.points[0] = 0


def changes_q(problem, y):
    yield y + 1
    problem.q = 2


def exits(problem, y):
    yield y + 1
    raise SystemExit(3)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (raises, "LinAlgError"),
        (yields_a_column, r"shape \(2, 1\)"),
        (yields_nan, "NaN"),
        (reports_nan, "NaN as iterate 2"),
        (fails_in_an_optimiser, "ZeroDivisionError"),
        (yields_nothing, "other than real numbers"),
        (moves_the_points, "read-only"),
        (changes_q, "AttributeError"),
        (exits, "SystemExit"),
    ],
)
def test_a_fault_is_traced_to_its_line(method, words):
    lines, first = inspect.getsourcelines(method)
    points = TRIANGLE.copy()
    with pytest.raises(
        InputError, match=rf"test_own_method.py, line {first + len(lines) - 1}: .*{words}"
    ):
        solve(points, 1, method=method)
    assert points.tolist() == TRIANGLE.tolist()


def test_a_plain_function_is_refused():
    with pytest.raises(InputError, match="is not a generator"):
        solve(TRIANGLE, method=lambda problem, y: y)
