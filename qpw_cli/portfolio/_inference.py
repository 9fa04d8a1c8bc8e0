"""Statistics for comparing runs of the strategy on one market."""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.portfolio._ledger import Ledger


class Contrast(NamedTuple):
    """Each run's log wealth minus one run's, with 95% intervals."""

    difference: Floats
    low: Floats
    high: Floats
    joint_low: Floats  # these hold for all the runs at once, so also for one picked in hindsight
    joint_high: Floats


def resampled_totals(log_growth: Floats, block: int, resamples: int, seed: int) -> Floats:
    """A circular block bootstrap of each column's sum. All columns draw the same blocks.

    Returns resamples × columns. Sums of blocks come from running totals, so a resample costs one
    addition a block, not one a period.
    """
    periods, runs = log_growth.shape
    block = min(block, periods)
    running = np.cumsum(np.vstack([np.zeros(runs), log_growth, log_growth[:block]]), axis=0)
    whole, rest = divmod(periods, block)
    rng, totals = np.random.default_rng(seed), np.zeros((resamples, runs))
    for length, count in ((block, whole), (rest, 1)):
        sums = running[length : length + periods] - running[:periods]
        for _ in range(count):
            totals += sums[rng.integers(periods, size=resamples)]
    return totals


def contrast(log_growth: Floats, totals: Floats, reference: int) -> Contrast:
    """Percentile intervals, and joint ones from the largest studentised deviation."""
    observed = log_growth.sum(axis=0)
    difference = observed - observed[reference]
    resampled = totals - totals[:, [reference]]
    low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
    spread = resampled.std(axis=0)
    deviations = np.abs(resampled - difference) / np.where(spread > 1e-12, spread, np.inf)
    margin = np.quantile(deviations.max(axis=1), 0.95) * spread
    return Contrast(difference, low, high, difference - margin, difference + margin)


def break_even_fee(strategy: Ledger, baseline: Ledger) -> float | None:
    """The fee at which both end with the same wealth: 0 if the strategy is never ahead, and
    None if it is ahead at any fee."""

    def lead(fee: float) -> float:
        return float(np.log(strategy.growth(fee) / baseline.growth(fee)).sum())

    low, high = 0.0, 0.999
    if lead(low) <= 0:
        return 0.0
    if lead(high) > 0:
        return None
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if lead(middle) > 0 else (low, middle)
    return low
