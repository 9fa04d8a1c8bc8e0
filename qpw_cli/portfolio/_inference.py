"""Statistics that compare runs on one market. See "Comparing values of q" in docs/backtest.md."""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.portfolio._performance import Ledger

# A smaller standard error is only rounding: that run is the same as the reference.
_MIN_STANDARD_ERROR = 1e-12
_MAX_FEE = 0.999  # at a fee of 1, a complete turnover would leave no wealth to take the log of
_BISECTIONS = 45  # these narrow the break-even fee to 3e-14


class Contrast(NamedTuple):
    """Each run's log wealth minus that of a reference run, with 95% confidence intervals."""

    difference: Floats
    low: Floats
    high: Floats
    joint_low: Floats  # these hold for all the runs at once, so also for one picked in hindsight
    joint_high: Floats


def resampled_totals(log_growth: Floats, block: int, resamples: int, seed: int) -> Floats:
    """Return a circular block bootstrap of each run's total, of shape (resamples, runs).

    `log_growth` has the shape (periods, runs). A resample joins random blocks of `block` periods,
    and a shorter one for the remainder. All the runs use the same blocks, so they stay paired.
    """
    periods, runs = log_growth.shape
    block = min(block, periods)
    # With cumulative sums, a block's total is one subtraction. The extra rows let it wrap around.
    cumulative = np.cumsum(np.vstack([np.zeros(runs), log_growth, log_growth[:block]]), axis=0)
    full_blocks, remainder = divmod(periods, block)
    rng, totals = np.random.default_rng(seed), np.zeros((resamples, runs))
    for length, count in ((block, full_blocks), (remainder, 1)):
        block_totals = cumulative[length : length + periods] - cumulative[:periods]
        for _ in range(count):
            totals += block_totals[rng.integers(periods, size=resamples)]
    return totals


def contrast(log_growth: Floats, totals: Floats, reference: int) -> Contrast:
    """Compare each run with run number `reference`, given the result of `resampled_totals`.

    The single intervals are bootstrap percentiles. The joint ones use the 95th percentile of each
    resample's largest studentised deviation (the max-t method).
    """
    observed = log_growth.sum(axis=0)
    difference = observed - observed[reference]
    resampled = totals - totals[:, [reference]]
    low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
    standard_error = resampled.std(axis=0)
    divisor = np.where(standard_error > _MIN_STANDARD_ERROR, standard_error, np.inf)
    studentised = np.abs(resampled - difference) / divisor
    margin = np.quantile(studentised.max(axis=1), 0.95) * standard_error
    return Contrast(difference, low, high, difference - margin, difference + margin)


def break_even_fee(strategy: Ledger, baseline: Ledger) -> float | None:
    """Return the fee at which the strategy ends with the baseline's wealth, by bisection.

    The result is 0 if the strategy is not ahead without fees, and None if no fee uses up its lead.
    """

    def lead(fee: float) -> float:
        return float(np.log(strategy.growth(fee) / baseline.growth(fee)).sum())

    low, high = 0.0, _MAX_FEE
    if lead(low) <= 0:
        return 0.0
    if lead(high) > 0:
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if lead(middle) > 0:
            low = middle
        else:
            high = middle
    return low
