"""Find the columns that are no assets by their numbers: clocks, volumes, bars and indicators.

Each check takes a sample of consecutive rows, oldest first, with one column a candidate.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats
from qpw_cli.data.markets._statistics import correlation, logs, mean, median, roughness
from qpw_cli.data.tables._dates import CLOCKS, Stamps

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
    line = np.linspace(x[0], x[-1], len(x))
    step, low, high = np.abs(line[1] - line[0]), x.min(axis=0), x.max(axis=0)
    even = np.abs(x - line).max(axis=0) <= 0.1 * step + 0.011 * (low > 1800)
    # Cash also rises evenly, but neither threefold, nor by 1 from so low, nor as the years do.
    found = even & ((high > 3 * np.abs(low)) | ((step == 1) & (high < 2200)))
    if stamps is None:
        found |= even & (low > 1800) & (high < 2200) & (step < 0.3)
    else:
        days, months = stamps.astype("datetime64[D]"), stamps.astype("datetime64[M]")
        year, month = np.divmod(months.astype(np.int64) + 1970 * 12, 12)
        day, weekday = (days - months).astype(np.int64) + 1, (days.astype(np.int64) + 3) % 7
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
        time = days.astype(np.int64)[:, np.newaxis]
        for _, _, epoch, ticks in CLOCKS:
            found |= (np.abs((x - epoch) / ticks - time) <= 2).all(axis=0)
        found |= (np.abs(x - 1970 - time / 365.2425) < 0.1).all(axis=0)
    found &= (low < high) | (low > 1800)  # a constant 1 is cash, whatever the quarter
    return np.asarray(found & ~found.all())


def volumes(x: Floats) -> tuple[Bools, Bools]:
    """Those that jump about a level as no price does, and which of them are whole numbers."""
    levels = logs(x)
    steps = np.diff(levels, axis=0)
    size, rough, count = median(np.abs(steps)), roughness(levels), (~np.isnan(steps)).sum(axis=0)
    rebounds, large = correlation(steps[1:], steps[:-1]), median(x) > 1e4
    # A price that moves so far in a typical period wanders off. A relative stays near 1.
    jumpy = (size > np.where(large | _whole(x), 0.12, 0.25)) & (
        (rough > 0.9) | ((rough > 0.3) & (rebounds < 0))
    )
    jumpy |= (
        large
        & (count >= 20)
        & (
            ((size > 0.04) & (rough > 0.6) & (rebounds < -0.1))
            | ((size > 0.12) & (rebounds < -0.3))
        )
    )
    jumpy &= (np.abs(median(levels)) > np.log(2)) & ~(x < 0).any(axis=0) & (count >= FEWEST_ROWS)
    calmest = np.fmin.reduce(size[~jumpy], initial=np.inf)
    jumpy &= ~jumpy.all() & ((size > 2 * calmest) | (x < 0).any())
    return jumpy, jumpy & _whole(x)


def _steps(levels: Floats) -> Floats:
    """Capped, so that one split or bad quote does not outweigh the rest."""
    steps = np.diff(levels, axis=0)
    cap = 6 * median(np.where(steps != 0, np.abs(steps), np.nan))
    return np.clip(steps, -cap, cap)


def _bar(levels: Floats, high: int, low: int, among: list[int]) -> Bar | None:
    """With the columns that stay between two others and move with them, if any do."""
    width = levels[:, [high]] - levels[:, [low]]
    with np.errstate(all="ignore"):
        place = np.where(width > 0, (levels[:, among] - levels[:, [low]]) / width, np.nan)
        count = (~np.isnan(place)).sum(axis=0)
        share = ((place >= 0) & (place <= 1)).sum(axis=0) / count
    inside = (share >= 0.97) & (count >= FEWEST_ROWS)
    if not inside.any():
        return None
    steps = _steps(levels[:, among])
    inside &= correlation(steps, _steps(levels[:, [high]] + levels[:, [low]])) > 0.2
    inner = [column for column, ok in zip(among, inside, strict=True) if ok]
    if (close := _close(levels, inner, 0.8)) is not None and roughness(width) > 0.4:
        return Bar({high, low, *inner}, close)
    # Share classes are enclosed too. But a bar's width varies, and its close roams all through it.
    roams = inside & (mean(np.abs(place - mean(place))) > 0.16) & (roughness(place) > 1)
    roams &= (mean(width) > 0.6 * mean(np.abs(steps))) & (count >= 2 * FEWEST_ROWS)
    if (
        roams.any()
        and mean(np.abs(width - mean(width))) > 0.18 * mean(width)
        and roughness(width) > 0.7
    ):
        return Bar({high, low, *inner}, inner[0] if len(inner) == 1 else None)
    return None


def _close(levels: Floats, among: list[int], share: float) -> int | None:
    """The column that another, the open, takes up in the next row rather than in its own."""
    gaps = {
        (c, o): float(mean(np.abs(levels[1:, o] - levels[:-1, c])))
        for c, o in permutations(among, 2)
    }
    if not gaps:
        return None
    close, opening = min(gaps, key=gaps.__getitem__)
    otherwise = min(
        gaps[opening, close], float(mean(np.abs(levels[:, opening] - levels[:, close])))
    )
    return close if gaps[close, opening] < share * otherwise else None


def bars(x: Floats) -> Iterator[Bar]:
    """Groups in which a high and a low enclose the others, and move with them."""
    levels = logs(np.where((x < 0).any(axis=0), np.nan, x))
    height, reach = mean(levels).tolist(), (5 * mean(np.abs(_steps(levels)))).tolist()
    free = np.argsort(np.negative(height)).tolist()
    while free:
        high = free.pop(0)
        near = [c for c in free[:_NEIGHBOURS] if height[high] - height[c] < reach[high]]
        gaps = mean(np.abs(levels[:, [high]] - levels[:, near])) if near else np.empty(0)
        near = [c for c, gap in zip(near, gaps, strict=False) if gap < reach[high]]
        # The nearest low that encloses two, since a band or an adjusted close may lie lower still.
        options = filter(
            None, (_bar(levels, high, low, near[:at]) for at, low in enumerate(near) if at)
        )
        bar = max(
            options, key=lambda bar: (bar.close is not None, min(len(bar.columns), 4)), default=None
        )
        if (
            not bar
            and len(near) == 1
            and (close := _close(levels, [high, *near], 0.55)) is not None
        ):
            # An open and a close alone. An open that is always the last close may be evidence.
            gaps = levels[1:, high + near[0] - close] - levels[:-1, close]
            bar = (
                Bar({high, *near}, close)
                if median(np.abs(gaps)) > 1e-9 and len(x) > 2 * FEWEST_ROWS
                else None
            )
        if bar:
            yield bar
            free = [column for column in free if column not in bar.columns]


def _is_average(mine: Floats, price: Floats) -> bool:
    """Whether a column's steps are those of an exponential or a simple moving average."""
    step, lead = np.diff(mine), price[1:] - mine[:-1]
    smooth = correlation(step[1:], step[:-1]) > 0.85
    # A twin fund also closes the gap, but all of it at once.
    gradual = mean(np.abs(step - mean(step))) < 0.7 * mean(np.abs(lead - mean(lead)))
    if gradual and correlation(step, lead) > (0.7 if smooth else 0.95):
        return True
    spans = range(2, len(price) - 2 * FEWEST_ROWS + 1)
    return any(correlation(step[k - 1 :], price[k:] - price[:-k]) > 0.95 for k in spans)


