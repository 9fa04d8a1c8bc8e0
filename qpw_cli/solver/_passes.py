"""The passes over a large input that `_stream` makes."""

import math

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import kernel, reduction
from qpw_cli.solver._problem import weight
from qpw_cli.solver._sweep import Sums, new_tile, sweep
from qpw_cli.solver._threads import for_blocks

_MAX_BLOCKS = 48
_BLOCK_SIZE = 100_000  # numbers; smaller blocks are not worth a thread


@kernel
def _sweep_block(
    points: Floats, weights: Floats, q: float, origin: Floats, z: Floats, tile: Floats, out: Floats
) -> Sums:
    return sweep(points, weights, q, 0.0, origin, z, origin, tile, out)


def sweep_all(
    points: Floats, weights: Floats, q: float, origin: Floats, z: Floats, threads: int
) -> tuple[Sums, Floats]:
    """The sums and R at origin + z. Fixed blocks make them the same for any number of threads."""
    m, d = points.shape
    # Each block has its own R. Two dozen rows a block keep those small beside the input.
    blocks = max(min(_MAX_BLOCKS, m // 24, points.size // _BLOCK_SIZE), 1)
    parts, pulls = np.empty((blocks, len(Sums._fields))), np.empty((blocks, d))

    def work(share: range) -> None:
        tile = new_tile(d)
        for b in share:
            rows = slice(m * b // blocks, m * (b + 1) // blocks)
            parts[b] = _sweep_block(points[rows], weights[rows], q, origin, z, tile, pulls[b])

    for_blocks(work, blocks, threads)
    sums = Sums(*parts.sum(axis=0).tolist())
    return sums, pulls.sum(axis=0) - sums.L * z


@reduction
def _pair_products(points: Floats, a: int, b: int, y: Floats) -> tuple[float, float, float]:
    aa = bb = ab = 0.0
    for j in range(len(y)):
        e_a, e_b = points[a, j] - y[j], points[b, j] - y[j]
        aa, bb, ab = aa + e_a * e_a, bb + e_b * e_b, ab + e_a * e_b
    return aa, bb, ab


@kernel
def curves_enough(
    points: Floats, weights: Floats, q: float, y: Floats, stride: int, pull: float, radius: float
) -> bool:
    """Whether the cost provably curves enough to level a slope of q `pull` within `radius` of y.

    The Hessian over q is a sum over disjoint pairs of points, and a pair seen at the angle θ gives
    at least min(w) (1 − (2 − q) |cos θ|) in every direction. A `stride` prime to half the number
    of points scatters the partners, in case the rows are sorted.
    """
    half, curvature = len(points) // 2, 0.0
    for a in range(half):
        b = half + a * stride % half
        aa, bb, ab = _pair_products(points, a, b, y)
        # Within the radius, each point's direction turns by at most radius / distance.
        cosine = abs(ab) / math.sqrt(aa * bb) + 4 * radius / math.sqrt(min(aa, bb))
        if cosine < 1:
            lighter = min(weight(weights, a), weight(weights, b))
            w = lighter * (math.sqrt(max(aa, bb)) + radius) ** (q - 2)
            curvature += w * (1 - (2 - q) * cosine)
            if curvature * radius >= pull:
                return True
    return False
