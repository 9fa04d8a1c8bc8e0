"""Statistics that compare runs on one market. See "Comparing values of q" in docs/backtest.md."""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.portfolio._performance import ROUNDING_OF_LOG_WEALTH, Ledger

# A smaller standard error is only rounding: that run is the same as the reference.
_MIN_STANDARD_ERROR = 1e-12
_MAX_FEE = 0.999  # at a fee of 1, a complete turnover would leave no wealth to take the log of
_BISECTIONS = 45  # these narrow the break-even fee to 3e-14


class Contrast(NamedTuple):
    """Each run's measure minus that of a reference run, with 95% confidence intervals."""

    difference: Floats
    low: Floats
    high: Floats
    joint_low: Floats  # these hold for all the runs at once, so also for one picked in hindsight
    joint_high: Floats


def contrast(observed: Floats, resampled: Floats, reference: int) -> Contrast:
    """Compare each run's measure with that of run number `reference`.

    `resampled` is that measure from a `Bootstrap`. The single intervals are its percentiles. The
    joint ones use the 95th percentile of each resample's largest studentised deviation (the max-t
    method).
    """
    difference = observed - observed[reference]
    resampled = resampled - resampled[:, [reference]]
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
    if lead(low) <= ROUNDING_OF_LOG_WEALTH:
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
