"""Where the minimum is not unique: at q = 1, on a line, between the two middle points."""

import numpy as np

from qpw_cli._arrays import Floats


def level_segment(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The two ends, which are data points, for points that are known to lie on a line."""
    # On a line, the widest coordinate puts the points in order, with no arithmetic to round.
    order = np.argsort(points[:, np.argmax(points.max(axis=0) / 2 - points.min(axis=0) / 2)])
    xi = weights[order] / weights.max() if weights.size else np.ones(len(points))
    surplus = np.cumsum(xi)[:-1] - np.cumsum(xi[::-1])[-2::-1]  # of the left side, in each gap
    level = np.flatnonzero(np.abs(surplus) == np.abs(surplus).min())
    return points[order[level[0]]], points[order[level[-1] + 1]]