@np.errstate(all="ignore")
def indicators(x: Floats) -> Bools:
    """Those computed from another column: moving averages, oscillators and market values."""
    levels, found = logs(np.where((x < 0).any(axis=0), np.nan, x)), np.zeros(x.shape[1], np.bool_)
    steps, height = _steps(levels), median(levels)
    size, enough = mean(np.abs(steps)), (~np.isnan(steps)).sum(axis=0) >= 2 * FEWEST_ROWS
    smooth = (correlation(steps[1:], steps[:-1]) > 0.25) & (np.abs(height) > 0.2)
    for c in np.flatnonzero(enough & smooth):
        trailed = (mean(np.abs(levels - levels[:, [c]])) < 10 * size) & (size > 1.15 * size[c])
        found[c] = any(_is_average(x[:, c], x[:, p]) for p in np.flatnonzero(trailed)[:_NEIGHBOURS])
    like_a_percentage = (np.abs(np.exp(height) - 50) < 30) & ~(x > 100).any(axis=0)
    for c in np.flatnonzero(enough & like_a_percentage & (size > 0.03)):
        # The relative strength index always moves the way the price does. Unlike a leveraged fund,
        # it does not move in proportion.
        same_way = mean(np.sign(steps * steps[:, [c]])) > 0.94
        found[c] |= (
            same_way & (correlation(steps, steps[:, [c]]) < 0.985) & (3 * size < size[c])
        ).any()
    for c in np.flatnonzero(enough & (height > np.log(1e6))):
        found[c] |= (
            (correlation(steps, steps[:, [c]]) > 0.98) & (height < height[c] - np.log(1e5))
        ).any()
    return found


def is_tied(column: Floats, closes: Floats) -> bool:
    """Whether its ratio to a close stays put or has no memory. Another asset's would wander."""
    ratios = logs(column) - logs(closes)
    steady = median(np.abs(np.diff(ratios, axis=0))) < 0.1 * mean(np.abs(_steps(logs(closes))))
    return bool((steady | (roughness(ratios) > 1)).any())
