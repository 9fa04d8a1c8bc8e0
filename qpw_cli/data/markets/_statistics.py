"""Statistics of each column of a matrix, or of one vector. They skip NaN, and never warn.

The result is NaN for a column that has no numbers. The libraries' versions do not serve:
`np.nanmean` warns of such a column, `np.nanquantile` is 5 to 17 times slower on a matrix, and
`DataFrame.corrwith` 2 to 12 times.
"""

import numpy as np

from qpw_cli._arrays import Floats

NEGLIGIBLE_VARIANCE = 1e-24  # a standard deviation of 1e-12 is only rounding error
_MOVE_CAP = 4  # median moves, which is 2.7 standard deviations of a normal variable


@np.errstate(all="ignore")
def mean(x: Floats) -> Floats:
    return np.asarray(np.nansum(x, axis=0) / (~np.isnan(x)).sum(axis=0))


def median(x: Floats) -> Floats:
    """Return the median, taking the upper of two middle values."""
    nan_row = np.full((1, *x.shape[1:]), np.nan, x.dtype)  # the result if x has no rows
    ordered = np.sort(np.concatenate([x, nan_row]), axis=0)  # NaN sorts last
    middle = (~np.isnan(x)).sum(axis=0, keepdims=True) // 2
    return np.asarray(np.take_along_axis(ordered, middle, axis=0)[0])


@np.errstate(all="ignore")
def correlation(x: Floats, y: Floats) -> Floats:
    """Return cov(x, y) / √(var x · var y) for each column, over the rows where both are finite."""
    both = np.isfinite(x) & np.isfinite(y)
    x, y = np.where(both, x, np.nan), np.where(both, y, np.nan)
    x, y = x - mean(x), y - mean(y)
    return np.asarray(mean(x * y) / np.sqrt(mean(x * x) * mean(y * y)))


@np.errstate(all="ignore")
def von_neumann_ratio(x: Floats) -> Floats:
    """Return the mean squared step over the variance, or NaN for a constant column.

    It is about 2 for independent draws, and about 6 / n for n steps of a random walk.
    """
    variance = mean((x - mean(x)) ** 2)
    ratio = mean(np.diff(x, axis=0) ** 2) / variance
    return np.where(variance > NEGLIGIBLE_VARIANCE, ratio, np.nan)


def capped(moves: Floats) -> Floats:
    """Return the moves, capped so that one split or bad quote does not outweigh the rest."""
    cap = np.nan_to_num(_MOVE_CAP * median(np.where(moves != 0, np.abs(moves), np.nan)))
    return np.clip(moves, -cap, cap)


def log(x: Floats) -> Floats:
    """Return the logarithm of each finite positive number, and NaN for any other."""
    return np.log(np.where((x > 0) & (x < np.inf), x, np.nan))
