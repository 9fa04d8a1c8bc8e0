"""The proof for points that are close together, around which the cost is convex."""

import math
from typing import Any, NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver.kernels._certificate import largest_saving

# Each term is convex up to the angle π/2 from its point. These lie just below and just above that.
_ANGLE_ROUNDING = 1e-13
STRICTLY_CONVEX, CONVEX = math.pi / 2 - _ANGLE_ROUNDING, math.pi / 2 + _ANGLE_ROUNDING


class Slope(NamedTuple):
    """What the proof needs to know at y. Each field is a number, or has one for each problem."""

    cost: Any
    R_norm: Any
    coincident_weight: Any
    mean_angle: Any
    farthest_angle: Any


@np.errstate(all="ignore")
def convex_lower_bound(q: float, at: Slope, limit: float) -> Floats:
    """Return a lower bound on the least cost from the gradient at y, or 0 if none holds.

    It holds if no angle can exceed `limit` on the way from y to the minimum.
    """
    # The minimum is no farther than the farthest point (Afsari, 2011), and by Minkowski's
    # inequality no farther than twice the mean angle.
    radius = np.minimum(at.farthest_angle, 2 * at.mean_angle)
    cases = np.broadcast(at.R_norm, at.coincident_weight, radius)
    savings = np.reshape([largest_saving(q, *case) for case in cases], cases.shape)
    return np.where(at.farthest_angle + radius <= limit, at.cost - savings, 0.0)
