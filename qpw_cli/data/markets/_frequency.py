"""Measure how often a market is quoted, and warn where that changes."""

import numpy as np
import pandas as pd

from qpw_cli._arrays import Ints
from qpw_cli._errors import warn_of_data
from qpw_cli._text import listed
from qpw_cli.data.markets._alignment import date_label
from qpw_cli.data.named._catalogue import TRADING_DAYS
from qpw_cli.data.tables._dates import FREQUENCIES, Stamps

# A step is the time between two consecutive dates, in days.
_DAY = np.timedelta64(1, "D")
_DAYS_A_YEAR = 365.25
_MAX_INTRADAY_STEP = 0.75  # a daily step may fall a few hours short of 1
_MAX_DAILY_STEP = 3.5  # on average, which is half a week
_MIN_DAILY_SHARE, _MIN_REGULAR_SHARE = 0.75, 0.8  # of the steps; the rest may span holidays
_MIN_WEEKDAY_SHARE = 0.07  # of the rows, for a weekday to count as open: half of a seventh
_TWO_WEEKS = 14  # rows, below which a seven-day market may lack one weekday by chance

_MIN_STEPS = 4  # fewer show no usual step
_LONGEST_HOLIDAY = 20  # days; no exchange closes for longer
_MAX_STEP_MULTIPLE = 2.5  # of the median step, so that one missing month is no break
_BLOCK = 7  # steps, whose median is the local step whatever the weekday
_MAX_STEP_CHANGE = 3.5  # a factor: weeks to months is 4.3, and a long weekend only 3


def periods_per_year(dates: Stamps) -> float | None:
    """Return the periods in a year for distinct, rising dates, or None for a single date.

    docs/your-data.md lists the results under "Periods in a year".
    """
    if len(dates) < 2:
        return None
    steps = np.diff(dates) / _DAY
    days, rows_per_day = np.unique(dates.astype("datetime64[D]"), return_counts=True)
    if np.median(steps) < _MAX_INTRADAY_STEP:
        if len(days) > 2:  # the first and the last day may be incomplete
            return float(np.median(rows_per_day[1:-1])) * _trading_days(dates)
        if steps.sum() >= 1 and np.allclose(steps, steps[0]):  # trading never pauses
            return 365 / float(steps[0])
        return float(rows_per_day.max()) * _trading_days(dates)
    daily_share = np.mean(np.busday_count(days[:-1], days[1:]) <= 1)
    if daily_share >= _MIN_DAILY_SHARE and steps.mean() < _MAX_DAILY_STEP:
        return _trading_days(dates)
    for shortest, longest, per_year in FREQUENCIES:
        if np.mean((shortest <= steps) & (steps <= longest)) >= _MIN_REGULAR_SHARE:
            return float(per_year)
    return _DAYS_A_YEAR / float(steps.mean())


def _trading_days(dates: Stamps) -> float:
    """Return the trading days in a year, for a market that is open five, six or all days a week."""
    rows_per_weekday = np.bincount(pd.DatetimeIndex(dates).day_of_week, minlength=7)
    is_open = rows_per_weekday > _MIN_WEEKDAY_SHARE * len(dates)
    open_all_weekend = is_open[-2:].all()
    six_days = (is_open & (rows_per_weekday > 1)).sum() == 6
    if six_days and (len(dates) >= _TWO_WEEKS or not open_all_weekend):
        return TRADING_DAYS * 6 / 5
    return 365.0 if open_all_weekend else float(TRADING_DAYS)


def warn_of_uneven_dates(dates: Stamps, source: str) -> Ints:
    """Warn of long breaks, or else of a change of frequency. Return the rows after the breaks."""
    steps = np.diff(dates) / _DAY
    if len(steps) < _MIN_STEPS:
        return np.empty(0, np.int64)
    ends = 1 + np.flatnonzero(steps > max(_LONGEST_HOLIDAY, _MAX_STEP_MULTIPLE * np.median(steps)))
    if len(ends):
        spans = (f"{date_label(dates[end - 1])} to {date_label(dates[end])}" for end in ends)
        warn_of_data(
            f"{source} has no rows from {listed(spans, most=4)}. Each such break counts as one "
            "period. Use --since or --until to leave it out."
        )
        return ends
    blocks = len(steps) // _BLOCK
    local_steps = np.median(steps[: blocks * _BLOCK].reshape(blocks, _BLOCK), axis=1)
    changes = np.flatnonzero(np.abs(np.diff(np.log(local_steps))) > np.log(_MAX_STEP_CHANGE))
    if len(changes):
        block = changes[0] + 1
        warn_of_data(
            f"{source}: the days between rows change from {local_steps[block - 1]:.3g} to "
            f"{local_steps[block]:.3g} around {date_label(dates[block * _BLOCK])}. Each row counts "
            "as one period. Use --since or --until to choose one part."
        )
    return ends
