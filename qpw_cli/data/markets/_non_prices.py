"""Recognise columns that are not prices by their numbers: times, volumes and indicators.

Each `find_` function takes consecutive rows, oldest first, and returns a flag for each column.
A *move* is the change of a logarithm from one row to the next, and *noise* is von Neumann's ratio.
"""

import numpy as np
import pandas as pd

from qpw_cli._arrays import Bools, Floats
from qpw_cli.data.markets._statistics import (
    correlation,
    log,
    mean,
    mean_deviation,
    median,
    von_neumann_ratio,
)
from qpw_cli.data.tables._dates import SERIAL_FORMATS, Stamps

MIN_ROWS = 8  # among fewer, any pattern may be chance; the subtler tests need twice as many
NEIGHBOURS = 12  # columns compared with each column, which keeps a wide table fast
_MOVE_CAP = 6  # median moves, which only a split or a bad quote exceeds

_FIRST_YEAR, _LAST_YEAR = 1800, 2200  # numbers between these may be years
_LINE_TOLERANCE = 0.1  # of a step, by which a counter may stray from a straight line
_YEAR_ROUNDING = 0.011  # and further if it is a year that is written with two decimals
_MAX_CASH_GROWTH = 3  # cash also rises evenly, but does not triple
_MAX_YEAR_STEP = 0.3  # a decimal year rises by a quarter or less
_DAY_TOLERANCE, _YEAR_TOLERANCE = 2, 0.1  # for time zones, and for the start or end of a month
_DAYS_A_YEAR = 365.2425

# A volume makes large moves but returns to its level, whereas such a price would drift away.
_VOLUME_MOVE = 0.25  # a median move that hardly any price has
_COUNT_MOVE = 0.12  # enough for numbers that are whole or large, like counts of shares
_SMALL_MOVE, _SMALL_MOVE_ROWS = 0.04, 20  # enough for large numbers, given so many rows
_LARGE_NUMBER = 1e4  # few prices are higher
_HIGH_NOISE, _MEDIUM_NOISE, _LOW_NOISE = 0.9, 0.6, 0.3  # a random walk has less than each
_WEAK_REVERSAL, _STRONG_REVERSAL = -0.1, -0.3  # autocorrelation of moves; white noise has -0.5
_NEAR_ONE = np.log(2)  # columns between 1/2 and 2 may be relatives
_CALM_MULTIPLE = 2  # of the calmest column's move, so that a volatile market is not all volumes

# A moving average is smooth, stays near its price, and moves less than that.
_SMOOTH, _VERY_SMOOTH = 0.25, 0.85  # autocorrelation of moves; a price has about 0
_MIN_LOG_LEVEL = 0.2  # columns nearer to 1 may be relatives
_MAX_LAG = 10  # of the price's mean moves
_MIN_DAMPING = 1.15  # an average of two rows already moves 1.4 times less
_MAX_CATCH_UP = 0.7  # of its lag in one row, whereas a second fund on one index makes up all
_CLOSE_FIT, _LOOSE_FIT = 0.95, 0.7  # correlation with the formula; loose for a very smooth column

# The relative strength index (RSI) lies around 50, and moves with the price but further.
_RSI_CENTRE, _RSI_SPREAD, _RSI_MAX = 50, 30, 100
_RSI_MIN_MOVE, _RSI_MOVE_MULTIPLE = 0.03, 3
_RSI_MIN_AGREEMENT = 0.94  # mean product of the signs: 97% of the moves go the same way
_RSI_MAX_CORRELATION = 0.985  # a leveraged fund moves in proportion, and exceeds this

# A market value is the price times a large and nearly constant number of shares.
_MIN_MARKET_VALUE, _MIN_SHARES, _MARKET_VALUE_CORRELATION = 1e6, 1e5, 0.98


def log_prices(x: Floats) -> Floats:
    """Return the logarithms, with NaN throughout each column that has a negative number."""
    return log(np.where((x < 0).any(axis=0), np.nan, x))


def capped_moves(logs: Floats) -> Floats:
    """Return the moves, capped so that one split or bad quote does not outweigh the rest."""
    moves = np.diff(logs, axis=0)
    cap = _MOVE_CAP * median(np.where(moves != 0, np.abs(moves), np.nan))
    return np.clip(moves, -cap, cap)


def whole_columns(x: Floats) -> Bools:
    return np.asarray(((x == np.floor(x)) | np.isnan(x)).all(axis=0))


@np.errstate(all="ignore")
def find_time_columns(x: Floats, dates: Stamps | None) -> Bools:
    """Flag the columns that count rows or years, or repeat the date. Flag none if all do."""
    line = np.linspace(x[0], x[-1], len(x))
    step, low, high = np.abs(line[1] - line[0]), x.min(axis=0), x.max(axis=0)
    tolerance = _LINE_TOLERANCE * step + np.where(low > _FIRST_YEAR, _YEAR_ROUNDING, 0)
    linear = np.abs(x - line).max(axis=0) <= tolerance
    found = linear & (high > _MAX_CASH_GROWTH * np.abs(low))
    found |= linear & (step == 1) & (high < _LAST_YEAR)
    if dates is None:
        found |= linear & (low > _FIRST_YEAR) & (high < _LAST_YEAR) & (step < _MAX_YEAR_STEP)
    else:
        found |= _repeats_the_date(x, dates)
    found &= (low < high) | (low > _FIRST_YEAR)  # a constant 1 is cash, even in the first quarter
    return np.asarray(found & ~found.all())


