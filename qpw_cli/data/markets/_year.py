"""How many of a market's periods make a year."""

import numpy as np

from qpw_cli.data.named._catalogue import TRADING_DAYS
from qpw_cli.data.tables._dates import CALENDARS, Stamps

_DAY = np.timedelta64(1, "D")
_DAYS_A_YEAR = 365.25
_MOST = 0.8  # of the steps, which leaves room for holidays and a few missing rows


def periods_per_year(stamps: Stamps) -> float | None:
    """How many periods make a year, for distinct dates in rising order."""
    if len(stamps) < 2:
        return None
    steps = np.diff(stamps) / _DAY
    days, bars = np.unique(stamps.astype("datetime64[D]"), return_counts=True)
    if np.median(steps) < 0.75:
        if len(days) > 2 or not np.allclose(steps, steps[0]) or steps.sum() < 1:
            return float(np.median(bars[1:-1] if len(bars) > 2 else bars.max())) * _open_days(
                stamps
            )
        return 365 / float(steps[0])
    if np.mean(np.busday_count(days[:-1], days[1:]) <= 1) >= 0.75 and steps.mean() < 3.5:
        return _open_days(stamps)
    for least, most, count in CALENDARS:
        if np.mean((least <= steps) & (steps <= most)) >= _MOST:
            return float(count)
    return _DAYS_A_YEAR / float(steps.mean())


def _open_days(stamps: Stamps) -> float:
    """365 for a market that trades every day, else the usual trading year for its days a week."""
    weekdays = np.bincount((stamps.astype("datetime64[D]").astype(np.int64) + 3) % 7, minlength=7)
    busy = weekdays > 0.07 * len(stamps)  # half of an even share
    if (busy & (weekdays > 1)).sum() == 6 and (len(stamps) >= 14 or not busy[5:].all()):
        return TRADING_DAYS * 6 / 5
    return 365.0 if busy[5:].all() else float(TRADING_DAYS)
