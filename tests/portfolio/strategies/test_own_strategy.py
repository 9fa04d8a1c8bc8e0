"""A user's own generator: what it sees, and what it is told when it goes wrong."""

import inspect
from functools import partial

import numpy as np
import pandas as pd
import pytest

from qpw_cli import InputError, Market, backtest, load_market, move_toward, project_onto_simplex
from qpw_cli import solve as median_of
from tests.support import random_prices

PRICES = random_prices(31, 3)
MARKET = Market("test", pd.DataFrame(PRICES[1:] / PRICES[:-1], columns=["A", "B", "C"]))
EQUAL = np.full(3, 1 / 3)


def test_the_history_has_every_ended_period_and_nothing_later():
    seen = []

    def spy(history):
        assert history.assets == ("A", "B", "C")
        while True:
            t = len(seen)
            seen.append(history.prices)
            np.testing.assert_array_equal(history.relatives, MARKET.relatives[:t])
            for array, known_rows in ((history.relatives, t), (history.prices, t + 1)):
                assert not array.flags.writeable
                assert array.base.base is None
                assert np.isnan(array.base[known_rows:]).all()
            yield EQUAL

    backtest(MARKET, strategy=spy)
    for t, prices in enumerate(seen):
        np.testing.assert_allclose(prices, PRICES[: t + 1] / PRICES[0], rtol=1e-13)
    assert len(seen) == 31


def test_weights_are_held_in_the_period_after_they_are_yielded():
    def last_winner(history):
        b = EQUAL.copy()
        while True:
            yield b
            b[:] = history.relatives[-1] == history.relatives[-1].max()  # changed in place

    run, relatives = backtest(MARKET, strategy=last_winner), MARKET.relatives.to_numpy()
    held = relatives[np.arange(1, 30), relatives[:-1].argmax(axis=1)]
    assert run.cw == pytest.approx(relatives[0].mean() * held.prod())
    assert run.next_weights.idxmax() == MARKET.relatives.iloc[-1].idxmax()


def constant(history, *, weights):
    while True:
        yield weights


@pytest.mark.parametrize(
    "weights",
    [
        [0, 1, 0],
        (False, True, False),
        np.float32([0, 1, 0]),
        [-1e-17, 1, 1e-17],
        pd.Series({"B": 1, "C": 0, "A": 0}),
        pd.Series([0, 1, 0]),
    ],
)
def test_the_forms_of_weights(weights):
    run = backtest(MARKET, strategy=partial(constant, weights=weights))
    assert run.cw == pytest.approx(MARKET.relatives["B"].prod())
    assert (run.weights >= 0).all(axis=None)


def faulty(history, *, fault):
    for _ in range(6):
        yield EQUAL
    if fault == "return":
        return  # returns
    if isinstance(fault, type):
        raise fault("no luck")  # raises
    yield fault  # yields


def line_of(comment):
    lines, first = inspect.getsourcelines(faulty)
    return first + next(n for n, line in enumerate(lines) if line.endswith(f"# {comment}\n"))


@pytest.mark.parametrize(
    ("fault", "comment", "message"),
    [
        ([0.5, 0.5], "yields", "shape (2,)"),
        ([[0.5, 0.5, 0]], "yields", "shape (1, 3)"),
        (1, "yields", "shape ()"),
        ([1.5, -0.5, 0], "yields", "negative weight -0.5 of B"),
        ([1, float("nan"), 0], "yields", "NaN"),
        ([1, float("inf"), 0], "yields", "an infinity"),
        ([0.333, 0.333, 0.333], "yields", "sum to 0.999"),
        (None, "yields", "real numbers"),
        ({"A": 1}, "yields", "real numbers"),
        ([1j, 0, 1], "yields", "real numbers"),
        ("return", "returns", "returned before"),
        (ValueError, "raises", "ValueError: no luck"),
        (SystemExit, "raises", "SystemExit: no luck"),
    ],
)
def test_an_error_names_the_strategy_the_period_and_the_line(fault, comment, message):
    with pytest.raises(InputError) as error:
        backtest(MARKET, strategy=partial(faulty, fault=fault))
    assert str(error.value).startswith(f"{__file__}, line {line_of(comment)}: the strategy faulty ")
    assert "period 7" in str(error.value)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (pd.Series([0.2, 0.3, 0.5], index=[2, 0, 1]), "labels are not the names"),
        (np.ma.masked_array([0.2, 0.3, 0.5], [0, 1, 0]), "masked"),
    ],
)
def test_weights_that_would_be_misread(weights, message):
    with pytest.raises(InputError, match=message):
        backtest(MARKET, strategy=partial(constant, weights=weights))


def test_a_function_that_is_no_generator():
    with pytest.raises(InputError, match="not a generator"):
        backtest(MARKET, strategy=lambda history: EQUAL)


@pytest.mark.parametrize(
    "setting", [{"q": 1.3}, {"window": 5}, {"epsilon": 5}, {"method": "qpwaws"}, {"p": 2}]
)
def test_the_default_strategys_settings_cannot_go_with_another(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))} cannot go with strategy="):
        backtest(MARKET, strategy="olmar", **setting)


def test_the_papers_strategy_can_be_rebuilt_and_changed():
    def rebuilt(history, *, recency=1.0):
        b = np.full(len(history.assets), 1 / len(history.assets))
        while True:
            yield b
            x = history.relatives[-1]
            if len(history.relatives) >= 5:
                prices = history.prices[-5:] / history.prices[1]
                x = median_of(prices, 1.3, weights=recency ** np.arange(5)).point / prices[-1]
            b = move_toward(b, x, 5)

    djia = load_market("djia")
    papers = backtest(djia, q=1.3, method="certified").cw
    assert backtest(djia, strategy=rebuilt).cw == pytest.approx(papers, rel=1e-7)
    assert backtest(djia, strategy=partial(rebuilt, recency=1.5)).cw != pytest.approx(papers, 0.01)


def test_the_projection_is_the_nearest_point_of_the_simplex():
    rng = np.random.default_rng(0)
    for _ in range(200):
        v = rng.normal(size=rng.integers(1, 9)) * 10.0 ** rng.integers(-3, 4)
        before, b = v.copy(), project_onto_simplex(v)
        assert (b.min() >= 0, b.sum()) == (True, pytest.approx(1))
        assert (v - b).max() <= (v - b) @ b + 1e-9  # no corner lies at an acute angle
        np.testing.assert_array_equal(v, before)


def test_move_toward_goes_just_far_enough():
    b = np.array([0.5, 0.5])
    np.testing.assert_allclose(move_toward(b, [1.2, 1.0], 1.15), [0.75, 0.25])
    np.testing.assert_array_equal(move_toward(b, [1.2, 1.0], 1.05), b)
    np.testing.assert_array_equal(move_toward(b, [1.2, 1.0], 5), [1, 0])
    np.testing.assert_array_equal(move_toward(b, [0.1 + 0.2, 0.3], 5), [0.5, 0.5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5, 0.5], [1, 1, 1], 5), "b has 2 entries, but forecast has 3"),
        (([0.5, 0.5], [1, np.nan], 5), r"forecast\[1\] is nan"),
        (([0.5, 0.5], [[1, 2]], 5), "shape"),
        (([0.5, 0.5], ["a", 2], 5), "must hold numbers"),
        (([0.5, 0.5], [1, 2], "5"), "epsilon"),
    ],
)
def test_bad_arguments_of_move_toward(arguments, message):
    with pytest.raises(InputError, match=message):
        move_toward(*arguments)