def _repeats_the_date(x: Floats, dates: Stamps) -> Bools:
    """Flag the columns that hold a part of the date, or the date as a number."""
    index = pd.DatetimeIndex(dates)
    yyyymm = 100 * index.year + index.month
    parts = [index.year, index.quarter, index.month, index.day, yyyymm, 100 * yyyymm + index.day]
    parts += [index.day_of_week, index.day_of_week + 1]
    found = np.zeros(x.shape[1], np.bool_)
    for part in parts:
        found |= (x == part.to_numpy()[:, np.newaxis]).all(axis=0)
    days_since_1970 = dates.astype("datetime64[D]").astype(np.int64)[:, np.newaxis]
    for _, _, epoch, ticks in SERIAL_FORMATS:
        found |= (np.abs((x - epoch) / ticks - days_since_1970) <= _DAY_TOLERANCE).all(axis=0)
    found |= (np.abs(x - 1970 - days_since_1970 / _DAYS_A_YEAR) < _YEAR_TOLERANCE).all(axis=0)
    return found


def find_volumes(x: Floats) -> Bools:
    """Flag the columns that jump about a level as no price does. Flag none if all do."""
    logs = log(x)
    moves = np.diff(logs, axis=0)
    size, rows = median(np.abs(moves)), (~np.isnan(moves)).sum(axis=0)
    noise, autocorrelation = von_neumann_ratio(logs), correlation(moves[1:], moves[:-1])
    large, has_negatives = median(x) > _LARGE_NUMBER, (x < 0).any(axis=0)

    reverts = (noise > _HIGH_NOISE) | ((noise > _LOW_NOISE) & (autocorrelation < 0))
    found = reverts & (size > np.where(large | whole_columns(x), _COUNT_MOVE, _VOLUME_MOVE))
    small_jumps = (
        (size > _SMALL_MOVE) & (noise > _MEDIUM_NOISE) & (autocorrelation < _WEAK_REVERSAL)
    )
    jumps_on_a_trend = (size > _COUNT_MOVE) & (autocorrelation < _STRONG_REVERSAL)
    found |= large & (rows >= _SMALL_MOVE_ROWS) & (small_jumps | jumps_on_a_trend)
    found &= (np.abs(median(logs)) > _NEAR_ONE) & ~has_negatives & (rows >= MIN_ROWS)
    if found.all():
        return np.zeros_like(found)
    if not has_negatives.any():  # beside returns there is no calm price to compare with
        found &= size > _CALM_MULTIPLE * np.fmin.reduce(size[~found], initial=np.inf)
    return np.asarray(found)


@np.errstate(all="ignore")
def find_indicators(x: Floats) -> Bools:
    """Flag the columns that are another's moving average, relative strength or market value."""
    logs = log_prices(x)
    moves, level = capped_moves(logs), median(logs)
    size = mean(np.abs(moves))
    enough_rows = (~np.isnan(moves)).sum(axis=0) >= 2 * MIN_ROWS
    found = np.zeros(x.shape[1], np.bool_)

    smooth = (correlation(moves[1:], moves[:-1]) > _SMOOTH) & (np.abs(level) > _MIN_LOG_LEVEL)
    for c in np.flatnonzero(enough_rows & smooth):
        near = mean(np.abs(logs - logs[:, [c]])) < _MAX_LAG * size
        prices = np.flatnonzero(near & (size > _MIN_DAMPING * size[c]))[:NEIGHBOURS]
        found[c] = any(_is_moving_average(x[:, c], x[:, price]) for price in prices)

    in_rsi_range = (np.abs(np.exp(level) - _RSI_CENTRE) < _RSI_SPREAD) & ~(x > _RSI_MAX).any(axis=0)
    for c in np.flatnonzero(enough_rows & in_rsi_range & (size > _RSI_MIN_MOVE)):
        same_way = mean(np.sign(moves * moves[:, [c]])) > _RSI_MIN_AGREEMENT
        prices = np.flatnonzero(same_way & (_RSI_MOVE_MULTIPLE * size < size[c]))
        if len(prices):
            found[c] |= (correlation(moves[:, prices], moves[:, [c]]) < _RSI_MAX_CORRELATION).any()

    for c in np.flatnonzero(enough_rows & (level > np.log(_MIN_MARKET_VALUE))):
        prices = np.flatnonzero(level < level[c] - np.log(_MIN_SHARES))
        if len(prices):
            found[c] |= (
                correlation(moves[:, prices], moves[:, [c]]) > _MARKET_VALUE_CORRELATION
            ).any()
    return found


def _is_moving_average(average: Floats, price: Floats) -> bool:
    """Return whether a column changes like an exponential or a simple moving average of a price.

    The step aₜ − aₜ₋₁ of an exponential average is proportional to its lag pₜ − aₜ₋₁. That of a
    simple average over k rows is proportional to pₜ − pₜ₋ₖ.
    """
    step, lag = np.diff(average), price[1:] - average[:-1]
    if mean_deviation(step) < _MAX_CATCH_UP * mean_deviation(lag):
        very_smooth = correlation(step[1:], step[:-1]) > _VERY_SMOOTH
        if correlation(step, lag) > (_LOOSE_FIT if very_smooth else _CLOSE_FIT):
            return True
    spans = range(2, len(price) - 2 * MIN_ROWS + 1)
    changes = np.full((len(price), len(spans)), np.nan)
    for column, k in enumerate(spans):
        changes[k:, column] = price[k:] - price[:-k]
    return bool((correlation(step[:, np.newaxis], changes[1:]) > _CLOSE_FIT).any())
