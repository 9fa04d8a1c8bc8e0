"""Statistics down the columns of a matrix that pass over NaN, and are NaN with nothing to go by.

NumPy's own warn of that, and its median is slow on many short columns.
"""

import numpy as np

from qpw_cli._arrays import Floats


@np.errstate(all="ignore")
def mean(x: Floats) -> Floats:
    return np.asarray(np.nansum(x, axis=0) / (~np.isnan(x)).sum(axis=0))


def median(x: Floats) -> Floats:
    """The upper one, of an even number."""
    ordered = np.sort(np.concatenate([x, np.full((1, *x.shape[1:]), np.nan)]), axis=0)
    return np.asarray(
        np.take_along_axis(ordered, (~np.isnan(x)).sum(axis=0, keepdims=True) // 2, 0)[0]
    )


@np.errstate(all="ignore")
def correlation(x: Floats, y: Floats) -> Floats:
    x, y = x + 0 * y, y + 0 * x  # only rows that both have
    x, y = x - mean(x), y - mean(y)
    return np.asarray(mean(x * y) / np.sqrt(mean(x * x) * mean(y * y)))


@np.errstate(all="ignore")
def roughness(x: Floats) -> Floats:
    """Von Neumann's ratio, the mean squared step over the variance.

    It is about 2 for independent draws, and about 6 / n for n steps of a random walk.
    """
    variance = mean((x - mean(x)) ** 2)
    return np.where(variance > 1e-24, mean(np.diff(x, axis=0) ** 2) / variance, np.nan)


@np.errstate(all="ignore")
def logs(x: Floats) -> Floats:
    return np.log(np.where((x > 0) & (x < np.inf), x, np.nan))
