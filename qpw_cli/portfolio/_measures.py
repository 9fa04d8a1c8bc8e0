"""Measures of a run, as pure functions of each period's growth factor."""

import math
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.portfolio._ledger import Ledger


class Measures(NamedTuple):
    cw: float
    sr: float
    annual_return: float | None
    annual_sharpe: float | None
    max_drawdown: float
    mean_turnover: float
    log_cw: float


def exp(log_wealth: Floats | float) -> Floats:
    """Wealth is kept as its logarithm, and becomes infinite or 0 only here."""
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.exp(log_wealth))


def sharpe(growth: Floats) -> float:
    """The paper's: mean over population standard deviation of the returns from period 2 on.

    Returns that never vary have no such ratio, and get 0.
    """
    returns = growth[1:] - 1
    risk = float(returns.std()) if returns.size else 0.0
    return float(returns.mean()) / risk if risk > 1e-14 * growth.max() else 0.0


def max_drawdown(log_wealth: Floats) -> float:
    """The largest fall from an earlier peak, as a share of it. The starting wealth is a peak."""
    peaks = np.maximum(np.maximum.accumulate(log_wealth), 0)
    return 0.0 - math.expm1((log_wealth - peaks).min())


def measure(ledger: Ledger, fee: float, periods_per_year: float | None) -> Measures:
    growth = ledger.growth(fee)
    log_wealth = np.cumsum(np.log(growth))
    log_cw, sr = float(log_wealth[-1]), sharpe(growth)
    annual_return = annual_sharpe = None
    if periods_per_year is not None:
        annual_return = float(exp(log_cw * periods_per_year / len(growth))) - 1
        annual_sharpe = sr * math.sqrt(periods_per_year)
    turnover = float(ledger.traded.mean()) / 2
    drawdown = max_drawdown(log_wealth)
    return Measures(
        float(exp(log_cw)), sr, annual_return, annual_sharpe, drawdown, turnover, log_cw
    )
