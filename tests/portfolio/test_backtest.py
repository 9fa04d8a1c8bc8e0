import warnings

import numpy as np
import pandas as pd
import pytest

from qpw_cli import DataWarning, InputError, Market, backtest, load_market, portfolio, solve
from tests.support import price_file, random_prices


def market_of(relatives, periods_per_year=None):
    return Market("test", pd.DataFrame(relatives), periods_per_year)


def random_market(periods=80, assets=4):
    prices = random_prices(periods + 1, assets)
    return market_of(prices[1:] / prices[:-1], 252)


def plain_rmr(relatives, q, window, epsilon, fee):
    """The strategy restated, with the projection by sorting. Returns weights and growth."""
    prices = np.cumprod(np.vstack([np.ones(relatives.shape[1]), relatives[1:]]), axis=0)
    b = np.full(relatives.shape[1], 1 / relatives.shape[1])
    drifted, weights, growth = 0 * b, [], []
    for t, r in enumerate(relatives, start=1):
        weights.append(b)
        growth.append(b @ r * (1 - fee / 2 * np.abs(b - drifted).sum()))
        drifted = b * r / (b @ r)
        x = r if t < window else solve(prices[t - window : t], q).point / prices[t - 1]
        e = x - x.mean()
        if e.any():
            v = b + max(0, (epsilon - b @ x) / (e @ e)) * e
            levels = (np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, len(v) + 1)
            b = np.maximum(v - levels.max(), 0)
    return np.array(weights), np.array(growth)


@pytest.mark.parametrize(
    ("q", "window", "epsilon", "fee"), [(1.3, 5, 5, 0), (1.6, 3, 1.004, 0.002), (2, 9, 1.01, 0.01)]
)
def test_against_a_plain_restatement(q, window, epsilon, fee):
    market = random_market()
    weights, growth = plain_rmr(market.relatives.to_numpy(), q, window, epsilon, fee)
    run = backtest(market, q, window=window, epsilon=epsilon, fee=fee, method="certified")
    np.testing.assert_allclose(run.weights, weights, atol=1e-7)
    np.testing.assert_allclose(run.wealth, np.cumprod(growth), rtol=1e-8)
    assert run.sr == pytest.approx((growth[1:] - 1).mean() / growth[1:].std())
    assert run.annual_sharpe == pytest.approx(run.sr * 252**0.5)
    assert run.annual_return == pytest.approx(growth.prod() ** (252 / 80) - 1)


@pytest.mark.parametrize(
    ("fee", "wealth"), [(0, 1.158053e9), (0.001, 2.044518e7), (0.005, 1.90954)]
)
def test_fees_on_nyse_n(fee, wealth):
    assert backtest(load_market("nyse_n"), q=1.3, fee=fee).cw == pytest.approx(wealth, rel=3e-6)


def test_baselines():
    relatives = load_market("nyse_n").relatives.to_numpy()
    assert portfolio.buy_and_hold(relatives).growth(0).prod() == pytest.approx(18.0565, abs=5e-5)
    rebalanced = portfolio.rebalanced(relatives).growth(0)
    np.testing.assert_allclose(rebalanced, relatives.mean(axis=1))


@pytest.mark.parametrize("method", ["qpwaws", "certified"])
def test_no_weight_depends_on_a_later_price(method):
    market = random_market()
    options = {"q": 1.3, "epsilon": 1.01, "method": method}
    whole = backtest(market, **options)
    for known in (5, 6, 13, 41, 79):
        prefix = backtest(market_of(market.relatives[:known]), **options)
        assert prefix.next_weights.tolist() == whole.weights.iloc[known].tolist()
        other_future = market.relatives.copy()
        other_future[known:] = other_future[known:].to_numpy()[:, ::-1] * 1.1
        changed = backtest(market_of(other_future), **options)
        assert changed.weights[: known + 1].equals(whole.weights[: known + 1])


def test_units_and_the_kind_of_file_change_nothing():
    prices = random_prices()
    plain = backtest(load_market(price_file("a.csv", prices)))
    cents = backtest(load_market(price_file("b.csv", prices * [1, 100, 1])))
    ratios = backtest(load_market(price_file("c.csv", prices[1:] / prices[:-1]), "relatives"))
    assert cents.cw == pytest.approx(plain.cw, rel=1e-9)
    assert ratios.cw == pytest.approx(plain.cw, rel=1e-9)


def test_periods_per_year_are_inferred_from_the_dates():
    monthly = backtest(load_market(price_file("m.csv", random_prices(37), frequency="ME")))
    assert monthly.annual_return == pytest.approx(monthly.cw ** (1 / 3) - 1)
    undated = market_of(random_market().relatives)
    assert backtest(undated).annual_return is None
    assert backtest(undated, periods_per_year=80).annual_return == pytest.approx(
        backtest(undated).cw - 1
    )


@pytest.mark.parametrize("method", ["qpwaws", "certified"])
def test_unchanged_prices(method):
    run = backtest(market_of(np.ones((20, 7)), 252), method=method)
    assert (run.cw, run.sr, run.annual_return, run.max_drawdown) == (1, 0, 0, 0)
    np.testing.assert_allclose(run.weights, 1 / 7)


