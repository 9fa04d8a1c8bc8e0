"""Robust Median Reversion (Huang et al., 2016): bet that prices return to their recent median."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpw_cli import solver
from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli._jit import helper, kernel

# Prices within e^±100 keep their squared distances far from overflow.
_LOG_RANGE = 100.0
# The tables' conventions take points within 1e-15 as one, so prices must not all be below this.
_TINY_PRICE = 1e-5


class Forecast(NamedTuple):
    relatives: Floats  # row t is the relative expected after period t, from periods up to t alone
    statuses: Ints  # of each window's solve


def price_levels(relatives: Floats) -> Floats:
    """The paper's prices: every asset starts at 1, and the first relative does not enter."""
    prices = np.array(relatives, order="C")
    prices[0] = 1
    with np.errstate(over="ignore"):
        return np.cumprod(prices, axis=0, out=prices)


def in_range(prices: Floats) -> bool:
    return bool(math.exp(-_LOG_RANGE) < prices.min() and prices.max() < math.exp(_LOG_RANGE))


def _stretches(relatives: Floats, window: int) -> Iterator[Floats]:
    """The prices, in stretches that hold every window once, each rescaled to stay in range."""
    prices = price_levels(relatives)
    if in_range(prices) and prices.min() > _TINY_PRICE:
        yield prices
        return
    # The plain prices serve for as long as they can, so that a later price changes no rounding.
    dearest, cheapest = prices.max(axis=1), prices.min(axis=1)
    usable = (
        (dearest > _TINY_PRICE)
        & (dearest < math.exp(_LOG_RANGE))
        & (cheapest > math.exp(-_LOG_RANGE))
    )
    plain = len(prices) if usable.all() else int(usable.argmin())
    if plain >= window:
        yield prices[:plain]
    if plain == len(prices):
        return
    logs = np.cumsum(np.log(relatives), axis=0) - np.log(relatives[0])
    first = max(plain - window + 1, 0)
    while first + window <= len(logs):
        # A common factor does not move a median. Nor does an asset far cheaper than the dearest,
        # so that one may be lifted.
        base = np.maximum(logs[first] - logs[first].max(), -_LOG_RANGE)
        stretch = logs[first : first + window + 255] - logs[first]
        wild = np.flatnonzero(np.abs(stretch).max(axis=1) > _LOG_RANGE / 10)
        stop = max(wild[0], window) if wild.size else len(stretch)
        if np.abs(stretch[:stop]).max() > 2 * _LOG_RANGE:
            raise InputError(
                f"A price changes more than 1e86-fold within {window} periods. Are these "
                "values really price relatives? Say what they are with --values."
            )
        yield np.exp(base + stretch[:stop])
        first += stop - window + 1


def forecast(
    relatives: Floats, window: int, q: float, options: solver.Options, threads: int = 1
) -> Forecast:
    """The median over the latest price, or the latest relative until a window has filled."""
    expected, statuses = np.array(relatives, order="C"), []
    row = window - 1
    for prices in _stretches(relatives, window):
        out = solver.roll(prices, window, q, options, threads)
        np.divide(out.point, prices[window - 1 :], out=expected[row : row + len(out.point)])
        statuses.append(out.status)
        row += len(out.point)
    # The strategy magnifies any difference, so an unmoved price must forecast exactly no change.
    expected[(expected > 1 - 1e-14) & (expected < 1 + 1e-14)] = 1
    return Forecast(expected, np.concatenate(statuses))


@helper
def _project(v: Floats) -> None:
    """Project onto the simplex by Michelot's method: drop entries until the rest stay positive."""
    top = -math.inf
    for j in range(len(v)):
        top = v[j] if v[j] > top else top
    # The largest entry keeps at most 1, so nothing further below it survives. Measuring from it
    # keeps the weights' digits when a tiny forecast has made the entries huge.
    level, kept = -1.0, -1
    for _ in range(len(v) + 1):
        total, count = 0.0, 0
        for j in range(len(v)):
            if v[j] - top > level:
                total += v[j] - top
                count += 1
        if count == kept:
            break
        level, kept = (total - 1) / count, count
    for j in range(len(v)):
        v[j] = v[j] - top - level if v[j] - top > level else 0.0


@kernel
def _rebalance(expected: Floats, epsilon: float, weights: Floats) -> None:
    periods, d = expected.shape
    for t in range(periods):
        x, b, following = expected[t], weights[t], weights[t + 1]
        mean = gain = spread = 0.0
        for j in range(d):
            mean += x[j]
            gain += b[j] * x[j]
        mean /= d
        for j in range(d):
            spread += (x[j] - mean) * (x[j] - mean)
        # Forecasts that differ only by rounding are equal. Dividing by that difference would
        # stake everything on it.
        moves = gain < epsilon and spread > d * (1e-14 * mean) ** 2
        step = (epsilon - gain) / spread if moves else 0.0
        for j in range(d):
            following[j] = b[j] + step * (x[j] - mean)
        if moves:
            _project(following)


def choose_weights(expected: Floats, epsilon: float) -> Floats:
    """The weights held in each of the T periods, then those for the period after: T + 1 rows."""
    periods, d = expected.shape
    weights = np.empty((periods + 1, d))
    weights[0] = 1 / d
    _rebalance(expected, float(epsilon), weights)
    return weights
