"""Find bars (an asset's open, high, low and close) among columns whose names say nothing."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.data.markets._non_prices import MIN_ROWS, NEIGHBOURS, capped_moves, log_prices
from qpw_cli.data.markets._statistics import (
    correlation,
    log,
    mean,
    mean_deviation,
    median,
    von_neumann_ratio,
)

_MAX_WIDTH = 5  # mean moves between the columns of one bar; other assets lie further off
_MIN_ENCLOSED_SHARE = 0.97  # of the rows, which allows for a few bad quotes
_MIN_CORRELATION = 0.2  # of an enclosed column's moves with those of the high and the low
_FULL_BAR = 4  # columns
# An open is nearer to the last close than to its own. These are the largest ratios of the two.
_OPEN_RATIO, _OPEN_RATIO_WITHOUT_RANGE = 0.8, 0.55
_EQUAL = 1e-9  # logarithms this near differ only by rounding
# Share classes may enclose each other too. But a bar's range varies from row to row, and its close
# falls anywhere in it. "Noise" is von Neumann's ratio; "deviation" is the mean absolute deviation.
_MIN_RANGE_NOISE, _MIN_RANGE_NOISE_WITHOUT_OPEN = 0.4, 0.7
_MIN_RANGE_DEVIATION = 0.18  # as a share of the mean range
_MIN_RANGE = 0.6  # mean moves
_MIN_POSITION_DEVIATION, _MIN_POSITION_NOISE = 0.16, 1  # uniform draws give 0.25 and 2
_STEADY_RATIO = 0.1  # of the close's mean move


class Bar(NamedTuple):
    columns: set[int]
    close: int | None  # None if the close cannot be told from the open


def find_bars(x: Floats) -> Iterator[Bar]:
    """Yield each group of columns that is one asset's bar. The rows of x run oldest first."""
    logs = log_prices(x)
    levels = mean(logs).tolist()
    max_widths = (_MAX_WIDTH * mean(np.abs(capped_moves(logs)))).tolist()
    remaining = np.argsort(np.negative(levels)).tolist()
    while remaining:
        high = remaining.pop(0)
        # The first test is cheap and follows from the second.
        below = [c for c in remaining[:NEIGHBOURS] if levels[high] - levels[c] < max_widths[high]]
        if not below:
            continue
        widths = mean(np.abs(logs[:, [high]] - logs[:, below]))
        below = np.compress(widths < max_widths[high], below).tolist()
        bar = (
            _open_and_close(logs, high, below[0])
            if len(below) == 1
            else _best_bar(logs, high, below)
        )
        if bar:
            yield bar
            remaining = [column for column in remaining if column not in bar.columns]


def _best_bar(logs: Floats, high: int, below: list[int]) -> Bar | None:
    """Try each column below `high` as the low. Prefer a bar with a close, and then a full one.

    The nearest low wins a tie, since a Bollinger band or an adjusted close may lie lower still.
    """
    bars = [_bar_between(logs, high, below[at], below[:at]) for at in range(1, len(below))]
    return max(
        filter(None, bars),
        key=lambda bar: (bar.close is not None, min(len(bar.columns), _FULL_BAR)),
        default=None,
    )


def _open_and_close(logs: Floats, first: int, second: int) -> Bar | None:
    """Return a bar if two columns are an open and a close, in either order."""
    if len(logs) <= 2 * MIN_ROWS:
        return None
    close = _find_close(logs, [first, second], _OPEN_RATIO_WITHOUT_RANGE)
    if close is None:
        return None
    opening = second if close == first else first
    # A column that always equals the last close is a previous close, not an open.
    overnight = median(np.abs(logs[1:, opening] - logs[:-1, close]))
    return Bar({first, second}, close) if overnight > _EQUAL else None


@np.errstate(all="ignore")
def _bar_between(logs: Floats, high: int, low: int, candidates: list[int]) -> Bar | None:
    """Return a bar if some candidates stay between `high` and `low` and move with them."""
    ranges = logs[:, [high]] - logs[:, [low]]
    # 0 at the low and 1 at the high
    position = np.where(ranges > 0, (logs[:, candidates] - logs[:, [low]]) / ranges, np.nan)
    rows = (~np.isnan(position)).sum(axis=0)
    enclosed_share = ((position >= 0) & (position <= 1)).sum(axis=0) / rows
    enclosed = (enclosed_share >= _MIN_ENCLOSED_SHARE) & (rows >= MIN_ROWS)
    if not enclosed.any():
        return None
    moves = capped_moves(logs[:, candidates])
    enclosed &= (
        correlation(moves, capped_moves(logs[:, [high]] + logs[:, [low]])) > _MIN_CORRELATION
    )
    inner = np.compress(enclosed, candidates).tolist()
    close = _find_close(logs, inner, _OPEN_RATIO)
    if close is not None and von_neumann_ratio(ranges) > _MIN_RANGE_NOISE:
        return Bar({high, low, *inner}, close)

    like_a_close = (
        enclosed
        & (rows >= 2 * MIN_ROWS)
        & (mean_deviation(position) > _MIN_POSITION_DEVIATION)
        & (von_neumann_ratio(position) > _MIN_POSITION_NOISE)
        & (mean(ranges) > _MIN_RANGE * mean(np.abs(moves)))
    )
    if (
        like_a_close.any()
        and mean_deviation(ranges) > _MIN_RANGE_DEVIATION * mean(ranges)
        and von_neumann_ratio(ranges) > _MIN_RANGE_NOISE_WITHOUT_OPEN
    ):
        return Bar({high, low, *inner}, inner[0] if len(inner) == 1 else None)
    return None


def _find_close(logs: Floats, candidates: list[int], max_ratio: float) -> int | None:
    """Return the column that another one, the open, follows a row later. None if there is none."""
    if len(candidates) < 2:
        return None
    overnight = {
        (close, opening): float(mean(np.abs(logs[1:, opening] - logs[:-1, close])))
        for close, opening in permutations(candidates, 2)
    }
    close, opening = min(overnight, key=overnight.__getitem__)
    same_row = float(mean(np.abs(logs[:, opening] - logs[:, close])))
    if overnight[close, opening] < max_ratio * min(overnight[opening, close], same_row):
        return close
    return None


def tracks_a_close(column: Floats, closes: Floats) -> bool:
    """Return whether a column's ratio to some close is steady or noise, not a random walk."""
    ratios = log(column) - log(closes)
    mean_move = mean(np.abs(capped_moves(log(closes))))
    steady = median(np.abs(np.diff(ratios, axis=0))) < _STEADY_RATIO * mean_move
    return bool((steady | (von_neumann_ratio(ratios) > _MIN_POSITION_NOISE)).any())