def test_a_single_asset_and_a_first_loss():
    run = backtest(market_of([[0.5], [1.2], [1.5], [1], [2]]), q=2, window=2)
    assert run.wealth.tolist() == pytest.approx([0.5, 0.6, 0.9, 0.9, 1.8])
    assert run.max_drawdown == pytest.approx(0.5)
    assert run.mean_turnover == pytest.approx(0.5 / 5)


@pytest.mark.parametrize(
    "relatives", [[[2, 0.5], [0.5, 2]] * 1500, [[3, 2.9]] * 3000, [[3, 0.1]] * 3000]
)
def test_wealth_beyond_the_float_range(relatives):
    run = backtest(market_of(relatives, 252), q=2)
    assert run.cw in (0, np.inf)
    assert run.log_cw == pytest.approx(np.log1p(run.returns).sum())
    assert np.isfinite(
        [run.sr, run.max_drawdown, run.log_cw, *run.weights.to_numpy().ravel()]
    ).all()


def test_rescaled_segments_forecast_as_plain_prices_do():
    relatives = random_market(900).relatives.to_numpy() * 0.97  # the prices fall to 1e-12
    weights, _ = plain_rmr(relatives, 1.5, 5, 5, 0)
    np.testing.assert_allclose(backtest(market_of(relatives), 1.5).weights, weights, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fee": -0.1}, "fee must"),
        ({"epsilon": np.nan}, "epsilon must"),
        ({"window": 81}, "only 80 periods"),
        ({"q": 3}, "q must"),
        ({"periods_per_year": 0}, "periods_per_year must"),
        ({"market": Market("test", np.ones((9, 2)))}, "must be a pandas DataFrame"),
        ({"market": market_of([[1, 1], [1, 0]])}, "asset 1 in period 1 is 0.0"),
        ({"market": market_of([[1, 1]])}, r"only 1 period\."),
        ({"market": market_of([[1e30, 1]] * 9)}, r"1e86-fold.*load_market\(\.\.\., values="),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        backtest(**{"market": random_market()} | arguments)


@pytest.mark.filterwarnings("ignore::qpw_cli.ConvergenceWarning")
def test_rounding_in_unchanged_prices_does_not_change_the_weights():
    cents = 200 + np.cumsum(np.random.default_rng(1).choice([-1, 0, 0, 0, 1], (500, 3)), axis=0)
    dollars, mixed = (market_of(p[1:] / p[:-1]) for p in (cents / 100, cents / [100, 1, 100]))
    run = backtest(dollars, 1)
    assert backtest(mixed, 1).cw == pytest.approx(run.cw, rel=1e-6)
    dollars.relatives.iloc[-1] = 1e-6  # which makes the prices need rescaling, at the very end
    assert backtest(dollars, 1).weights.equals(run.weights)


PRICES = pd.DataFrame(random_prices(), pd.bdate_range("2020-01-01", periods=60), list("ABC"))
RELATIVES = (PRICES / PRICES.shift()).iloc[1:]


@pytest.mark.parametrize("frame", [PRICES, PRICES[::-1], PRICES.reset_index(names="Date")])
def test_a_frame_is_loaded_first(frame):
    run, expected = backtest(frame), backtest(market_of(RELATIVES, 252))
    assert (run.cw, run.annual_return) == (expected.cw, expected.annual_return)
    assert run.wealth.index.tolist() == RELATIVES.index.tolist()


def test_an_ambiguous_frame_points_to_load_market():
    with pytest.raises(InputError, match=r'Pass load_market\(values="prices"\) if'):
        backtest(RELATIVES[:8])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (PRICES, "far from 1 in column A, column B, column C"),
        (PRICES / PRICES.iloc[0], "as prices do"),
        (RELATIVES.reset_index(names="Date"), "far from 1 in column Date"),
        (RELATIVES[::-1], "backwards"),
        (RELATIVES[::-1].to_period("D"), "backwards"),
        (RELATIVES.sample(frac=1, random_state=0), "backwards"),
        (RELATIVES.set_axis(RELATIVES.index.date)[::-1], "backwards"),
        (RELATIVES.set_axis(RELATIVES.index.strftime("%m/%d/%Y"))[::-1], "backwards"),
        (RELATIVES.set_axis(RELATIVES.index.strftime("%Y%m%d").astype(int))[::-1], "backwards"),
    ],
)
def test_a_doubtful_market_is_run_with_a_warning(frame, message):
    with pytest.warns(DataWarning, match=message) as caught:
        run = backtest(market_of(frame), q=2)
    assert run.returns.index.equals(frame.index)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "frame",
    [
        RELATIVES,
        RELATIVES.assign(cash=np.linspace(1.0001, 1.0002, 59)),
        RELATIVES.set_axis(RELATIVES.index.strftime("%d/%m/%Y")),
        RELATIVES.set_axis(range(59, 0, -1)),
        RELATIVES.set_axis([f"day {n}" for n in range(59)]),
        *(load_market(name).relatives for name in ("nyse_n", "djia", "msci", "sp500", "tse")),
    ],
)
def test_a_sound_market_raises_no_warning(frame):
    with warnings.catch_warnings(action="error", category=DataWarning):
        assert backtest(market_of(frame), q=2).cw > 0
