"""A convergence warning gives only advice that the caller of that function can follow."""

import numpy as np
import pandas as pd
import pytest

from qpw_cli import ConvergenceWarning, Market, backtest, solve, solve_many, solve_rolling
from tests.support import SAMPLE, random_prices

PRICES = random_prices(12)


def warning_of(function, *arguments, **keywords):
    with pytest.warns(ConvergenceWarning) as caught:
        function(*arguments, **keywords)
    (warning,) = caught
    assert warning.filename == __file__
    return str(warning.message)


def crawls(problem, y):
    while True:
        y = y + 0.001 * (problem.weiszfeld(y) - y)
        yield y


def gives_up(problem, y):
    yield y


@pytest.mark.parametrize("function", [solve, solve_rolling])
def test_a_function_with_max_iter_advises_raising_it(function):
    assert "Raise max_iter" in warning_of(function, PRICES, method="qpwaws", max_iter=1)
    function(PRICES, method="qpwaws", max_iter=1000)


def test_the_command_names_its_flag(qpw):
    assert "--max-iter" in qpw("solve", SAMPLE, "--max-iter", 1, code=1).stderr


@pytest.mark.parametrize(("method", "status"), [(crawls, "max_iter"), (gives_up, "stalled")])
def test_backtest_advises_another_method(method, status):
    market = Market("test", pd.DataFrame(PRICES[1:] / PRICES[:-1]))
    message = warning_of(backtest, market, method=method)
    assert f"ended '{status}'" in message
    assert "Use the method 'certified'" in message
    assert "Raise max_iter" not in message
    backtest(market, method="certified")


def test_solve_many_refers_to_solve(monkeypatch):
    monkeypatch.setattr("qpw_cli.solver._options.MAX_ITERATIONS", 1)
    message = warning_of(solve_many, PRICES)
    assert message.startswith("1 of 1 problem did not converge. 1 ended 'max_iter'")
    assert "pass the same points to solve()" in message
    assert "Raise max_iter" not in message


@pytest.mark.parametrize("function", [solve, solve_many])
def test_a_stall_of_the_certified_method_does_not_recommend_it(function):
    points = np.array([[0.1], [1e25], [0.7], [-1e25], [2.3]])
    message = warning_of(function, points, 1.999)
    assert "ended 'stalled'" in message
    assert "outliers" in message
    assert "certified" not in message
