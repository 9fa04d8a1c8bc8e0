"""At q = 1 in one dimension the minimum is the ordinary median, which sorting finds."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Floats
from qpw_cli.solver._outcome import CONVERGED, Outcome

_CHUNK = 2**16  # numbers, which stay in the cache


def middle_row(values: Floats, weights: Floats) -> int:
    """Of points on a line. Started there, the general solver has nothing left to do but check."""
    if not weights.size:
        return int(np.argpartition(values, len(values) // 2)[len(values) // 2])
    order = np.argsort(values)
    below = np.cumsum(weights[order] / weights.max())
    return int(order[np.searchsorted(below, below[-1] / 2)])


@np.errstate(over="ignore")
def middle_values(values: Floats, size: int, first: int, end: int, out: Outcome) -> None:
    """Solve windows first … end − 1."""
    windows, step = sliding_window_view(values, size), max(_CHUNK // size, 1)
    for part in (slice(top, min(top + step, end)) for top in range(first, end, step)):
        ordered = np.sort(windows[part], axis=1)
        low, high = ordered[:, (size - 1) // 2], ordered[:, size // 2]
        middle = np.where(np.isfinite(low + high), (low + high) / 2, low / 2 + high / 2)
        out.point[part, 0], out.unique[part] = middle, low == high
        ordered -= middle[:, np.newaxis]
        out.cost[part] = np.abs(ordered, out=ordered).sum(axis=1)
        out.status[part], out.iterations[part], out.gap[part] = CONVERGED, 1, 0
