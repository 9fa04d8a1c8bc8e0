"""A lower bound on the curvature in many dimensions, where no Hessian is formed."""

import math

from qpw_cli._arrays import Floats
from qpw_cli._jit import kernel, reduction
from qpw_cli.solver.kernels._scaling import weight


@reduction
def _pair_products(points: Floats, a: int, b: int, y: Floats) -> tuple[float, float, float]:
    aa = bb = ab = 0.0
    for j in range(len(y)):
        e_a, e_b = points[a, j] - y[j], points[b, j] - y[j]
        aa, bb, ab = aa + e_a * e_a, bb + e_b * e_b, ab + e_a * e_b
    return aa, bb, ab


@kernel
def curves_enough(
    points: Floats, weights: Floats, q: float, y: Floats, pull: float, radius: float
) -> bool:
    """Whether the cost provably curves enough to level a slope of q `pull` within `radius` of y.

    The Hessian over q is a sum over disjoint pairs of points, and a pair seen at the angle θ gives
    at least min(w) (1 − (2 − q) |cos θ|) in every direction. Partners are far apart in the file,
    in case its rows are sorted or repeat.
    """
    half, curvature = len(points) // 2, 0.0
    shift = int(0.618 * half)  # the golden ratio falls in step with no period
    for a in range(half):
        b = half + (a + shift if a + shift < half else a + shift - half)
        aa, bb, ab = _pair_products(points, a, b, y)
        # Within the radius, each point's direction turns by at most radius / distance.
        cosine = abs(ab) / math.sqrt(aa * bb) + 4 * radius / math.sqrt(min(aa, bb))
        if cosine < 1 or q > 1:
            lighter = min(weight(weights, a), weight(weights, b))
            farther = math.sqrt(max(aa, bb)) + radius
            w = lighter / farther if q == 1 else lighter * math.pow(farther, q - 2)
            curvature += w * (1 - (2 - q) * min(cosine, 1.0))
            if curvature * radius >= pull:
                return True
    return False
