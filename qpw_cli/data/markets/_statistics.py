"""Statistics of each column of a matrix, or of one vector. They skip NaN, and never warn.

The result is NaN for a column that has no numbers.
"""

import warnings

import numpy as np
import pandas as pd

from qpw_cli._arrays import Floats

NEGLIGIBLE_VARIANCE = 1e-24  # a standard deviation of 1e-12 is only rounding error


def mean(x: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmean(x, axis=0))


def mean_deviation(x: Floats) -> Floats:
    """Return the mean absolute deviation from the mean."""
    return mean(np.abs(x - mean(x)))


def median(x: Floats) -> Floats:
    """Return the median, taking the upper of two middle values.

    With `np.nanquantile`, reading a wide table takes about 40% longer.
    """
    nan_row = np.full((1, *x.shape[1:]), np.nan)  # the result if x has no rows
    ordered = np.sort(np.concatenate([x, nan_row]), axis=0)  # NaN sorts last
    middle = (~np.isnan(x)).sum(axis=0, keepdims=True) // 2
    return np.asarray(np.take_along_axis(ordered, middle, axis=0)[0])


def correlation(x: Floats, y: Floats) -> Floats:
    """Return Pearson's correlation of each column of x with that of y, after broadcasting."""
    x, y = np.broadcast_arrays(x, y)
    return np.asarray(pd.DataFrame(x).corrwith(pd.DataFrame(y))).reshape(x.shape[1:])


@np.errstate(all="ignore")
def von_neumann_ratio(x: Floats) -> Floats:
    """Return the mean squared step over the variance, or NaN for a constant column.

    It is about 2 for independent draws, and about 6 / n for n steps of a random walk.
    """
    variance = mean((x - mean(x)) ** 2)
    ratio = mean(np.diff(x, axis=0) ** 2) / variance
    return np.where(variance > NEGLIGIBLE_VARIANCE, ratio, np.nan)


def log(x: Floats) -> Floats:
    """Return the logarithm of each finite positive number, and NaN for any other."""
    return np.log(np.where((x > 0) & (x < np.inf), x, np.nan))
