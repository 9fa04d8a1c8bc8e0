"""Find the columns that are no assets by their numbers: clocks, volumes, bars and indicators.

Each check takes a sample of consecutive rows, oldest first, with one column a candidate.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats
from qpw_cli.data.markets._statistics import correlation, logs, mean, median, roughness
from qpw_cli.data.tables._dates import Stamps

FEWEST_ROWS = 8  # among fewer, any pattern may be chance
_NEIGHBOURS = 12  # in level, among which the other columns of a bar are sought


class Bar(NamedTuple):
    columns: set[int]
    close: int | None  # None if nothing tells it from the open


def _whole(x: Floats) -> Bools:
    return np.asarray(((x == np.floor(x)) | np.isnan(x)).all(axis=0))


@np.errstate(all="ignore")
def clocks(x: Floats, stamps: Stamps | None) -> Bools:
    """Those that count the rows or the time, or repeat a part of the date."""
    steps = np.diff(x, axis=0)
    even = (np.abs(steps / mean(steps) - 1) < 0.01).all(axis=0)
    # Cash also rises evenly, but not in whole numbers, nor threefold.
    found = even & (_whole(x) | (np.abs(x).max(axis=0) > 3 * np.abs(x).min(axis=0)))
    if stamps is not None:
        days, months = stamps.astype("datetime64[D]"), stamps.astype("datetime64[M]")
        year, month = np.divmod(months.astype(np.int64) + 1970 * 12, 12)
        day, weekday = (days - months).astype(np.int64) + 1, (days.astype(np.int64) + 3) % 7
        time = (stamps - stamps[0]) / np.timedelta64(1, "D")
        monthly = 100 * year + month + 1
        parts = [
            year,
            month + 1,
            month // 3 + 1,
            day,
            weekday,
            weekday + 1,
            monthly,
            100 * monthly + day,
        ]
        found |= (x == np.array(parts)[:, :, np.newaxis]).all(axis=1).any(axis=0)
        ticks = mean(steps) / np.diff(time).mean()  # a day's worth, for any epoch
        linear = np.abs(x - x[0] - ticks * time[:, np.newaxis]).max(axis=0) < np.abs(ticks) / 2
        found |= linear & (_whole(x) | (np.abs(ticks * 365.25 - 1) < 0.01))
    return np.asarray(found & ~found.all())


def volumes(x: Floats) -> tuple[Bools, Bools]:
    """Those that jump about a level as no price does, and which of them are whole numbers."""
    levels = logs(x)
    steps = np.diff(levels, axis=0)
    size = median(np.abs(steps))
    # A price that moves by 12% in a typical period wanders off, and a relative stays near 1.
    returns = (roughness(levels) > 0.3) & (correlation(steps[1:], steps[:-1]) < -0.1)
    jumpy = (size > 0.12) & (returns | (roughness(levels) > 0.9) | (size > 0.3))
    jumpy &= (np.abs(median(levels)) > np.log(2)) & ~(x < 0).any(axis=0)
    jumpy &= (~np.isnan(steps)).sum(axis=0) >= FEWEST_ROWS
    jumpy &= (
        ~jumpy.all() & ~(3 * np.fmin.reduce(size[~jumpy], initial=np.inf) > size) | (x < 0).any()
    )
    return jumpy, jumpy & _whole(x)


def _steps(levels: Floats) -> Floats:
    """Capped, so that one split or bad quote does not outweigh the rest."""
    steps = np.diff(levels, axis=0)
    cap = 6 * median(np.where(steps != 0, np.abs(steps), np.nan))
    return np.clip(steps, -cap, cap)


def _enclosed(levels: Floats, high: int, low: int, among: list[int]) -> list[int]:
    """The columns that stay between two others, now nearer to one and now to the other."""
    width = (levels[:, high] - levels[:, low])[:, np.newaxis]
    with np.errstate(all="ignore"):
        place = np.where(width > 0, (levels[:, among] - levels[:, [low]]) / width, np.nan)
    inside = mean(np.where(np.isnan(place), np.nan, (place >= 0) & (place <= 1))) >= 0.97
    scatters = (mean(np.abs(place - mean(place))) > 0.08) & (roughness(place) > 0.7)
    # A bar is about as wide as the move from one close to the next, or wider, and moves with them.
    steps = _steps(levels[:, among])
    wide = mean(width) > 0.6 * mean(np.abs(steps))
    wide &= correlation(steps, _steps(levels[:, [high]] + levels[:, [low]])) > 0.2
    enough = (~np.isnan(place)).sum(axis=0) >= FEWEST_ROWS
    return [c for c, ok in zip(among, inside & scatters & wide & enough, strict=True) if ok]


def _close(levels: Floats, inner: list[int]) -> int | None:
    """The one that the other, the open, takes up in the next row."""
    gap = {
        (c, o): float(mean(np.abs(levels[1:, o] - levels[:-1, c])))
        for c, o in permutations(inner, 2)
    }
    if not gap:
        return inner[0]
    close, opening = min(gap, key=gap.__getitem__)
    return close if gap[close, opening] < 0.8 * gap[opening, close] else None


def bars(x: Floats) -> Iterator[Bar]:
    """Groups in which a high and a low enclose the others, and move with them."""
    levels = logs(x)
    height, reach = mean(levels).tolist(), (5 * mean(np.abs(_steps(levels)))).tolist()
    free = np.argsort(np.negative(height)).tolist()
    while free:
        high = free.pop(0)
        near = [c for c in free[:_NEIGHBOURS] if height[high] - height[c] < reach[high]]
        gaps = mean(np.abs(levels[:, [high]] - levels[:, near])) if near[1:] else np.empty(0)
        near = [c for c, gap in zip(near, gaps, strict=False) if gap < reach[high]]
        # The nearest low that encloses two, since a band or an adjusted close may lie lower still.
        options = [
            (low, _enclosed(levels, high, low, near[:at])) for at, low in enumerate(near) if at
        ]
        low, inner = max(options, key=lambda option: min(len(option[1]), 2), default=(high, []))
        if len(inner) * len(x) >= 2 * FEWEST_ROWS:
            yield Bar({high, low, *inner}, _close(levels, inner))
            free = [column for column in free if column not in (low, *inner)]


def indicators(x: Floats) -> Bools:
    """Those computed from another column: moving averages, their bands, and oscillators."""
    levels, found = logs(x), np.zeros(x.shape[1], np.bool_)
    steps = _steps(levels)
    size, enough = median(np.abs(steps)), (~np.isnan(steps)).sum(axis=0) >= 2 * FEWEST_ROWS
    for c in np.flatnonzero(enough & (correlation(steps[1:], steps[:-1]) > 0.25)):
        # An average moves smoothly toward the price that it trails.
        lead = levels[1:] - levels[:-1, [c]]
        follows = (correlation(lead, steps[:, [c]]) > 0.6) & (mean(np.abs(lead)) < 15 * size)
        found[c] = (follows & (size > 1.2 * size[c])).any()
    for c in np.flatnonzero(enough & (size > 0.03) & ~(x > 100).any(axis=0)):
        # No leveraged fund multiplies a move fourfold.
        found[c] |= ((correlation(steps, steps[:, [c]]) > 0.8) & (4 * size < size[c])).any()
    return found
