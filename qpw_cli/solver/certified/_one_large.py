"""The certified method's fast path for one large problem, where a pass over memory is the cost.

Weiszfeld steps with Anderson mixing take one pass each and need no matrix. The result counts only
if a bound on its error meets the tolerance. A minimum on a data point, or in a flat valley, is left
to the general solver, which goes on from the best iterate.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, read_only
from qpw_cli._jit import kernel, reduction
from qpw_cli.solver._solution import Iterate
from qpw_cli.solver.certified._fused_pass import FusedPass
from qpw_cli.solver.kernels._certificate import gradient_gap
from qpw_cli.solver.kernels._scaling import weight
from qpw_cli.solver.kernels._vectors import EPS, dot

MIN_SIZE = 50_000  # numbers; below this the general solver is as quick
_MAX_PASSES = 24  # mixing that needs more is in a valley, where Newton's steps are cheaper
_DEPTH = 4  # earlier moves that are mixed; few eigenvalues stand apart, and each costs two vectors
_MARGIN = 16  # a few pairs of points can prove a curvature of L over this
_THINNING = 31  # a prime, so that a sample is unlikely to fall in step with a grid


class Progress(NamedTuple):
    point: Floats
    iterations: int
    converged: bool = False
    cost: float = math.nan
    gap: float = math.nan


@kernel
def _dot(a: Floats, b: Floats) -> float:
    # Not BLAS, whose threads would compete with ours and whose sums depend on their number.
    return dot(a, b)


def _norm(a: Floats) -> float:
    return math.sqrt(_dot(a, a))


def _rough(points: Floats, weights: Floats, q: float, max_iter: int) -> Floats:
    sample, sample_weights = (read_only(np.ascontiguousarray(a)) for a in (points, weights))
    return approach(sample, sample_weights, q, None, tol=0.0, max_iter=max_iter, threads=1).point


def _first_guess(points: Floats, weights: Floats, q: float) -> Floats:
    """Take the first, long steps on a thin sample of the rows or of the columns."""
    m, d = points.shape
    # A sample needs some 32 rows, or 256 columns, to be a better guide than a mean.
    if m >= _THINNING * 32:
        return _rough(points[::_THINNING], weights[::_THINNING], q, 4)
    if d >= _THINNING * 256:
        # The minimum is a mean weighted by distances, and a sample of columns gives their ratios.
        sample = points[:, ::_THINNING].copy()
        w = np.linalg.norm(sample - _rough(sample, weights, q, 6), axis=1) ** (q - 2)
        w *= weights if weights.size else 1
        if 0 < w.sum() < math.inf:
            return np.asarray(np.einsum("i,ij->j", w / w.sum(), points))
    return np.asarray(points[:: max(m // 4, 1)].mean(axis=0))


def _anderson(history: deque[tuple[Floats, Floats]], step: Floats, stretch: float) -> Floats:
    """Cancel as much of `step` as the changes that earlier moves made to it can explain."""
    move = stretch * step
    if history:
        changes = [change for _, change in history]
        gram = np.array([[_dot(a, b) for b in changes] for a in changes])
        sizes = np.sqrt(gram.diagonal()) + 1e-150
        overlaps = np.array([_dot(change, step) for change in changes])
        shares = np.linalg.lstsq(gram / np.outer(sizes, sizes), overlaps / sizes, 1e-10)[0] / sizes
        for share, (effect, _) in zip(shares, history, strict=True):
            move -= share * effect
    return move


@reduction
def _pair_products(points: Floats, a: int, b: int, y: Floats) -> tuple[float, float, float]:
    aa = bb = ab = 0.0
    for j in range(len(y)):
        e_a, e_b = points[a, j] - y[j], points[b, j] - y[j]
        aa, bb, ab = aa + e_a * e_a, bb + e_b * e_b, ab + e_a * e_b
    return aa, bb, ab


@kernel
def _curves_enough(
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


@np.errstate(all="ignore")
def approach(
    points: Floats,
    weights: Floats,
    q: float,
    start: Floats | None,
    tol: float,
    max_iter: int,
    threads: int,
    path: list[Iterate] | None = None,
) -> Progress:
    """Descend from `start`. Convergence also proves that every coordinate is finite."""
    m, d = points.shape
    origin = _first_guess(points, weights, q) if start is None else start
    z = np.zeros(d)  # y is origin + z, which keeps its digits far from the origin
    sums_at = FusedPass(points, weights, q, threads)
    here, R = sums_at(origin, z)
    if not here.in_range():
        return Progress(origin, 0)
    if path is not None:
        path.append(Iterate(origin, "start", 0))
    # The Hessian's eigenvalues average this much less than the L that Weiszfeld assumes.
    stretch = 1 / (1 - (2 - q) / max(min(m - 1, d), 2))
    history: deque[tuple[Floats, Floats]] = deque(maxlen=min(d, _DEPTH, m // 8))
    step = R / here.L
    # With many dimensions the angles are wide, and a pair of points proves more.
    iterations, margin = 0, _MARGIN if d < 1000 else _MARGIN // 3
    while iterations < min(max_iter, _MAX_PASSES):
        mixed = _anderson(history, step, stretch)
        for move in (mixed, step):  # Weiszfeld's own always descends
            there, R = sums_at(origin, z + move)
            if there.cost <= here.cost * (1 + 64 * EPS):
                break
        if not there.in_range():
            break
        iterations += 1
        z, here, before = z + move, there, step
        if path is not None:
            path.append(Iterate(origin + z, *(("anderson", 1) if move is mixed else ("step", 2))))
        step = R / here.L
        change = step - before
        history.append((move + stretch * change, change))

        # Half the points' harmonic mean distance is at most their median distance.
        radius = tol * m / 2 / here.closeness
        rounding = 16 * EPS * (math.sqrt(here.L * here.cost) + here.L * _norm(z))
        pull = _norm(R) + rounding
        if _norm(z) ** 2 * here.L > here.cost:  # a z longer than the distances costs digits
            origin, z = origin + z, z - ((origin + z) - origin)
        if margin * pull <= radius * here.L:
            y = origin + z
            rounding_costs = here.L * _norm((y - origin) - z) ** 2 > 1e-15 * here.cost
            if not rounding_costs and _curves_enough(points, weights, q, y, pull, radius):
                gap = gradient_gap(q, here.cost, here.weight, pull)
                return Progress(y, iterations, True, here.cost, gap)
            if margin == _MARGIN:
                break
            margin = _MARGIN
    return Progress(origin + z, iterations)
