"""Find bars (an asset's open, high, low and close) among columns whose names say nothing.

The rows of each matrix run oldest first. *Noise* is von Neumann's ratio.
"""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.data.markets._statistics import (
    capped,
    correlation,
    log,
    mean,
    median,
    von_neumann_ratio,
)

_ROWS = 64  # enough to show a bar, and few enough to keep a wide table fast
_NEIGHBOURS = 3  # in order of level, since an open lies at almost the level of its close
# An open is nearer to the last close than a close is to the last open. For twins, the logarithm
# of the ratio of these distances is about 0 ± 1 / √rows. More columns give chance more tries.
_OPEN_Z_PER_LOG_COLUMNS, _MAX_OPEN_Z = 1.2, 5
_MIN_CORRELATION = 0.2  # of the close's moves with those of the middle of the range
_MIN_ENCLOSED_SHARE = 0.97  # of the rows, which allows for a few bad quotes
_MAX_RANGE = 6  # mean moves; other assets lie further apart
_MAX_LAG = 10  # mean moves, by which an average or a band lies off the close
_STEADY_RATIO = 0.1  # of the close's mean move
# Sister funds may enclose each other too. But a bar's range varies from row to row, and its close
# falls anywhere in it.
_MIN_RANGE_NOISE, _MIN_POSITION_NOISE = 0.7, 1
_MIN_POSITION_DEVIATION = 0.16  # from the mean, on average; uniform draws give 0.25
_MIN_RANGE, _MIN_ROWS_WITHOUT_OPEN = 0.9, 16  # mean moves, and rows


class Bar(NamedTuple):
    close: int
    high: int
    low: int
    open: int | None


@np.errstate(all="ignore")
def find_bars(x: Floats) -> list[Bar]:
    """Return each bar as the numbers of its columns. One without an open must be all there is."""
    logs = log(np.where((x[-_ROWS:] < 0).any(axis=0), np.nan, x[-_ROWS:]))
    order = np.argsort(-mean(logs))[: np.isfinite(logs).any(axis=0).sum()]
    if len(order) == 3 and _is_high_close_low(logs[:, order]):
        return [Bar(order[1], order[0], order[2], None)]
    min_z = min(_OPEN_Z_PER_LOG_COLUMNS * np.log(len(order)), _MAX_OPEN_Z)
    pairs = []
    for k in range(1, _NEIGHBOURS + 1):
        upper, lower = logs[:, order[:-k]], logs[:, order[k:]]
        down, up = mean(np.abs(lower[1:] - upper[:-1])), mean(np.abs(upper[1:] - lower[:-1]))
        z = np.log(up / down) * np.sqrt(np.isfinite(upper + lower).sum(axis=0))
        pairs += [(z[n], order[n], order[n + k]) for n in np.flatnonzero(z > min_z)]
        pairs += [(-z[n], order[n + k], order[n]) for n in np.flatnonzero(-z > min_z)]
    bars = []
    for _, close, opening in sorted(pairs, reverse=True):
        body = logs[:, [close, opening]]
        high = _nearest_above(logs - body.max(axis=1, keepdims=True), [close, opening])
        low = _nearest_above(body.min(axis=1, keepdims=True) - logs, [close, opening])
        if high is not None and low is not None and _is_range(logs[:, [high, close, low]]):
            bars.append(Bar(close, high, low, opening))
            logs[:, [close, high, low, opening]] = np.nan
    return bars


def _nearest_above(heights: Floats, excluded: list[int]) -> int | None:
    """Return the lowest of the columns that are nearly never negative, or None if there is none."""
    is_above = (heights >= 0).sum(axis=0) / np.isfinite(heights).sum(axis=0) >= _MIN_ENCLOSED_SHARE
    is_above[excluded] = False
    return int(np.where(is_above, median(heights), np.inf).argmin()) if is_above.any() else None


def _is_range(logs: Floats) -> bool:
    """Return whether the outer two of three columns move with the middle one, and near it."""
    high, close, low = logs.T
    move_together = correlation(capped(np.diff(high + low)), capped(np.diff(close)))
    return bool(
        move_together > _MIN_CORRELATION
        and median(high - low) < _MAX_RANGE * _mean_move(close)
        and von_neumann_ratio(high - low) > _MIN_RANGE_NOISE
    )


def _is_high_close_low(logs: Floats) -> bool:
    high, close, low = logs.T
    position = ((close - low) / (high - low))[high > low]  # 0 at the low and 1 at the high
    return bool(
        len(position) >= _MIN_ROWS_WITHOUT_OPEN
        and np.mean((position >= 0) & (position <= 1)) >= _MIN_ENCLOSED_SHARE
        and mean(np.abs(position - mean(position))) > _MIN_POSITION_DEVIATION
        and von_neumann_ratio(position) > _MIN_POSITION_NOISE
        and _is_range(logs)
        and mean(high - low) > _MIN_RANGE * _mean_move(close)
    )


def _mean_move(logs: Floats) -> Floats:
    return mean(np.abs(capped(np.diff(logs, axis=0))))


def tracks_a_close(column: Floats, closes: Floats) -> bool:
    """Return whether a column stays near one of the closes, or in a steady ratio to it."""
    ratios, mean_move = log(column)[:, np.newaxis] - log(closes), _mean_move(log(closes))
    steady = median(np.abs(np.diff(ratios, axis=0))) < _STEADY_RATIO * mean_move
    return bool((steady | (mean(np.abs(ratios)) < _MAX_LAG * mean_move)).any())
