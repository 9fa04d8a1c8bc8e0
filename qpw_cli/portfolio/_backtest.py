"""The public backtest."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from qpw_cli import data, solver
from qpw_cli._arrays import Floats
from qpw_cli._cores import available_cores
from qpw_cli._errors import InputError
from qpw_cli.portfolio._ledger import keep_ledger
from qpw_cli.portfolio._measures import exp, measure
from qpw_cli.portfolio._strategy import choose_weights, forecast


@dataclass(frozen=True, eq=False)
class Backtest:
    """A run of the strategy. The series and the table have the market's index.

    Attributes:
        weights: The weights held during each period, chosen from earlier prices alone.
        next_weights: The weights for the period after the last.
        returns: Each period's return, net of fees.
        wealth: The wealth at each period's end, from a start of 1.
        cw: The final wealth. It is infinite beyond the range of a float.
        sr: The paper's Sharpe ratio for one period.
        annual_return: The compound yearly return, or None if the periods a year are unknown.
        annual_sharpe: `sr` times the square root of the periods a year, or None likewise.
        max_drawdown: The largest fall from an earlier peak or from the start, as a share.
        mean_turnover: The mean share of wealth that moves between assets in a period.
        log_cw: The natural logarithm of `cw`, which is always finite.
    """

    weights: pd.DataFrame
    next_weights: "pd.Series[float]"
    returns: "pd.Series[float]"
    wealth: "pd.Series[float]"
    cw: float
    sr: float
    annual_return: float | None
    annual_sharpe: float | None
    max_drawdown: float
    mean_turnover: float
    log_cw: float


def _number(name: str, value: object, below: float, zero: bool = True) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number < below or (zero and number == 0)):
        limits = ("at least 0" if zero else "above 0") + (" and below 1" if below == 1 else "")
        raise InputError(f"{name} must be a finite number {limits}, not {value!r}.")
    return number


def _relatives(market: data.Market) -> Floats:
    if not isinstance(market, data.Market):
        raise InputError(
            f"market must be a Market, not a {type(market).__name__}. Use load_market(), or "
            "Market(name, relatives) for a DataFrame of price relatives."
        )
    frame = market.relatives
    try:
        relatives = np.ascontiguousarray(frame.to_numpy(dtype=float))
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"market.relatives must be a DataFrame of numbers: {error}.") from None
    if not relatives.size:
        raise InputError(f"market.relatives is empty: its shape is {relatives.shape}.")
    for row, column in np.argwhere(~(np.isfinite(relatives) & (relatives > 0)))[:1]:
        raise InputError(
            f"market.relatives: {frame.columns[column]} at {frame.index[row]} is "
            f"{relatives[row, column]}. A price relative must be positive and finite."
        )
    return relatives


def backtest(
    market: data.Market,
    q: float = 1.3,
    *,
    window: int = 5,
    epsilon: float = 5,
    fee: float = 0,
    method: str | solver.Generator = "qpwaws",
    periods_per_year: float | None = None,
) -> Backtest:
    """Run Robust Median Reversion, forecasting prices by their q-th power median.

    Args:
        market: From `load_market`.
        q: From 1, the geometric median, to 2, the mean.
        window: How many of the latest prices make a forecast.
        epsilon: The growth factor that the strategy rebalances toward.
        fee: The cost of a sale and a purchase together, as a share: 0.001 is 0.1%.
        method: How the medians are found, as in `solve`. The default is the paper's.
        periods_per_year: For the annual measures. By default the market's own.

    Raises:
        InputError: A `ValueError` that names the argument at fault.

    Warns:
        ConvergenceWarning: If a window's median did not converge.
    """
    relatives, window = _relatives(market), solver.as_count("window", window)
    if window > len(relatives):
        raise InputError(
            f"window is {window}, but {market.name} has only {len(relatives)} periods."
        )
    epsilon, fee = _number("epsilon", epsilon, math.inf), _number("fee", fee, 1)
    if periods_per_year is not None:
        periods_per_year = _number("periods_per_year", periods_per_year, math.inf, zero=False)
    options = solver.Options.checked(method)

    expected = forecast(relatives, window, solver.as_q(q), options, available_cores())
    solver.warn_unconverged(expected.statuses)
    weights = choose_weights(expected.relatives, epsilon)
    ledger = keep_ledger(weights, relatives)
    growth = ledger.growth(fee)
    index, assets = market.relatives.index, market.relatives.columns
    return Backtest(
        weights=pd.DataFrame(weights[:-1], index=index, columns=assets, copy=False),
        next_weights=pd.Series(weights[-1], index=assets, name="next_weights"),
        returns=pd.Series(growth - 1, index=index, name="return"),
        wealth=pd.Series(exp(np.cumsum(np.log(growth))), index=index, name="wealth"),
        **measure(ledger, fee, periods_per_year or market.periods_per_year)._asdict(),
    )
